"""The routes that look into a table: first choices, plans, and the limits on workbooks."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy import signal

from tests.calls import CSV, ok, refused
from tests.pages import as_csv
from tests.scenes import published
from tests.spectra import noise, tone

USE = '<row><c t="s"><v>{}</v></c></row>'
STEPS = np.arange(240)
A, B, C = np.random.default_rng(3).normal(size=(3, 240)).round(4)
HOURS = (np.datetime64("2026-01-01T00:00") + 60 * STEPS).astype(str)
DAYS = {"Year": [2026] * 240, "Month": 1 + STEPS // 24, "Day": 1 + STEPS % 24}


def post(http, route, text, **query):
    return http.post(f"/tables/{route}", content=text, headers=CSV, params=query)


def suggested(http, text):
    """The likeliest job and its choices, which must also make a plan."""
    found = ok(post(http, "preview", text))
    choices = {name: value for name, value in found["choices"][found["job"]].items() if value}
    query = {"job": found["job"], "header": found["has_header"], "missing": found["missing"]}
    return query | choices | ok(post(http, "plan", text, on_missing="skip", **query, **choices))


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            {"id": STEPS * 3, "a": A, "site": ["x", "y"] * 120, "note": HOURS[::-1], "cost": B},
            {"job": "columns", "target": "cost", "columns": ["a", "site"], "categories": ["site"]},
        ),
        ({"at": HOURS, "heat": A, "damp": B - A, "battery": C}, {"target": "heat"}),
        ({"at": HOURS, "heat": A, "damp": B, "riders": A + C}, {"target": "riders"}),
        ({"a": A, "sales": B, "year": 2000 + STEPS % 20}, {"target": "sales"}),
        ({"": HOURS, "co2": A}, {"job": "cycles", "target": "co2", "rows": 240}),
        ({"target": A, "b": B, "c": C}, {"job": "columns", "target": "target"}),
        ({"when": HOURS, "level": A}, {"job": "cycles", "time_unit": "d", "columns": ["when"]}),
        (DAYS | {"level": A}, {"job": "cycles", "columns": [*DAYS], "target": "level"}),
        ({"t (s)": STEPS / 50, "v": A, "v_err": 1 + B**2}, {"time_unit": "s", "error": "v_err"}),
        ({"mm": STEPS / 7, "height": tone(0.1, STEPS) + A / 9}, {"job": "cycles"}),
        (
            {"year": 1990 + STEPS / 12, "ppm": (STEPS / 30) ** 2 + A / 9},
            {"trend": 2, "x_unit": "yr"},
        ),
        (
            {"sensor": ["in", "out"] * 120, "at": HOURS[STEPS // 2], "state": A},
            {"job": "cycles", "where": ["sensor=in"], "rows": 120},
        ),
        ({"ohms": STEPS / 7, "heat": np.sqrt(STEPS + 9) + A / 9}, {"job": "curve"}),
        (
            {"valve": A, "flow": signal.lfilter([0, 1], [1, -0.5], A) + B / 9},
            {"job": "response", "columns": ["valve"]},
        ),
        (
            {"a": np.where(STEPS % 20, A, -200), "b": B, "c": C},
            {"missing": ["-200"], "rows": 228, "skipped": 12},
        ),
        ({"a": -100 * (STEPS % 3), "b": B, "c": C}, {"missing": [], "rows": 240}),
    ],
)
def test_the_first_choices_suit_the_table(http, columns, expected):
    found = suggested(http, as_csv(**columns))
    assert {name: found.get(name) for name in expected} == expected


@pytest.mark.parametrize(
    ("name", "job", "target"),
    [
        ("tide/HNL2010.asc", "cycles", "2"),
        ("star/LINEAR_11375941.csv", "cycles", "mag"),
        ("tables/co2_mm_mlo.csv", "cycles", "4"),
        ("tables/winequality-red.csv", "columns", "quality"),
        ("sysid/gas-furnace.csv", "response", "CO2"),
        ("nist/Pontius.dat", "curve", "y"),
    ],
)
def test_public_tables_get_the_job_that_they_were_made_for(http, name, job, target):
    found = suggested(http, published(name).read_bytes())
    assert (found["job"], found["target"]) == (job, target)


@pytest.mark.parametrize(("power", "degree"), [(2, 3), (5, 5)])
def test_a_curve_gets_a_higher_degree_only_if_it_needs_one(http, power, degree):
    plan = ok(post(http, "plan", as_csv(a=A, y=A**power + B / 9), job="curve", columns="a"))
    assert plan["settings"]["dictionary"]["degree"] == degree


def test_a_table_with_no_header_can_be_posted_as_planned(http, path):
    text = as_csv(a=A, b=["on", "off"] * 120, y=2 * A + 5 * (STEPS % 2)).partition("\n")[2]
    found = suggested(http, text)
    ok(http.put(path, json=found["settings"]), 201)
    query = {name: found[name] for name in ("header", "target", "columns")}
    ok(http.post(f"{path}/samples", content=text, headers=CSV, params=query))
    predicted = ok(http.post(f"{path}/predict?estimate=ls", json={"h": found["inputs"]}))["y"]
    assert list(found["inputs"]) == ["column 1", "column 2"]
    assert predicted == pytest.approx(found["y"], abs=1e-6)


def test_a_row_of_symbols_under_the_names_is_not_taken_for_them(http):
    names, _, rows = as_csv(age=A, smoker=["no", "yes"] * 120, cost=B).partition("\n")
    found = suggested(http, f"{names}\n-,,$\n{rows}")
    assert (found["target"], found["columns"], found["rows"]) == ("cost", ["age", "smoker"], 240)


def test_a_plants_plan_keeps_the_place_of_a_gap(http):
    text = as_csv(u=A, y=[*B[:100], "", *B[101:]])
    plan = ok(post(http, "plan", text, job="response", columns="u", on_missing="skip"))
    assert (plan["rows"], plan["skipped"], plan["y"][99:102]) == (239, 1, [B[99], None, B[101]])


def test_a_plan_creates_a_session_and_spreads_its_rows_over_a_long_table(http, path):
    x = np.arange(25_000.0)
    text = as_csv(**{"x (m)": x + 1e6, "y": 3 * x + noise(x, 0.1)})
    plan = ok(post(http, "plan", text, job="curve", columns="x (m)"))
    assert (plan["rows"], plan["inputs"]["x (m)"]) == (25_000, [*(x[::3] + 1e6)])
    session = ok(http.put(path, json=plan["settings"]), 201)
    assert (session["units"], session["dictionary"]["origin"]) == ({"x (m)": "m"}, [1_010_000])
    refused(post(http, "plan", text, job="curve"), 422, "at least one input")
    refused(post(http, "plan", "t,y\n1,2\n1,3", job="cycles", columns="t"), 422, "only one time")


@pytest.mark.parametrize("text", ["y\n1", "a,b\nx,y\nz,w", "a,,a\n1,,2\n1,,2\n", "1e999,1\n" * 9])
def test_a_table_with_next_to_nothing_in_it_is_no_server_error(http, text):
    assert post(http, "preview", text).status_code in (200, 400, 422)


def workbook(rows="", strings="", start=""):
    """A real one, with these rows after its own."""
    book, made = openpyxl.Workbook(), io.BytesIO()
    for row in (["a", "y"], [1, 1.234], [2, 4]):
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as parts, zipfile.ZipFile(made, "w", zipfile.ZIP_DEFLATED) as copy:
        for name in parts.namelist():
            text = parts.read(name).decode().replace("</sheetData>", f"{rows}</sheetData>")
            copy.writestr(name, start + text if "sheet1" in name else text)
        copy.writestr("xl/texts.xml", f"<sst>{strings}</sst>")
    return made.getvalue()


def test_a_sheet_becomes_a_text_table(http):
    sheet = ok(http.post("/tables/sheet", content=workbook()))
    assert (sheet["sheet"], sheet["sheets"]) == ("Sheet", ["Sheet"])
    columns = ok(post(http, "preview", sheet["text"], delimiter=sheet["delimiter"]))["columns"]
    assert [column["cells"] for column in columns] == [[1, 2], [1.234, 4]]
    refused(http.post("/tables/sheet?sheet=May", content=workbook()), 422, "no sheet 'May'")
    for damaged in (b"a,y\n1,2", workbook()[:-40], workbook("<row"), workbook(USE.format(99))):
        refused(http.post("/tables/sheet", content=damaged), 400, "not a readable .xlsx")


@pytest.mark.parametrize(
    ("parts", "status"),
    [
        (lambda: {"rows": " " * 2**26}, 413),
        (lambda: {"rows": '<row><c r="XFD9"/></row>' * 1000}, 413),
        (
            lambda: {"rows": USE.format(0) * 3000} | {"strings": f"<si><t>{'w' * 30_000}</t></si>"},
            413,
        ),
        (lambda: {"rows": '<row r="9000000000"/>'}, 400),
        (lambda: {"start": '<!DOCTYPE w [<!ENTITY e "eeee">]>'}, 400),
    ],
)
def test_a_small_workbook_cannot_stand_for_a_huge_table(http, parts, status):
    body = workbook(**parts())
    assert len(body) < 100_000
    refused(http.post("/tables/sheet", content=body), status, "workbook")
