"""Frames, Series and dicts in the library, and estimates as tables."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from olspice import (
    ConflictError,
    DictionarySpice,
    InvalidInputError,
    OnlineLasso,
    OnlineRLS,
    OnlineSpice,
    Polynomial,
    Spectrum,
    dumps,
    loads,
)

ROWS = np.random.default_rng(0).normal(size=(50, 2))
Y = ROWS @ [2, -7]
SWAPPED = {"load": ROWS[:, 1], "note": ["x"] * 50, "temp": ROWS[:, 0]}
FORMS = {
    "pandas": pd.DataFrame,
    "nullable": lambda data: pd.DataFrame(data).convert_dtypes(),
    "polars": pl.DataFrame,
    "dict": dict,
    "records": lambda data: pd.DataFrame(data).to_dict("records"),
    "arrow": pa.table,
    "tuples": lambda data: list(pd.DataFrame(data).itertuples(index=False)),
    "rows": lambda data: [row for _, row in pd.DataFrame(data).iterrows()],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_names_are_matched_by_name(form):
    model = OnlineSpice(2, features=["temp", "load"])
    model.update(form(SWAPPED), pd.Series(Y))
    assert_allclose(model.ls().theta, [2, -7])
    assert_allclose(model.ls().predict(form(SWAPPED)), Y)
    for call in (model.ls().predict, lambda h: model.update(h, Y)):
        with pytest.raises(InvalidInputError, match="'temp' is missing"):
            call(form({"load": ROWS[:, 1], "tmp": ROWS[:, 0]}))


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_first_frame_names_the_columns_and_its_text_becomes_categories(form):
    model = OnlineSpice(intercept=True)
    model.update(form(SWAPPED | {"note": ["on", "off"] * 25}), Y + [3, 0] * 25)
    assert model.settings["categories"] == ["note"]
    assert model.ls().features == ["load", "temp", "note=on", "note=off"]
    assert_allclose(model.ls().theta, [-7, 2, 0, -3])


def test_a_series_is_a_row_if_its_index_has_names_and_else_a_column():
    model = OnlineSpice(features=["temp", "load"])
    model.update(ROWS, Y)
    assert_allclose(model.ls().predict(pd.Series({"load": 1, "temp": 0})), [-7])
    assert_allclose(model.ls().predict(pd.Series([1, 0], name="row")), [2])
    for series in (pd.Series(ROWS[:, 0], name="temp"), pl.Series("temp", ROWS[:, 0])):
        single = OnlineSpice(1)
        single.update(series, 3 * ROWS[:, 0])
        assert_allclose(single.ls().theta, [3])


@pytest.mark.parametrize("columns", [["a", "b"], [0, 1], ["a", "a"]])
def test_a_frame_that_shares_no_name_is_read_by_position(columns):
    for model in (OnlineSpice(2, features=["temp", "load"]), OnlineSpice(2)):
        model.update(pd.DataFrame(ROWS, columns=columns), Y)
        assert_allclose(model.ls().theta, [2, -7])


def test_a_model_with_p_remembers_a_frames_names_but_keeps_its_settings():
    frame, model, other = (
        pd.DataFrame(ROWS, columns=["temp", "load"]),
        OnlineSpice(2),
        OnlineSpice(2),
    )
    model.update(frame, Y)
    model = loads(dumps(model))
    model.update(frame[["load", "temp"]], Y)
    other.update(frame[["load", "temp"]], Y)
    model.merge(other)
    assert_allclose(model.ls().theta, [2, -7])
    assert model.settings == OnlineSpice(2).settings


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_null_is_never_a_zero(form):
    with pytest.raises(InvalidInputError, match=r"row 1: 'a' is (missing|NaN)"):
        OnlineSpice(features=["a"]).update(form({"a": [1, None]}), [1, 2])


def test_dates_serve_as_a_spectrums_x():
    times = pd.date_range("2026-01-01", periods=500, freq="h", tz="Europe/Oslo")
    days = (times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    for x in (times, times.to_series(), pl.Series(times.to_pydatetime().tolist())):
        model = Spectrum(6, time_unit="d")
        model.observe(x, np.cos(2 * np.pi * 1.93 * days))
        assert_allclose(model.auto().components[0]["frequency"], 1.93)
    moments = [date(2026, 1, 5), datetime(2026, 1, 5), datetime(2026, 1, 5, tzinfo=UTC)]
    assert_allclose(model.auto().predict(moments), np.cos(2 * np.pi * 1.93 * 20458), atol=1e-6)
    assert "frequency" in str(model.auto())


def test_an_estimate_prints_as_a_table_in_which_labels_stay_text():
    model = OnlineSpice(intercept=True)
    model.update(
        {"temp": ROWS[:, 0], "k": ["plain", "<b>\x1b[2J"] * 25}, 2 * ROWS[:, 0] + [1, 4] * 25
    )
    estimate = model.ls()
    assert [line.split()[:2] for line in str(estimate).splitlines()[1:6]] == [
        ["term", "value"],
        ["temp", "2"],
        ["k=plain", "baseline"],
        [r"k=<b>\x1b[2J", "3"],
        ["intercept:", "1"],
    ]
    assert repr(estimate) == str(estimate)
    assert r"<td>k=&lt;b&gt;\x1b[2J</td><td>3</td>" in estimate._repr_html_()


def test_a_frames_own_categoricals_and_near_spellings_are_honoured():
    frame = pd.DataFrame({"name": ROWS[:, 0], "gear": pd.Categorical([3, 5] * 25)})
    model = OnlineSpice(intercept=True)
    model.update(frame, ROWS[:, 0] + [0, 2] * 25)
    assert model.ls().features == ["name", "gear=3", "gear=5"]
    assert_allclose(model.ls().predict(pl.DataFrame({"Gear ": [5], "NAME": [1]})), [3])


@pytest.mark.parametrize("kind", [OnlineLasso, OnlineRLS])
def test_the_papers_competitors_match_names_too(kind):
    model, frame = kind(2, 1e-9), pd.DataFrame(ROWS, columns=["temp", "load"])
    for columns in (["temp", "load"], ["load", "temp"]):
        model.update(frame[columns], Y)
    assert_allclose(model.theta, [2, -7])


def test_numbers_as_names_and_other_spellings_are_matched_too():
    model = OnlineSpice(features=["2020", "2021"])
    model.update(pd.DataFrame({2021: ROWS[:, 1], 2020: ROWS[:, 0]}), pd.DataFrame({"y": Y}))
    curve = DictionarySpice(Polynomial(["temp", "load"], degree=1))
    curve.observe(pd.DataFrame(SWAPPED).rename(columns=str.upper), Y)
    assert_allclose([model.ls().theta, curve.ls().theta], [[2, -7]] * 2)


def test_a_first_frame_is_read_as_it_was_meant():
    frame = pd.DataFrame({"text": ROWS[:, 0].astype(str), "zip": ["01", "20"] * 25, "y": Y})
    frame["band"] = pd.cut(ROWS[:, 1], [-9, 0, 9])
    model = OnlineSpice()
    model.update(frame, frame.y)
    assert model.features == ["text", "zip", "band"]
    assert {"text", "zip=01", "band=(0, 9]"} < set(model.ls().features)
    frame.loc[49, "text"] = "n/a"
    with pytest.raises(InvalidInputError, match="row 49: 'text' is 'n/a'"):
        OnlineSpice().update(frame, frame.y)

    sized = OnlineSpice(1)
    sized.update(pd.DataFrame({"gear": pd.Categorical([3, 5])}), [6, 10])
    assert_allclose(sized.ls().theta, [2])


def test_a_session_heeds_the_names_that_a_model_picked_up(client, sid):
    frame, models = pd.DataFrame(ROWS, columns=["temp", "load"]), [OnlineSpice(2) for _ in "abc"]
    for model, given in zip(models, (frame, frame[["load", "temp"]], ROWS), strict=True):
        model.update(given, Y)
    client.send(f"{sid}-sent", frame, Y)
    client.create(f"{sid}-p", p=2)
    client.restore(f"{sid}-restored", dumps(models[0]))
    client.send(f"{sid}-restored", frame[["load", "temp"]], Y)
    for name in ("sent", "p", "restored"):
        for model in models:
            client.merge(f"{sid}-{name}", dumps(model))
        assert_allclose(client.theta(f"{sid}-{name}", "ls").theta, [2, -7])
    odd = OnlineSpice(2)
    odd.update(frame.rename(columns={"temp": "other"}), Y)
    with pytest.raises(ConflictError, match="'temp' is missing"):
        client.merge(f"{sid}-sent", dumps(odd))
    assert client.merge(f"{sid}-p", dumps(odd)).n == client.theta(f"{sid}-p").n == 200
