import json
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from tests.calls import ADMIN_KEY
from tests.processes import OLSPICE, Process, environment, free_port, until
from tests.scenes import fitted, published, scene

ROWS, VALUES, _ = scene(30, 3)
MATRIX = np.column_stack([ROWS, VALUES])


@pytest.fixture(autouse=True)
def private_journal(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def olspice(service, tmp_path):
    def run(*arguments, fails=False, stdin=None, **settings):
        result = subprocess.run(
            [*OLSPICE, *map(str, arguments)],
            cwd=tmp_path,
            env=environment(**{"url": service.url} | settings),
            input=stdin,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert result.returncode == fails, result.stderr
        if fails:
            assert re.fullmatch(r"error: .+\n", result.stderr), result.stderr
        return result

    return run


def write_table(file, rows):
    np.savetxt(file, rows, "%.17g", ",", header="a,b,c,y", comments="")


def test_the_wine_table_shows_named_coefficients_and_counts_once(olspice, client, sid):
    arguments = "send", sid, published("tables/winequality-red.csv"), "--target", "quality"
    printed = olspice(*arguments).stdout
    assert "auto estimate from 1,599 samples" in printed
    value, error, probability = map(float, re.search("^alcohol(.*)", printed, re.M)[1].split())
    assert abs(value - 0.2762) < error < 0.0265  # What least squares gives, and its error
    assert probability == 1
    held = olspice("theta", sid, "--keep", "density", "--nonnegative", "--json").stdout
    assert min(json.loads(held)["theta"]) == 0
    assert "1,599 of the file's rows already" in olspice(*arguments).stdout
    olspice(*arguments, "--again")
    printed = json.loads(olspice("theta", sid, "--estimate", "exact", "--json").stdout)
    assert (printed["n"], printed["theta"]) == (3198, client.theta(sid, "exact").theta.tolist())


def test_text_columns_and_skipped_rows_are_reported(olspice, sid):
    table = published("tables/AirQualityUCI.csv")
    notes = olspice("send", sid, table, "--target", "c6h6(gt)", "--missing", "-200").stderr
    assert "Left out columns: Date, Time." in notes
    assert "Skipped 8,530 rows" in notes


@pytest.mark.parametrize("kind", ["xlsx", "npy", "fortran", "ndjson", "stdin"])
def test_every_kind_of_file_gives_the_same_estimate(olspice, client, tmp_path, sid, kind):
    file, stdin = tmp_path / "data", None
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in (["a", "b", "c", "y"], *MATRIX.tolist()):
            book.active.append(row)
        book.save(file)
    elif kind == "ndjson":
        lines = (
            json.dumps({"h": dict(zip("abc", row, strict=False)), "y": row[3]}) for row in MATRIX
        )
        file.write_text("\r\n".join(lines), "utf-16")
    elif kind == "stdin":
        write_table(file, MATRIX)
        file, stdin = "-", file.read_text()
    else:
        with file.open("wb") as stream:
            np.save(stream, np.asfortranarray(MATRIX) if kind == "fortran" else MATRIX)
    olspice("send", sid, file, "--no-intercept", stdin=stdin)
    assert_allclose(client.theta(sid).theta, fitted(ROWS, VALUES).theta, rtol=1e-12)


def test_a_loggers_file_gives_a_spectrum_in_one_command(olspice, tmp_path, sid):
    hours = np.arange(400)
    level = (
        5 + 2 * np.cos(2 * np.pi * hours / 12) + 0.01 * np.random.default_rng(0).normal(size=400)
    )
    lines = [
        f"{1 + h // 24:02}.03.2026;{h % 24}:00;pier;{v:.4f}".replace(
            f"{v:.4f}", f"{v:.4f}".replace(".", ",")
        )
        for h, v in zip(hours, level, strict=True)
    ]
    (tmp_path / "log.csv").write_text("Datum;Zeit;Ort;Pegel\n" + "\n".join(lines))
    options = "--target Pegel --x Datum,Zeit --time-unit d --frequencies 0.25:6:24"
    result = olspice("send", sid, "log.csv", *options.split())
    assert "cycles per d" in result.stderr
    frequency, amplitude, _ = map(float, result.stdout.splitlines()[3].split())
    assert (frequency, amplitude) == (2, pytest.approx(2, abs=0.01))


def test_a_bad_last_line_sends_nothing(olspice, http, tmp_path, sid, path):
    (tmp_path / "t.csv").write_text("a,y\n" + "1,2\n" * 60_000 + "3,oops\n")
    message = olspice("send", sid, "t.csv", fails=True).stderr
    assert "line 60002, column 'y': 'oops' is not a number. Use --skip-missing" in message
    (tmp_path / "t.ndjson").write_text('{"h": [1], "y": 1}\n\n{"h": [null], "y": 1}\n')
    assert "line 3: h[0] is null" in olspice("send", sid, "t.ndjson", fails=True).stderr
    assert http.get(path).status_code == 404


def test_run_again_after_kill_9_it_counts_no_row_twice(olspice, service, client, tmp_path, sid):
    rows, values, _ = scene(300_500, 3)  # Six requests, and then some
    write_table(tmp_path / "t.csv", np.column_stack([rows, values])[:300_000])
    client.create(sid, features=list("abc"), sweeps=40)
    with Process([*OLSPICE, "send", sid, "t.csv", "--url", service.url], tmp_path, environment()):
        until(lambda: client.session(sid).n)
    assert client.session(sid).n < 300_000
    write_table(tmp_path / "t.csv", np.column_stack([rows, values]))  # The logger has gone on.
    olspice("send", sid, "t.csv")
    assert client.theta(sid).theta.tolist() == fitted(rows, values, sweeps=40).theta.tolist()


def test_a_grown_file_adds_only_its_new_rows_and_keys_serve_without_a_journal(
    olspice, client, tmp_path, sid
):
    for name, count in (("a.csv", 20), ("copy.csv", 20), ("a.csv", 30), ("a.csv", 30)):
        write_table(tmp_path / name, MATRIX[:count])
        olspice("send", sid, name, "--no-intercept")
        assert (
            client.theta(sid).theta.tolist() == fitted(ROWS[:count], VALUES[:count]).theta.tolist()
        )
    write_table(tmp_path / "a.csv", np.delete(MATRIX, 5, axis=0))
    assert "have changed" in olspice("send", sid, "a.csv", fails=True).stderr


def test_a_million_rows_take_no_more_than_twice_the_memory_of_a_tenth(
    service, client, tmp_path, sid
):
    # Through a small parent, as a child's peak starts from the size of the process that forks it.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peaks = []
    for count in (100_000, 1_000_000):
        (tmp_path / "t.csv").write_text(
            "a,b,c,y\n" + "".join(f"{i},{i % 7}.5,{i % 11},{i % 5}\n" for i in range(count))
        )
        command = [*OLSPICE, "send", f"{sid}-{count}", tmp_path / "t.csv", "--url", service.url]
        peaks.append(
            int(subprocess.check_output([sys.executable, "-c", measure, *command]).split()[-1])
        )
        assert client.session(f"{sid}-{count}").n == count
    assert peaks[1] <= 2 * peaks[0]


def test_sessions_and_tokens_are_managed(olspice, guarded, tmp_path, sid):
    write_table(tmp_path / "t.csv", MATRIX)
    admin = {"url": guarded.url, "admin_key": ADMIN_KEY}
    assert "Authorization" in olspice("send", sid, "t.csv", url=guarded.url, fails=True).stderr
    olspice("send", sid, "t.csv", **admin)
    token = olspice("token", sid, "--scope", "write", **admin).stdout.strip()
    device = {"url": guarded.url, "token": token}
    olspice("export", sid, **device)
    assert "n = 60" in olspice("import", sid, f"{sid}.npz", "--merge", **device).stdout
    olspice("revoke", sid, token.split(".")[1], **admin)
    assert "revoked" in olspice("theta", sid, fails=True, **device).stderr
    olspice("import", f"{sid}-copy", f"{sid}.npz", **admin)
    olspice("delete", sid, **admin)
    assert re.findall(rf"^({sid}\S*) +real rows +3 +30", olspice("list", **admin).stdout, re.M) == [
        f"{sid}-copy"
    ]


def test_names_cannot_drive_the_terminal(olspice, client, sid):
    client.create(sid, features=["\x1b[2Jwipe", "[bold]:smile:", "two\nlines"])
    printed = olspice("theta", sid).stdout
    assert "\x1b" not in printed
    assert all(name in printed for name in (r"\x1b[2Jwipe", "[bold]:smile:", r"two\nlines"))


def test_other_failures_are_one_line(olspice, client, tmp_path, sid):
    client.create(sid, p=2)
    write_table(tmp_path / "t.csv", MATRIX)
    (tmp_path / "broken.xlsx").write_bytes(b"PK\x03\x04 and no more")
    for arguments, phrase in [
        (["send", sid, "absent.csv"], "No such file"),
        (["send", sid, "broken.xlsx"], "workbook"),
        (["send", sid, "t.csv"], "takes 2 input columns"),
        (["send", sid, "t.csv", "--taps", "3"], "other settings"),
        (["send", sid, "t.csv", "--frequencies", "1:2"], "START:STOP:COUNT"),
        (["theta", "nobody"], "no session 'nobody'"),
        (["list", "--url", f"127.0.0.1:{free_port()}"], "cannot reach"),
    ]:
        assert phrase in olspice(*arguments, fails=True).stderr


def test_a_robust_send_survives_a_marker_and_sources_names_its_device(olspice, tmp_path, sid):
    rows, values, theta = scene(400, 3)
    write_table(tmp_path / "good.csv", np.column_stack([rows, values])[:300])
    write_table(tmp_path / "stuck.csv", np.column_stack([rows, np.full(400, -200)])[300:])
    olspice("send", sid, "good.csv", "--robust", "--source", "[bold]good")
    sent = olspice("send", sid, "stuck.csv", "--source", "stuck")
    assert re.search(r"\(10\d more set aside\)", sent.stdout)
    found = json.loads(olspice("theta", sid, "--estimate", "ls", "--json").stdout)
    assert_allclose(found["theta"], theta, atol=0.2)
    _, worst, best = olspice("sources", sid).stdout.splitlines()
    assert (worst.split()[:2], best.split()[:2]) == (["stuck", "100"], ["[bold]good", "300"])
    assert json.loads(olspice("sources", sid, "--json").stdout)[0]["set_aside"] == 100


def test_a_bad_afternoon_is_found_and_taken_back(olspice, client, tmp_path, sid):
    rows, values, theta = scene(1800, 3)
    values[512:768] *= 2
    write_table(tmp_path / "log.csv", np.column_stack([rows, values]))
    olspice("send", sid, "log.csv", "--history")
    headings, *lines = olspice("history", sid, "--estimate", "auto").stdout.splitlines()
    assert (headings.split()[-3:], lines[2].split()[:2]) == (["a", "b", "c"], ["513", "768"])
    assert_allclose(np.array(lines[2].split()[-3:], float), 2 * theta, atol=0.1)
    assert "samples 769 to 1,800" in olspice("theta", sid, "--window", "auto").stdout
    assert "samples 513 to 768" in olspice("theta", sid, "--samples", "600-700").stdout
    assert client.theta(sid, samples=(600, 700)).window.first == 513
    assert "nearest is 513 to 768" in olspice("discard", sid, 500, 800, fails=True).stderr
    olspice("discard", sid, 513, 768)
    found = json.loads(olspice("theta", sid, "--since", "2020-01-01", "--json").stdout)
    assert found["n_used"] == 1544
    assert_allclose(found["theta"], theta, atol=0.02)
