import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from estimator import (
    Arx,
    Dictionary,
    DictionarySpice,
    Fir,
    Fourier2d,
    InvalidInputError,
    Polynomial,
    Sinusoids,
    dumps,
    loads,
)
from estimator.models import spec_for
from tests.scenes import gaussian


@pytest.mark.parametrize(("start", "origin"), [(1.79e9, 0), (2_461_000.5, 0), (1.79e9, 0.1)])
def test_large_times_keep_their_phase(start, origin):
    times, frequencies = start + np.array([0.123, 17.9, 4000.7]), [49.97, 1000.1]
    turns = [
        [float((Fraction(t) - Fraction(origin)) * Fraction(f) % 1) for f in frequencies]
        for t in times
    ]
    expected = np.exp(2j * np.pi * np.array(turns))
    dictionary = Sinusoids(frequencies, origin)
    assert_allclose(DictionarySpice(dictionary, complex).rows(times), expected, atol=1e-14)
    assert_allclose(DictionarySpice(dictionary).rows(times)[:, 1::2], expected.imag, atol=1e-14)


@pytest.mark.parametrize("dtype", [float, complex])
def test_lines_are_found_on_uneven_times(dtype):
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 100, 300))
    signal = 2 * np.exp(1j * (2 * np.pi * 0.3 * times + 1)) + 0.5 * np.exp(2j * np.pi * 1.2 * times)
    model = DictionarySpice(Sinusoids(np.linspace(0, 2, 101)), dtype)
    model.observe(
        times, (signal if dtype is complex else signal.real) + 0.05 * gaussian(rng, 300, dtype)
    )
    estimate = model.refit()
    found = [list(line.values()) for line in model.components(estimate)]
    assert_allclose(found, [[0.3, 2, 1], [1.2, 0.5, 0]], atol=0.03)
    # The second line is a pure cosine, yet its sine comes along.
    assert_array_equal(estimate.support, [15, 60] if dtype is complex else [30, 31, 120, 121])


@pytest.mark.parametrize("start", [0, 1.79e9])
@pytest.mark.parametrize("intercept", [False, True])
def test_frequency_zero_and_nyquist_do_no_harm(start, intercept):
    steps = np.arange(400)
    values = 3 + (-1.0) ** steps + 0.1 * np.random.default_rng(0).normal(size=400)
    model = DictionarySpice(Sinusoids(np.linspace(0, 5, 21)), intercept=intercept)
    model.observe(start + 0.1 * steps, values)
    for estimate in (model.online(), model.exact(), model.refit(), model.ls()):
        assert estimate.theta[1] == estimate.theta[-1] == 0
        assert estimate.theta[0] + estimate.intercept == pytest.approx(3, abs=0.03)
        assert estimate.theta[-2] == pytest.approx(1, abs=0.03)
        assert np.abs(estimate.theta[1:-2]).max() < 0.05


@pytest.mark.parametrize("dtype", [float, complex])
def test_interleaved_sources_keep_their_own_history_through_saves(dtype):
    rng = np.random.default_rng(0)
    response, inputs = gaussian(rng, 9, dtype), gaussian(rng, (2, 60), dtype)
    outputs = lfilter(response, 1, inputs)
    model = DictionarySpice(Fir(9), dtype)
    for start in range(0, 55, 5):
        for device in (0, 1):
            part = slice(start, start + 5)
            model.observe(inputs[device, part], outputs[device, part], source=f"probe {device}")
            model = loads(dumps(model))
    estimate = model.ls()
    assert_allclose(estimate.theta, response, atol=1e-12)
    assert_allclose(estimate.predict(model.rows(inputs[1, 55:], "probe 1")), outputs[1, 55:])
    assert_allclose(estimate.predict(model.rows(inputs[1])), outputs[1])
    assert [term["lag"] for term in model.components(estimate)] == list(np.argsort(-abs(response)))


def test_fourier2d_is_the_dft_of_a_rectangular_image():
    image = np.zeros((3, 5), complex)
    image[2, 1], image[0, 4] = 2j, 1
    model = DictionarySpice(Fourier2d((3, 5)))
    model.observe([(u / 3, v / 5) for u in range(3) for v in range(5)], np.fft.fft2(image).ravel())
    found = [list(point.values()) for point in model.components(model.refit())]
    assert_allclose(found, [[2, 1, 2, np.pi / 2], [0, 4, 1, 0]], atol=1e-9)


@pytest.mark.parametrize("dictionary", [Fir(300), Sinusoids(np.arange(1, 151) / 400)])
def test_a_long_batch_is_expanded_in_blocks_with_the_same_result(dictionary):
    inputs, values = np.random.default_rng(0).normal(size=(2, 20_000))
    whole, cut = DictionarySpice(dictionary, sweeps=0), DictionarySpice(dictionary, sweeps=0)
    cut.observe(inputs[:7], values[:7])
    cut.observe(inputs[7:], values[7:])
    tracemalloc.start()
    whole.observe(inputs, values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 300 * 8 / 10
    assert dumps(whole) == dumps(cut)


class Powers(Dictionary):
    kind = "powers"

    def __init__(self, count):
        self.count = count

    def arguments(self):
        return {"count": self.count}

    def size(self, is_complex):
        return self.count

    def rows(self, x, is_complex):
        return np.vander(x, self.count, increasing=True)

    def components(self, theta):
        return [{"power": int(power)} for power in np.flatnonzero(theta)]


def test_a_new_kind_is_one_small_class():
    inputs = np.linspace(-2, 2, 200)
    model = DictionarySpice(Powers(5))
    model.observe(inputs, inputs**3 + 0.01 * np.random.default_rng(0).normal(size=200))
    model = loads(dumps(model))
    assert model.components(model.refit()) == [{"power": 3}]


def test_bad_inputs_are_named():
    with pytest.raises(InvalidInputError, match="takes 2 numbers as each x"):
        DictionarySpice(Fourier2d((2, 2))).observe([1, 2, 3], 1)
    with pytest.raises(InvalidInputError, match="row 1: x is NaN"):
        DictionarySpice(Fir(2)).observe([1, np.nan], [1, 2])
    with pytest.raises(InvalidInputError, match="always complex"):
        DictionarySpice(Fourier2d((2, 2)), float)


def test_inputs_are_matched_by_name_in_every_form():
    columns, y = {"b": [1.0, 2.0, 4.0], "note": list("xyz"), "a": [3, 5, 6]}, [1, 2, 3]
    expected = DictionarySpice(Polynomial(["a", "b"], degree=2))
    expected.observe([[3, 1], [5, 2], [6, 4]], y)
    frame = pd.DataFrame(columns)
    unrelated = frame[["a", "b"]].set_axis(["p", "q"], axis=1)
    for x in (columns, frame, pl.DataFrame(columns), frame.to_dict("records"), unrelated):
        model = DictionarySpice(expected.dictionary)
        model.observe(x, pd.Series(y))
        assert dumps(model) == dumps(expected)
        assert_array_equal(model.rows(x)[1], [5, 2, 25, 10, 4])
    assert_array_equal(expected.rows(frame.iloc[1]), expected.rows({"a": 5, "b": 2}))
    with pytest.raises(InvalidInputError, match="the column 'b' is missing"):
        expected.predict(frame[["a"]])
    with pytest.raises(InvalidInputError, match="inputs have none"):
        DictionarySpice(Polynomial(2, degree=2)).rows({"a": 5, "b": 2})


def test_one_input_is_a_number_a_column_or_a_series():
    model, frame = DictionarySpice(Polynomial("v", degree=2)), pd.DataFrame({"v": [2, 3], "w": 1})
    for x in ([2, 3], [[2], [3]], frame, frame.v, frame.v.rename("other"), pl.Series([2, 3])):
        assert_array_equal(model.rows(x), [[2, 4], [3, 9]])


def test_dates_count_in_the_models_time_unit():
    dates = pd.date_range("1970-01-02", periods=4, freq="6h", tz="UTC").tz_convert("Asia/Tokyo")
    model = DictionarySpice(Sinusoids([0.3]), time_unit="d")
    expected = model.rows([1, 1.25, 1.5, 1.75])
    for x in (dates, pd.Series(dates, name="t"), pd.DataFrame({"t": dates}), list(dates)):
        assert_allclose(model.rows(x), expected)
    assert DictionarySpice(Polynomial("t", degree=1)).rows({"t": dates})[0] == 86400


def test_samples_that_lack_a_value_are_skipped_on_request():
    skipping, expected = (DictionarySpice(Polynomial("v", degree=2)) for _ in range(2))
    x, y = pd.DataFrame({"v": pd.array([1, None, 3, 4], "Int64")}), [1, 2, np.nan, 4]
    with pytest.raises(InvalidInputError, match="row 1: 'v' is"):
        skipping.observe(x, y)
    skipping.observe(x, y, [1, 2, 3, 4], list("abcd"), on_missing="skip")
    expected.observe([1, 4], [1, 4], [1, 4], ["a", "d"])
    assert dumps(skipping) == dumps(expected)


@pytest.mark.parametrize(
    ("dictionary", "oldest"), [(Fir(3), 1), (Arx(taps=3), 2), (Polynomial(degree=2), 2)]
)
def test_only_the_newer_kinds_need_the_newer_storage_format(dictionary, oldest):
    assert spec_for(DictionarySpice(dictionary).settings).format == oldest
