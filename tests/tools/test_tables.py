import io
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.tables import Selection, TableError, TableOptions, Wanted
from app.tables.workbook import open_workbook
from tests.calls import CSV, ok, refused
from tests.scenes import published
from tests.tables import TIMED, matrix, select

CLEAN = "température,load,y\n21.5,-0.25,1200.5\n19,3e-2,7\n20.125,4,-8.75\n"
EXPECTED = [[21.5, -0.25, 1200.5], [19, 0.03, 7], [20.125, 4, -8.75]]
NAMED = Wanted(2, ["température", "load"])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
    },
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "runs of spaces": each_line(
        lambda line: "  " + "".join(f"{cell:>14}" for cell in line.split(","))
    ),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(";", '","') + '"', EUROPEAN),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "European thousands": EUROPEAN.replace("1200,5", "1.200,5"),
    "spaced thousands": EUROPEAN.replace("1200,5", "1\u202f200,5"),
    "real minus": CLEAN.replace("-0", "\u22120"),
    "full-width digits": CLEAN.replace("21.5", "２１．５"),
    "a space after the sign": CLEAN.replace("-0", "- 0").replace("19", "+ 19"),
    "negatives in brackets": CLEAN.replace("-0.25", "(0.25)").replace("-8.75", "(8.75)"),
    "trailing minus": CLEAN.replace("-0.25", "0.25-").replace("-8.75", "8.75-"),
    "a unit in each cell": "température,load,y\n" + BODY.replace("\n", " kW\n"),
    "zeros after a power cut": CLEAN.replace("19,", "\0" * 9 + "19,") + "\0" * 9,
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "no last line end": CLEAN.strip(),
    "title": "Boiler 3, as of 2026\nSerial,42,\n\n" + CLEAN,
    "title among spaces": "Load and y by hour\n" + CLEAN.replace(",", " "),
    "comments": "# made by a logger, v2\n" + CLEAN.replace("19,", "# restarted, 1, 2\n19,"),
    "other comments": "! by a logger\n" + CLEAN.replace("19,", "; restarted, 1, 2\n19,"),
    "numpy's header": "# " + CLEAN.replace(",", " "),
    "empty rows": each_line(lambda line: line + "\n,,\n"),
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "padding": each_line(lambda line: " " + line.replace(",", " ,\t ") + " "),
    "case": CLEAN.upper(),
    "order": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "pandas index": ",température,load,y\n" + each_line(lambda line: "0," + line, BODY),
    "R's row names": '"température" "load" "y"\n'
    + "".join(f'"{i}" {row}\n' for i, row in enumerate(BODY.replace(",", " ").splitlines())),
    "no header": BODY,
    "no header, with a title and a trailing comma": "Boiler 3\n"
    + each_line(lambda line: line + ",", BODY),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(form):
    assert_array_equal(matrix(select(SAVED[form], NAMED)), EXPECTED)
    if form != "order":
        assert_array_equal(matrix(select(SAVED[form])), EXPECTED)


def test_names_may_hold_spaces_commas_line_breaks_and_digits():
    aligned = select("air temp   wind speed   y\n1   2   3\n4   5   6\n")
    assert aligned.features == ["air temp", "wind speed"]
    awkward = '"Temp,\n°C",400,y\n1,2,3\n'
    assert select(awkward).features == ["Temp, °C", "400"]
    assert select(awkward, columns=["temp, °C"]).features == ["Temp, °C"]


@pytest.mark.parametrize(
    ("later", "options", "first"),
    [
        ("5,5", {}, 1.234),
        ("5.5", {}, 1234),
        ("1,234,567", {}, 1234),
        ("5", {"decimal": "comma"}, 1.234),
    ],
)
def test_the_rest_of_a_column_settles_its_decimal_mark_however_late(later, options, first):
    table = "a;y\n" + "1,234;1\n" * 30_000 + f"{later};1\n"
    assert matrix(select(table, **options))[0, 0] == first


@pytest.mark.parametrize(
    ("table", "phrases"),
    [
        (
            "a;y\n1,234;1\n5;2\n",
            ["line 2, column 'a'", "'1,234'", "decimal=point or decimal=comma"],
        ),
        ("a;y\n1.234;1\n5;2\n", ["decimal=point"]),
        ("a;y\n1,5;1\n2.5;2\n", ["line 3", "decimal comma"]),
        ("a,y\n1,2\n\n,4\n", ["line 4, column 'a'", "missing", "on_missing=skip"]),
        ("a,y\n1,2\n3,n/a\n", ["line 3, column 'y'", "'n/a'"]),
        ("a,y\n1,2\n#DIV/0!,4\n", ["line 3, column 'a'", "not a number"]),
        ("a,y\n1_000,2\n3,4\n", ["line 2, column 'a'", "not a number"]),
        ("1,oops,3\n4,5,6\n7,8,9\n", ["line 1, column '2'"]),
        ("a,y\n1,2 V\n3,4 V\n5,6 V\n7,8 mV\n", ["one unit"]),
        ("a,y\n1,2\n1e200,4\n", ["line 3", "too large"]),
        ("a,y\n1,2\n1,5,4\n3,4\n5,6\n", ["line 3 has 3 cells"]),
        ("a b y\n1 2 3\n4 6\n7 8 9\n7 8 9\n", ["line 3"]),
        ('a,note,y\n1,5,2\n3,"open,4\n5,6,7\n8,9,1\n', ["line 3", "quote"]),
        ("a,site,y\n1,Oslo,2\n", ["line 2, column 'site'", "text_columns=skip"]),
        ("a,y\n1,2\n3,4\nTotal,6\n", ["line 4 is a summary row"]),
        ("id,a,y\nu,1,2\nv,3,4\nMean,2,3\nStd,1,1\n", ["line 4 is a summary row"]),
        ('a,y,m,n,o\n1,2,u,v,"w\n3,4,u,v,w\n5,6,u,v,w\n', ["line 2", "quote"]),
        ("y a b\n1 10.5 1.5 2.5\n2 3 4 5\n", ["line 1 looks like a header", "one name short"]),
        ("air temp y a\n10.5 1.5 3\n", ["line 1 looks like a header", "header=false"]),
        ("# b,a,out\n1,2,3\n", ["line 1 looks like a header"]),
        ("a,b,y\n1,2,3\n#NV,4,5\n", ["line 3", "'#NV'"]),
        ("1.5 err\n1 2 3\n4 5 6\n", ["line 1"]),
        ("a,a,y\n1,2,3\n", ["columns 1 and 2"]),
        ("a,b\n1,2\n", ["no column 'y'", "'a', 'b'", "target="]),
        ("a,y\n", ["no rows"]),
        ("", ["empty"]),
        (b"PK\x03\x04", ["workbook"]),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_with_its_place(table, phrases):
    with pytest.raises(TableError) as caught:
        matrix(select(table))
    for phrase in phrases:
        assert phrase in caught.value.explain(lambda option, value: f"{option}={value}")


def test_skipped_rows_and_columns_are_counted():
    assert matrix(select("ok,a,y\nY,1,2\nN,3,4\n", text_columns="skip")).tolist() == [
        [1, 2],
        [3, 4],
    ]
    for marker in ("-200,0", "-999,-200"):
        assert len(matrix(select("a;y\n-200;1\n5;2\n", missing=[marker], on_missing="skip"))) == 1
    table = "id,a,y\n#1,1,2\n#2,-200,3\n#3,-200.0,3\n#4,x,4\n#5,5,\n#6,7,8\n"
    selection = select(table, on_missing="skip", text_columns="skip", missing=["-200"])
    assert_array_equal(matrix(selection), [[1, 2], [7, 8]])
    assert (selection.skipped, selection.left_out) == (4, ["id"])


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-04-{day:02}T15:30:00Z",
        "2026-04-{day:02} 17:30:00.000+02:00",
        "202604{day:02}T153000",
        "202604{day:02}:1530",
        "2026/04/{day:02} 15:30",
        "4/{day}/2026 15:30:00:000",
        "{day:02}/04/2026 15.30.00",
        "{day}.4.2026 15:30",
        "4/{day}/26 3:30 PM",
        "{day} Apr 2026 15:30",
        "Fri {day:02}/04/2026 16:30 UTC+1",
        "Fri Apr {day:02} 2026 16:30:00 GMT+0100",
        "April {day}, 2026 3:30 pm",
        "{day:02}/04/2026;15:30",
    ],
)
def test_times_in_common_spellings_become_the_stated_unit(spelling):
    heading = "date;time;y;note\n" if ";" in spelling else "when;y;note\n"
    table = heading + "".join(f"{spelling.format(day=day)};1;checked\n" for day in (3, 13))
    hours = [datetime(2026, 4, day, 15, 30, tzinfo=UTC).timestamp() / 3600 for day in (3, 13)]
    assert_array_equal(matrix(select(table, TIMED, time_unit="h"))[:, 0], hours)


@pytest.mark.parametrize(
    ("cells", "phrase"),
    [
        (["03/04/2026", "04/04/2026"], "more than one date"),
        (["13/04/2026", "04/14/2026"], "another order"),
        (["2026-04-03 10:00Z", "2026-04-03 11:00"], "zone"),
        (["2026-04-03", "2026-02-30"], "line 3"),
        (["3 Apr 10:00"], "not a date"),
        (["3 Apr 2026 10:00 CST"], "not a date"),
        (["10:00:00"], "not a date"),
    ],
)
def test_doubtful_times_are_refused(cells, phrase):
    with pytest.raises(TableError, match=phrase):
        matrix(select("t,y\n" + "".join(f"{cell},1\n" for cell in cells), TIMED))


def test_an_option_settles_the_order_of_day_and_month():
    found = matrix(select("t,y\n03/04/1970,1\n", TIMED, date_order="mdy", time_unit="d"))
    assert found[0, 0] == 31 + 28 + 3


def test_a_workbook_keeps_its_numbers_and_dates():
    book = openpyxl.Workbook()
    for row in (
        ["Log"],
        [],
        [None, "when", "y"],
        [None, datetime(1970, 1, 2), 1.234],
        [None, datetime(1970, 1, 2, 12), 2],
    ):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    table = open_workbook(stream, io.BytesIO(), TableOptions(time_unit="d"))
    assert_array_equal(matrix(Selection(table, TIMED)), [[1, 1.234], [1.5, 2]])


def post(http, path, name, **query):
    return http.post(
        f"{path}/samples", params=query, content=published(name).read_bytes(), headers=CSV
    )


def test_the_power_plant_gives_its_published_coefficients(http, path):
    http.put(path, json={"features": ["AT", "V", "AP", "RH"], "intercept": True})
    ok(post(http, path, "tables/Folds5x2_pp.csv", target="PE"))
    found = ok(http.get(f"{path}/theta?estimate=ls"))
    expected = [454.609274, -1.977513, -0.233916, 0.062083, -0.158054]
    assert_allclose([found["intercept"], *found["theta"]], expected, atol=5e-7, rtol=0)


def test_the_wine_table_creates_a_named_session(http, path):
    assert ok(post(http, path, "tables/winequality-red.csv", target="quality"))["n"] == 1599
    assert ok(http.get(path))["features"][::10] == ["fixed acidity", "alcohol"]


def test_the_air_quality_table_agrees_with_pandas(http, path):
    import pandas

    name, query = "tables/AirQualityUCI.csv", {"target": "C6H6(GT)", "text_columns": "skip"}
    assert ok(post(http, f"{path}-all", name, **query))["n"] == 9357
    refused(post(http, path, name, missing=-200, **query), 422, "line 11, column 'NOx(GT)'")
    receipt = ok(post(http, path, name, missing=-200, on_missing="skip", **query))
    frame = (
        pandas.read_csv(published(name), sep=";", decimal=",", na_values=[-200])
        .iloc[:, 2:15]
        .dropna()
    )
    assert (receipt["n"], receipt["skipped"]) == (len(frame), 9357 - len(frame))
    assert receipt["left_out"] == ["Date", "Time"]
    expected = np.linalg.lstsq(frame.drop(columns="C6H6(GT)"), frame["C6H6(GT)"])[0]
    assert_allclose(ok(http.get(f"{path}/theta?estimate=ls"))["theta"], expected, rtol=1e-6)
