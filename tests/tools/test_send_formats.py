"""Every kind of file that `send` takes, and what it says before it sends."""

import bz2
import gzip
import io
import json
import lzma
import re
import tarfile
import wave
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.cli.common import CommandError
from app.cli.formats import source_of
from app.tables import TableError, TableOptions, Wanted
from tests.calls import CSV, ok
from tests.tables import TIMED

FRAME = pandas.DataFrame({"a": [1.5, -2, 3.25], "b": [1.234, 5, 6], "y": [7, 8.5, 9]})
TEXT = FRAME.to_csv(index=False).encode()


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        (entry := tarfile.TarInfo("run/log.csv")).size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def sound(frames, rate=8000):
    with wave.open(stream := io.BytesIO(), "wb") as file:
        file.setparams((frames.shape[1], 2, rate, 0, "NONE", ""))
        file.writeframes(frames.astype("<i2").tobytes())
    return stream.getvalue()


CELLS, RECORDS = [list(FRAME), *FRAME.to_numpy().tolist()], FRAME.to_dict("records")
SAMPLES = [{"h": {"a": str(row["a"]), "b": row["b"]}, "y": row["y"]} for row in RECORDS]
FILES = {
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "tar": tarred(TEXT),
    "zip": zipped({"README.txt": "Hello", "__MACOSX/._t.csv": "\0", "d/t.csv": TEXT}),
    "zipped workbook": zipped({"t.xlsx": workbook(Data=CELLS)}),
    "later sheet": workbook(About=[["Made in 2026"], ["Version", 2]], Data=CELLS),
    "text pasted into a sheet": workbook(Data=[[line] for line in TEXT.decode().splitlines()]),
    "Parquet": FRAME.set_axis([5, 3, 9]).to_parquet(),
    **{
        f"JSON {form}": FRAME.to_json(orient=form).encode()
        for form in ("records", "columns", "split", "index")
    },
    "JSON lists": json.dumps(FRAME.to_dict("list")).encode(),
    "JSON under a key": json.dumps({"site": "pier", "log": {"rows": RECORDS}}).encode("utf-16"),
    "NDJSON records": gzip.compress(FRAME.to_json(orient="records", lines=True).encode()),
    "samples": f"// by hand\n{json.dumps(SAMPLES, indent=2)}".encode(),
    "samples on lines": "\r\n\r\n".join(map(json.dumps, SAMPLES)).encode("utf-8-sig"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=None, sheet=None, member=None, **options):
        (file := tmp_path / "data").write_bytes(content)
        given = TableOptions(text_columns="skip", **options)
        with source_of(str(file), given, wanted or Wanted(), None, sheet, member) as source:
            blocks = [np.column_stack([b.inputs, b.values]) for b in source.blocks()]
            return np.concatenate(blocks), source

    return read


@pytest.mark.parametrize("kind", FILES)
def test_every_kind_of_file_gives_the_same_named_rows(read, kind):
    rows, source = read(FILES[kind])
    assert_array_equal(rows, FRAME)
    assert source.features == ["a", "b"]


def test_one_of_several_tables_must_be_chosen(read):
    archive = zipped({"one.csv": TEXT, "two.csv": "a,y\n1,2\n"})
    with pytest.raises(CommandError, match=r"'one\.csv', 'two\.csv'.*--member"):
        read(archive)
    assert read(archive, member="two.csv")[0].tolist() == [[1, 2]]
    book = workbook(About=[["Notes"]], May=CELLS, June=CELLS[:2])
    with pytest.raises(TableError, match="'May', 'June' each hold a table"):
        read(book)
    assert len(read(book, sheet="June")[0]) == 1


@pytest.mark.parametrize(
    ("content", "options", "phrase"),
    [
        (FILES["gzip"][:-12], {}, "cannot be unpacked"),
        (FILES["Parquet"][:-40], {}, "not a readable Parquet file"),
        (FILES["Parquet"], {"header_line": 2}, "--header-line cannot apply to a Parquet file"),
        (b"RIFF\0\0\0\0WAVEjunk", {}, "not a readable WAV file"),
        (b'[{"a": 1, "y": 2},\n{"a": 3 "y": 4}]', {}, "line 2: broken JSON"),
        (b'{"a": [1, 2], "y": [3]}', {}, "'a' has 2, 'y' has 1"),
        (b'{"h": {"a": 1}, "y": 2}\n{"h": {"a": null}, "y": 2}', {}, "line 2: h['a'] is null"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_refused_with_the_cause(read, content, options, phrase):
    with pytest.raises((TableError, CommandError), match=re.escape(phrase)):
        read(content, **options)


def test_parquet_keeps_its_times_and_nulls(read):
    times = pandas.date_range("1970-01-02 01:00", periods=3, freq="12h", tz="Europe/Oslo")
    content = pandas.DataFrame({"t": times, "y": [1, None, 3]}).to_parquet()
    with pytest.raises(TableError, match="row 2, column 'y': the cell is missing"):
        read(content, TIMED)
    assert read(content, TIMED, time_unit="d", on_missing="skip")[0].tolist() == [[1, 1], [2, 3]]


def test_a_list_of_readings_and_a_sheet_of_durations_give_times(read):
    assert read(b"[5, 6]", TIMED, step="0.5")[0].tolist() == [[0, 5], [0.5, 6]]
    book = workbook(Run=[["t", "y"], [timedelta(minutes=30), 5], [timedelta(hours=25), 6]])
    assert read(book, TIMED, time_unit="h")[0].tolist() == [[0.5, 5], [25, 6]]


def test_json_files_honour_markers_and_nulls(read):
    samples = [{"h": [value], "y": 2} for value in (1, None, -200, "n/a", "4")]
    records = [{"a": sample["h"][0], "y": 2} for sample in samples]
    for values in (samples, records):
        content = "\n".join(map(json.dumps, values)).encode()
        rows, source = read(content, missing=["-200"], on_missing="skip")
        assert rows.tolist() == [[1, 2], [4, 2]]
        assert "Skipped 3 rows" in " ".join(source.notes())


def test_a_sounds_time_comes_from_its_rate(read, send):
    frames = np.array([[0, 16384], [-32768, 8192]])
    assert read(sound(frames), TIMED, target="ch1")[0].tolist() == [[0, 0], [1 / 8000, -1]]
    assert read(sound(frames), target="ch2")[0].tolist() == [[0, 0.5], [-1, 0.25]]
    tone = 16384 * np.sin(2 * np.pi * 440 * np.arange(800) / 8000)
    printed = send(sound(tone.round()[:, None]), "--frequencies", "400:480:9")
    assert "8,000 samples a second" in printed
    frequency, amplitude = re.search(r"^ *(4\d\d)\s+(\S+)", printed, re.M).groups()
    assert (int(frequency), float(amplitude)) == (440, pytest.approx(0.5, abs=1e-3))


LOGGER = "Log,Pier,v2\nwhen,n,probe,load,y,sd\nTS,RN,,kW,degC,degC\n" + "".join(
    f"2026-01-01 {i:02}:00,{i},{'AB'[i % 2]},{i * i % 7},{(2 + i % 2) * (i * i % 7)},{1 + i % 3}\n"
    for i in range(24)
)


def test_a_dry_run_says_what_was_understood_and_sends_nothing(send, http, path, sid):
    printed = send(LOGGER, "--dry-run")
    for phrase in (
        "The header is on line 2, and units on line 3. Data starts on line 4.",
        "Target: y [degC]. Inputs: n [RN], load [kW], sd [degC].",
        "Left out columns: when. Dates or times.",
        "Left out columns: probe. Text.",
        "'n' looks like a row counter. To leave it out, use --columns load,sd.",
        "--where probe=A",
        f"Would send 24 rows to {sid}.",
    ):
        assert phrase in printed
    assert http.get(path).status_code == 404


def test_each_part_of_a_file_counts_once_and_results_have_units(send, client, sid):
    flags = "--columns", "load", "--error", "sd", "--header-line", "2", "--where"
    printed = send(LOGGER, *flags, "probe=B")
    assert re.search(r"^load.*\b3\b", printed, re.M)
    assert all(unit in printed.partition("estimate from")[2] for unit in ("kW", "degC"))
    for _ in range(2):
        send(LOGGER, *flags, "probe=A")
    frame = pandas.read_csv(io.StringIO(LOGGER), skiprows=[0, 2])
    expected = np.polyfit(frame["load"], frame["y"], 1, w=1 / frame["sd"])[0]
    found = client.theta(sid, "ls")
    assert (found.n, found.theta[0]) == (24, pytest.approx(expected))


def test_each_source_in_a_column_has_its_own_past_inputs(send, client, sid):
    inputs = np.random.default_rng(0).normal(size=(2, 40))
    outputs = [np.convolve(own, [1, -0.5])[:40] for own in inputs]
    lines = [f"p{s},{inputs[s, i]},{outputs[s][i]}\n" for i in range(40) for s in (0, 1)]
    send("plant,u,y\n" + "".join(lines), "--taps", "2", "--source-column", "plant")
    assert_allclose(client.theta(sid, "ls").theta, [1, -0.5], atol=1e-9)


def test_a_source_column_shows_among_the_sessions_sources(send, http, path):
    send(LOGGER, "--columns", "load", "--source-column", "probe")
    options = {"source_column": "probe", "where": "probe=A"}
    ok(http.post(f"{path}/samples", params=options, content=LOGGER, headers=CSV))
    sources = ok(http.get(f"{path}/sources"))["sources"]
    assert {source["source"]: source["n"] for source in sources} == {"A": 24, "B": 12}


def test_a_workbook_whose_cell_points_nowhere_is_refused(read):
    with zipfile.ZipFile(io.BytesIO(workbook(Data=CELLS))) as book:
        files = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    files[sheet] = re.sub(rb'<c r="A2".*?</c>', b'<c r="A2" t="s"><v>99</v></c>', files[sheet])
    with pytest.raises(TableError, match="not a readable"):
        read(zipped(files))
