"""Each view of a session's page, against answers that are worked out here."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import signal

from tests.calls import ok
from tests.pages import cells, drag, fed, look, number, on_both_screens, part, press, read_out, says
from tests.scenes import scene
from tests.spectra import noise, tone

pytest_plugins = ["tests.browser"]


def predict(page, values):
    for label, value in values.items():
        control = part(page, "prediction").get_by_label(label)
        (control.select_option if label == "origin" else control.fill)(str(value))
    press(page, "Predict")
    return page.locator("output strong").text_content()


@on_both_screens
def test_effects_are_ranked_on_one_scale_with_a_categorys_labels_together(page, service, sid):
    rng = np.random.default_rng(0)
    weight, gears, colour = rng.normal([1400, 5, 0], [300, 1, 1], (600, 3)).T
    origin = rng.choice(["east", "north", "west"], 600, p=[0.5, 0.3, 0.2])
    y = 40 - 0.01 * weight + 0.5 * gears + 3 * (origin == "west") + rng.normal(size=600)
    h = {"colour": colour, "gears": gears, "origin": origin, "weight": weight}
    settings = {"features": [*h], "categories": ["origin"], "intercept": True, "target": "range"}
    settings["units"] = {"weight": "kg", "range": "km"}
    samples = {"h": {name: column.tolist() for name, column in h.items()}, "y": y.tolist()}
    page.goto(fed(service, sid, settings, samples))
    says(page, "weight, origin and gears matter, in that order; the fit explains 9")
    says(page, "of the variation in range, from 600 samples.")
    rows = part(page, "effects").locator("tbody tr")
    names = [text.split()[0] for text in rows.locator(".name").all_text_contents()]
    assert names == ["weight", "origin", "east", "west", "north", "gears", "colour"]
    _, _, value, interval, probability = cells(rows.first)
    assert (value[-9:], probability) == ("km per kg", ">99%")
    half = 1.96 / (weight.std() * 600**0.5)
    ends = [number(value) - half, number(value) + half]
    assert [*map(number, interval.split("to"))] == pytest.approx(ends, abs=3e-5)
    assert number(cells(rows.nth(3))[2]) == pytest.approx(3, abs=0.3)
    heavy, west, geared = (rows.nth(i).locator(".bar").bounding_box()["width"] for i in (0, 3, 5))
    assert (west / heavy, geared / heavy) == pytest.approx((3 / 6, 1 / 6), rel=0.2)
    given = {"colour": 0, "gears": 4, "origin": "west", "weight": 1000}
    assert number(predict(page, given)) == pytest.approx(35, abs=0.4)
    expect(page.locator("output")).to_contain_text("95% of new samples")
    look(page, "effects")


@on_both_screens
def test_a_weak_fit_and_a_warning_stand_beside_the_answer(page, service, sid):
    rows, values, _ = scene(3000, 200, noise=9)
    values[7] = 700
    page.goto(fed(service, sid, {"p": 200}, {"h": rows.tolist(), "y": values.tolist()}))
    says(page, "h[139]")
    says(page, "but the fit explains only ")
    expect(part(page, "answer")).to_contain_text("The fit is weak")
    expect(part(page, "answer")).to_contain_text("A few samples dominate")
    expect(part(page, "effects")).to_contain_text("No effect was found for")
    look(page, "weak")


@on_both_screens
def test_a_spectrum_names_its_periods_and_its_fundamental(page, service, sid):
    x = 20_000 + np.arange(2000) / 24
    y = 0.4 * tone(1.6, x) + tone(3.2, x) + 0.2 * tone(4.8, x) + noise(x, 0.1)
    settings = {"dictionary": {"kind": "spectrum", "max_frequency": 12}, "time_unit": "d"}
    page.goto(fed(service, sid, settings, {"x": x.tolist(), "y": y.tolist()}) + "?estimate=refit")
    says(page, "The strongest of 3 cycles repeats every 7.500 h")
    says(page, "a fundamental of 15.00 h")
    plot = part(page, "spectrum").locator(".plot")
    expect(plot.locator(".label")).to_have_text(["fundamental", "7.500 h", "15.00 h", "5.000 h"])
    assert {"0.01", "0.1", "1"} <= set(plot.locator("svg > text").all_text_contents())
    assert number(predict(page, {"Time, UTC": "2024-10-04T00:00"})) == pytest.approx(1.6, abs=0.05)
    look(page, "spectrum")
    page.get_by_role("radiogroup").get_by_text("Frequency").click()
    expect(plot).to_contain_text("cycles per day")
    drag(page, plot, 0.2, 0.33)
    expect(plot.locator(".label:not(.fit)")).to_have_text(["7.500 h"])
    press(page, "Show all")
    expect(plot.locator(".label:not(.fit)")).to_have_count(3)


@on_both_screens
def test_each_input_has_its_impulse_and_step_response(page, service, sid):
    x = np.random.default_rng(0).normal(size=(1500, 2))
    driven = signal.lfilter([0, 0, 0, 1], 1, x[:, 1]) - 0.3 * x[:, 0] + noise(x, 0.02, seed=1)
    y = signal.lfilter([1], [1, -0.8], driven)
    dictionary = {"kind": "arx", "inputs": ["fan", "valve"], "taps": 6, "feedback": 1}
    page.goto(fed(service, sid, {"dictionary": dictionary}, {"x": x.tolist(), "y": y.tolist()}))
    says(page, "valve matters most of 2 inputs. It acts after 3 samples")
    expect(page.locator(".response h3")).to_have_text(["valve", "fan"])
    expected = [0.8**7, (1 - 0.8**8) / 0.2, -0.3 * 0.8**10, -1.5 * (1 - 0.8**11)]
    readings = [read_out(plot, 10) for plot in page.locator(".response .plot").all()]
    assert [number(text.removeprefix("Lag 10:")) for text in readings] == pytest.approx(
        expected, rel=0.02
    )
    assert number(predict(page, {"fan": 0, "valve": 2, "Held": 50})) == pytest.approx(10, abs=0.1)
    look(page, "response")


@on_both_screens
def test_a_curve_has_its_band_and_its_formula(page, service, sid):
    x = np.linspace(0, 4, 200)
    y = 1 + 2 * x - 0.7 * x**2 + noise(x, 0.1)
    settings = {"dictionary": {"kind": "polynomial", "inputs": ["volts"], "degree": 2}}
    page.goto(fed(service, sid, settings | {"intercept": True}, {"x": [*x], "y": [*y]}))
    says(page, "y follows a curve of degree 2 in volts")
    plot = part(page, "curve").locator(".plot")
    expect(plot.locator(".band")).to_be_visible()
    at, value, half = map(number, read_out(plot, 50).replace("±", ":").split(":"))
    assert (value, half) == pytest.approx((1 + 2 * at - 0.7 * at**2, 0.196), abs=0.03)
    square = page.locator(".formula bdi").last.text_content().replace("− ", "-")
    assert number(square) == pytest.approx(np.polyfit(x, y, 2)[0], abs=2e-3)
    look(page, "curve")


@on_both_screens
def test_the_bad_device_is_plain_to_see(page, service, sid):
    rows, values, _ = scene(1200, 3)
    sources = [f"probe-{i % 6}" for i in range(1200)]
    values[604::6] += 5
    samples = [
        {"h": [*h], "y": y, "source": name}
        for h, y, name in zip(rows, values, sources, strict=True)
    ]
    page.goto(fed(service, sid, {"p": 3, "robust": True}, samples))
    expect(part(page, "answer")).to_contain_text("probe-4 is biased")
    expect(page.locator(".badge")).to_have_count(1)
    name, _, rmse, bias, n, aside, seen = cells(part(page, "devices").locator("tbody tr").first)
    assert (name, n) == ("probe-4 Biased", "200")
    assert [*map(number, (rmse, bias, aside))] == pytest.approx([5, 5, 50], rel=0.05)
    assert seen == "just now" or seen.endswith("ago")
    look(page, "devices")


@on_both_screens
def test_a_bad_period_is_marked_dragged_over_and_discarded(page, service, http, sid, path):
    rows, values, _ = scene(2048, 3)
    values[512:1024] += 4 * rows[512:1024, 0]
    settings = {"features": [*"abc"], "history": True}
    page.goto(fed(service, sid, settings, {"h": rows.tolist(), "y": values.tolist()}))
    says(page, "from the 1,024 samples since the last change")
    expect(part(page, "answer")).to_contain_text("near sample 1,025")
    lanes = part(page, "history").locator(".plot")
    expect(lanes.first).to_contain_text("last change")
    readings = [number(read_out(lanes.nth(1), step)) for step in (1, 2, 4)]
    assert readings == pytest.approx([1, 5, 1], abs=0.05)
    look(page, "history")

    drag(page, lanes.first, 0.3, 0.45)
    says(page, "from samples 513 to 1,024")
    row = part(page, "effects").locator("tbody tr").first
    assert (cells(row)[0], number(cells(row)[2])) == ("a", pytest.approx(5, abs=0.05))
    look(page, "period")
    press(page, "Discard…")
    expect(page.get_by_role("dialog")).to_contain_text("512 samples")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert ok(http.get(f"{path}/history"))["discards"] == []
    press(page, "Discard…")
    press(page, "Discard for good")
    says(page, "from 1,536 samples")
    assert ok(http.get(f"{path}/history"))["discards"] == [{"first": 513, "last": 1024}]
    expect(lanes.first.locator(".discarded")).to_be_visible()

    page.get_by_label("From sample").fill("1")
    page.get_by_label("To sample").fill("300")
    page.keyboard.press("Enter")
    says(page, "from samples 1 to 512")
    page.reload()
    says(page, "from samples 1 to 512")


@pytest.mark.parametrize("page", ["phone"], indirect=True)
@pytest.mark.parametrize(
    ("name", "width", "settings", "sentence"),
    [
        ("complex", 3, {"p": 3, "dtype": "complex"}, "h[0] matters"),
        ("fir", 1, {"dictionary": {"kind": "fir", "taps": 9}}, "The input acts at once"),
        ("image", 2, {"dictionary": {"kind": "fourier2d", "shape": [4, 6]}}, "row 1, column 2"),
        ("tones", 1, {"dictionary": {"kind": "sinusoids", "frequencies": [0.25, 1]}}, "of 4.000"),
        ("terms", 2, {"dictionary": {"kind": "polynomial", "inputs": 2, "degree": 3}}, "x1 matt"),
    ],
)
def test_every_other_kind_has_an_answer_and_a_prediction(
    page, service, client, sid, name, width, settings, sentence
):
    x = np.random.default_rng(0).normal(size=(200, width))
    y = {"image": np.exp(-2j * np.pi * x @ [1, 2, 0][:width]), "tones": tone(0.25, x[:, 0])}
    client.create(sid, **settings)
    page.goto(f"{service.url}/#/sessions/{sid}")
    says(page, "No samples yet")
    client.send(sid, x.squeeze(), y.get(name, x[:, 0]) + noise(x, 0.01, seed=1))
    says(page, sentence)
    for control in part(page, "prediction").locator("input").all():
        control.fill("4")
    assert number(predict(page, {})) == pytest.approx(1 if name in y else 4, abs=0.05)
    look(page, name)
