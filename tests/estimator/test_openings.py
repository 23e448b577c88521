import io

import numpy as np
import pytest
from scipy.signal import lfilter

from estimator import DictionarySpice, Fir, InvalidStateError, dumps, loads
from tests.plants import codes, start_of_a_plant
from tests.scenes import gaussian, published


def record(n, is_running=True, dtype=float):
    rng, start = np.random.default_rng(0), 100 * is_running
    x = 3 + 0.3 * gaussian(rng, n + 100, dtype)
    y = lfilter(0.1 * 0.9 ** np.arange(20), 1, x) + 0.01 * gaussian(rng, n + 100, dtype)
    return x[start:][:n], y[start:][:n]


def warning_rates(runs):
    """Of plants that start at rest, and of those that are running."""
    rng, counts = np.random.default_rng(0), [0, 0]
    for is_running in [False] * runs + [True] * runs:
        taps, intercept, x, y, _ = start_of_a_plant(rng, is_running)
        model = DictionarySpice(Fir(taps), intercept=intercept, sweeps=0)
        model.observe(x, y)
        counts[is_running] += "not_at_rest" in codes(model.ls())
    return [count / runs for count in counts]


def test_most_running_plants_are_noticed_and_hardly_any_at_rest():
    at_rest, running = warning_rates(120)
    assert at_rest < 0.01
    assert running > 0.65


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [60, 1000])
def test_the_warning_names_the_source_whatever_the_batches(dtype, n):
    whole, cut = (DictionarySpice(Fir(20), dtype, intercept=True) for _ in range(2))
    for model in (whole, cut):
        model.observe(*record(100, False, dtype), source="cold")
        assert "not_at_rest" not in codes(model.auto())
    x, y = record(n, True, dtype)
    whole.observe(x, y, source="warm")
    for part in np.split(np.arange(n), [1, 30, 50]):
        cut.observe(x[part], y[part], source="warm")
        cut.online()
        cut = loads(dumps(cut))
    assert dumps(cut) == dumps(whole)
    merged = DictionarySpice(Fir(20), dtype, intercept=True)
    merged.observe(*record(50, False, dtype))
    merged.merge(cut)
    for estimate, number in (cut.online(), 101), (cut.auto(), 101), (merged.refit(), 151):
        assert estimate.warnings[0].code == "not_at_rest"
        assert f"before sample {number}, from source 'warm'" in estimate.warnings[0].detail


@pytest.mark.parametrize("n", [600, 1200])
def test_the_warning_goes_with_the_first_samples(n):
    fading, sliced = (
        DictionarySpice(Fir(20), forgetting=0.97),
        DictionarySpice(Fir(20), history=True),
    )
    for model in (fading, sliced):
        model.observe(*record(n))
    assert "not_at_rest" in codes(sliced.auto())
    assert "not_at_rest" not in codes(fading.auto()) + codes(sliced.auto(last=200))
    sliced.discard(1, sliced.slices()[0].last)
    assert "not_at_rest" not in codes(loads(dumps(sliced)).auto())


def test_a_late_echo_in_a_long_response_is_noticed():
    x, noise = np.random.default_rng(0).normal(size=(2, 1500))
    y = lfilter(np.r_[np.zeros(200), 0.9 ** np.arange(50)], 1, x) + 0.05 * noise
    for start in (0, 500):
        model = DictionarySpice(Fir(512), sweeps=0)
        model.observe(x[start:][:1000], y[start:][:1000])
        assert ("not_at_rest" in codes(model.online())) == bool(start)


@pytest.mark.parametrize("x", [np.zeros(50), np.ones(50), np.eye(50)[0], np.full(50, 1e100)])
@pytest.mark.parametrize("taps", [2, 3, 8, 100])
def test_steps_and_impulses_from_rest_get_no_warning(x, taps):
    model = DictionarySpice(Fir(taps), intercept=True)
    model.observe(x, lfilter([0.5, 0.4], 1, x))
    assert "not_at_rest" not in codes(model.ls())


def test_the_cascaded_tanks_were_running():
    table = np.genfromtxt(published("sysid/cascaded-tanks.csv"), delimiter=",", skip_header=1)
    model = DictionarySpice(Fir(100), intercept=True)
    model.observe(table[:, 0], table[:, 2])
    assert "not_at_rest" in codes(model.online())


@pytest.mark.parametrize("factors", [[1e200, 1, 1, 1], [1, 1, 0, 1], [1, 1, 1, 2]])
def test_an_opening_that_no_samples_could_have_left_is_refused(factors):
    model = DictionarySpice(Fir(20))
    model.observe(*record(50))
    saved = dict(np.load(io.BytesIO(dumps(model))))
    np.savez(stream := io.BytesIO(), **saved | {"openings": saved["openings"] * factors})
    with pytest.raises(InvalidStateError, match=r"too large|out of range|number"):
        loads(stream.getvalue())
