"""From a dropped file to its answer."""

import io

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from tests.calls import ok
from tests.pages import (
    as_csv,
    cells,
    drop,
    look,
    number,
    on_both_screens,
    part,
    press,
    read_out,
    says,
)
from tests.scenes import published
from tests.spectra import noise, tone

pytest_plugins = ["tests.browser"]


def is_planned(page, text):
    expect(part(page, "plan")).to_contain_text(text)


def first_effect(page):
    name, _, value, *_ = cells(part(page, "effects").locator("tbody tr").first)
    return name, number(value)


@on_both_screens
def test_the_insurance_table_shows_smoker_first_after_one_click(page, service, sid):
    drop(page, service, f"{sid}.csv", published("tables/insurance.csv").read_bytes())
    is_planned(page, "1,338 rows")
    look(page, "insurance-drop")
    press(page, "Fit")
    says(page, "smoker, age, bmi and children matter, in that order")
    says(page, "75% of the variation in charges")
    rows = part(page, "effects").locator("tbody tr")
    assert (cells(rows.first)[0], cells(rows.nth(2))[0]) == ("smoker", "yes 20%")
    assert number(cells(rows.nth(2))[2]) == pytest.approx(23_849, rel=0.01)
    expect(part(page, "fit").locator(".dots")).to_have_count(2)
    look(page, "insurance")


@on_both_screens
def test_halifax_shows_its_main_tide_first_after_one_click(page, service, sid):
    drop(page, service, f"{sid}.csv", published("tide/490-01-JAN-2003_slev.csv").read_bytes())
    is_planned(page, "6,667 rows")
    assert cells(part(page, "rows").locator("tbody tr").first) == ["2003-01-01 05:00", "0.57"]
    look(page, "halifax-drop")
    press(page, "Fit")
    says(page, "repeats every 12.42 h")
    expect(part(page, "spectrum").locator(".label").first).to_have_text("12.42 h")
    expect(part(page, "fit")).to_contain_text("Jan")
    look(page, "halifax")


@on_both_screens
def test_a_table_is_previewed_mended_and_drawn_against_its_fit(page, service, http, sid, path):
    dose, site = np.arange(60) * 7 % 23 + 0.5, ["Oslo", "Bergen", "Oslo"] * 20
    output = 2 * dose + 5 * (np.array(site) == "Bergen") + noise(dose, 0.01)
    text = as_csv(site=site, output=output.round(3), dose=dose, idle=np.arange(60) ** 2 % 7)
    drop(page, service, f"{sid}.csv", text.replace(",", ";").replace(".", ",") + "\nOslo;;1;1")
    is_planned(page, "60 rows will be used, and 1 with a gap skipped")
    assert cells(part(page, "rows").locator("tbody tr").nth(1))[::2] == ["Bergen", "7.5"]
    page.get_by_label("Column to explain").select_option("output")
    page.get_by_text("How the file is read").click()
    page.get_by_label("Skip rows with a gap").uncheck()
    expect(part(page, "problem")).to_contain_text("Line 62, column 'output'")
    look(page, "refused")
    press(page, "Fit")
    assert http.get(path).status_code == 404
    press(page, "Skip those rows")
    page.get_by_role("checkbox", name="idle").uncheck()
    press(page, "Fit")
    says(page, "dose and site matter")
    assert ok(http.get(path))["features"] == ["site", "dose"]
    expect(part(page, "answer")).to_contain_text("1 row with a gap was skipped")
    plots = part(page, "fit").locator(".plot")
    expect(plots.last.locator(".dots")).to_be_visible()
    assert [*map(number, read_out(plots.last, 0).split(", p"))] == pytest.approx([1, 1], abs=0.03)
    page.reload()
    says(page, "dose and site matter")
    expect(part(page, "fit")).to_have_count(0)


@on_both_screens
def test_a_workbook_offers_its_sheets_and_a_plant_its_response(page, service, sid):
    book, u = openpyxl.Workbook(), np.random.default_rng(0).normal(size=400)
    book.active.title = "Notes"
    book.active.append(["Measured in May"])
    for name, gain in (("Rig 1", 2), ("Rig 2", -3)):
        sheet = book.create_sheet(name)
        sheet.append(["valve", "level"])
        for row in zip(u, gain * np.roll(u, 4) + noise(u, 0.002, seed=1), strict=True):
            sheet.append(row)
    book.save(stream := io.BytesIO())
    drop(page, service, f"{sid}.xlsx", stream.getvalue())
    expect(part(page, "name")).to_have_text(f"{sid}.xlsx, sheet Rig 1")
    expect(page.get_by_label("Fit a response")).to_be_checked()
    page.get_by_role("combobox", name="Sheet").select_option("Rig 2")
    expect(part(page, "name")).to_contain_text("Rig 2")
    is_planned(page, "400 rows")
    look(page, "workbook-drop")
    press(page, "Fit")
    says(page, "valve acts after 4 samples, with a steady gain of −3.00")
    expect(part(page, "fit")).to_contain_text("simulated from the inputs alone, and explains >99.9")
    look(page, "workbook")


@on_both_screens
def test_a_calibration_is_fitted_by_keyboard_alone(page, service, sid, tmp_path):
    kelvin = np.linspace(290, 310, 60)
    volts = 1 + 0.1 * (kelvin - 300) + 0.004 * (kelvin - 300) ** 2 + noise(kelvin, 0.02)
    (file := tmp_path / f"{sid}.csv").write_text(as_csv(**{"bath (K)": kelvin, "out (V)": volts}))
    page.goto(service.url)
    expect(part(page, "drop")).to_be_visible()
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Tab")
        page.keyboard.press("Space")
    chooser.value.set_files(file)
    is_planned(page, "60 rows")
    for _ in range(20):
        if page.evaluate("document.activeElement.name") != "fit":
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    says(page, "out (V) follows a curve of degree 2")
    expect(part(page, "curve").locator(".dots")).to_be_visible()
    assert number(read_out(part(page, "curve"), 50).split(":")[1]) == pytest.approx(1, abs=0.02)
    expect(part(page, "fit").locator(".dots")).to_have_count(1)
    look(page, "calibration")


def test_dates_in_doubt_are_settled_and_sparse_cycles_are_folded(page, service, sid):
    days = np.sort(np.random.default_rng(0).choice(12 * 24 * 60, 90, replace=False)) / 1440
    stamps = [
        f"{1 + int(d):02}/03/2026 {round(d % 1 * 1440) // 60}:{round(d % 1 * 1440) % 60:02}"
        for d in days
    ]
    drop(page, service, f"{sid}.csv", as_csv(when=stamps, flux=tone(7.5, days) + noise(days, 0.02)))
    press(page, "Day first")
    expect(part(page, "rows").locator("td").first).to_contain_text("2026-03-01")
    page.get_by_label("Highest frequency").fill("20")
    page.keyboard.press("Enter")
    says(page, "The one cycle repeats every 3.200 h")
    expect(part(page, "fit")).to_contain_text("Phase, in cycles of 3.")
    look(page, "folded")


def test_a_loggers_table_keeps_its_units_and_loses_its_counter(page, service, http, sid, path):
    http.put(path, json={"p": 1})
    lines = [f"{i},{i * i % 7},{i * 5 % 11},{3 * (i * i % 7)},{'' if i else 4}" for i in range(40)]
    text = "\n".join(["Pier 4", "n,load,wind,output,Ts", ",kW,m/s,V,s", *lines])
    drop(page, service, f"{sid}.csv", text)
    expect(page.get_by_label("New session")).to_have_value(f"{sid}-2")
    page.get_by_label("New session").fill(sid)
    press(page, "Fit")
    expect(part(page, "problem")).to_contain_text("Choose another name")
    assert ok(http.get(path))["n"] == 0
    page.get_by_label("New session").fill(f"{sid}-new")
    press(page, "Fit")
    says(page, "load matters")
    assert first_effect(page) == ("load", 3)
    expect(part(page, "effects")).to_contain_text("V per kW")
    assert ok(http.get(f"{path}-new"))["features"] == ["load", "wind"]


def test_a_file_that_is_no_table_says_so(page, service):
    drop(page, service, "photo.png", b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 4)
    expect(part(page, "problem")).not_to_be_empty()
    expect(page.get_by_role("button", name="Fit", exact=True)).to_have_count(0)
    look(page, "unreadable")
