import io
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from estimator import Arx, DictionarySpice, InvalidInputError, InvalidStateError, dumps, loads
from estimator.models.response import is_stable
from tests.plants import GAINS, THETA, codes, coefficients, lagged, least_squares, plant
from tests.scenes import gaussian, published

PLANT = Arx(["u", "v"], taps=3, feedback=2)


def fitted(x, y, dictionary=PLANT, intercept=True, **settings):
    model = DictionarySpice(dictionary, np.asarray(y).dtype, intercept, **settings)
    model.observe(x, y)
    return model


def interleaved(rng, dtype, n=240):
    """Three plants' samples in a random order, with a few values missing."""
    sources = rng.choice(["a", "b", ""], n)
    x, y = np.empty((n, 2), dtype), np.empty(n, dtype)
    for name in ("a", "b", ""):
        x[sources == name], y[sources == name] = plant(rng, (sources == name).sum(), dtype)
    x[rng.random(x.shape) < 0.02], y[rng.random(n) < 0.03] = np.nan, np.nan
    return x, y, sources


@pytest.mark.parametrize("dtype", [float, complex])
def test_only_rows_whose_whole_past_is_known_count(dtype):
    x, y, sources = interleaved(np.random.default_rng(0), dtype)
    model = DictionarySpice(PLANT, dtype, intercept=True)
    model.observe(x, y, source=list(sources), on_missing="skip")
    table = np.vstack([lagged(x[sources == s], y[sources == s], 3, 2) for s in set(sources)])
    estimate = model.ls()
    assert_allclose(coefficients(estimate), least_squares(table), atol=1e-9)
    assert (estimate.n, estimate.n_used) == (np.isfinite(x.sum(axis=1) + y).sum(), len(table))
    assert sum(report.n for report in model.sources()) == estimate.n


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "settings", [{}, {"forgetting": 0.98}, {"robust": True, "history": True}, {"sweeps": 0}]
)
def test_the_state_depends_on_the_order_of_the_samples_alone(dtype, settings):
    rng = np.random.default_rng(1)
    x, y, sources = interleaved(rng, dtype)
    y[[90, 150]] = 500
    whole, cut = (DictionarySpice(PLANT, dtype, True, **settings) for _ in range(2))
    whole.observe(x, y, source=list(sources), on_missing="skip")
    for part in np.split(np.arange(len(y)), [1, 2, 4, 7, 91, 92, 152]):
        cut.observe(x[part], y[part], source=list(sources[part]), on_missing="skip")
        cut = loads(dumps(cut))
    assert dumps(cut) == dumps(whole)


def test_a_missing_y_costs_only_its_own_row_without_feedback():
    rng = np.random.default_rng(0)
    x, response = rng.normal(size=2000), 0.9 ** np.arange(50)
    y = [value if t % 10 == 0 else None for t, value in enumerate(lfilter(response, 1, x))]
    model = DictionarySpice(Arx(taps=50))
    with pytest.raises(InvalidInputError, match="y must hold numbers"):
        model.observe(x, y)
    model.observe(x, y, on_missing="skip")
    assert (model.n, model.ls().n_used) == (200, 195)
    assert_allclose(model.ls().theta, response, atol=1e-9)


def test_merged_devices_are_as_one_session_and_go_on_from_their_histories():
    rng = np.random.default_rng(0)
    (x1, y1), (x2, y2) = plant(rng, 100), plant(rng, 100)
    ours, theirs = fitted(x1, y1, history=True), DictionarySpice(PLANT, intercept=True)
    theirs.observe(x2[:1], y2[:1], source="b")
    ours.merge(theirs)
    ours = loads(dumps(ours))
    ours.observe(x2[1:], y2[1:], source="b")
    table = np.vstack([lagged(x1, y1, 3, 2), lagged(x2, y2, 3, 2)])
    assert_allclose(coefficients(ours.ls()), least_squares(table), atol=1e-9)
    assert (ours.n, ours.ls().n_used) == (200, 196)


def test_samples_that_are_passed_over_keep_their_numbers():
    x, y = plant(np.random.default_rng(0), 1600)
    y[1000] = 9999
    model = DictionarySpice(Arx(2, taps=301), intercept=True, sweeps=0, history=True)
    model.observe(x, y, at=(now := datetime(2026, 1, 1, tzinfo=UTC)))
    slices = model.slices()
    assert (slices[0].first, slices[-1].last, slices[0].since) == (301, 1600, now)
    assert sum(each.n_used for each in slices) == 1300
    assert "sample 1001" in model.ls().warnings[0].detail
    bad = next(each for each in slices if each.first <= 1001 <= each.last)
    model.discard(bad.first, bad.last)
    kept = np.delete(lagged(x, y, 301, 0), np.s_[bad.first - 301 : bad.last - 300], axis=0)
    estimate = loads(dumps(model)).ls()
    assert_allclose(coefficients(estimate), least_squares(kept), atol=1e-8)
    assert (estimate.n, estimate.n_used) == (1600, len(kept))


def test_a_source_that_has_only_begun_is_not_taken_for_a_quiet_one():
    rng = np.random.default_rng(0)
    model = DictionarySpice(Arx(2, taps=40, feedback=2), intercept=True)
    model.observe(*plant(rng, 2000), source="old")
    model.observe(*plant(rng, 41), source="new")
    assert codes(model.auto()) == []


@pytest.mark.parametrize(("column", "size"), [(0, 9999), (2, 9999), (2, 3)])
@pytest.mark.parametrize("place", [300, 700])
def test_one_bad_value_spoils_only_the_rows_near_it_in_a_robust_model(column, size, place):
    table = np.column_stack(plant(np.random.default_rng(0), 1000))
    spare = Arx(2, taps=6, feedback=4)
    clean = fitted(table[:, :2], table[:, 2], spare, robust=True).auto()
    table[place, column] += size
    estimate = fitted(table[:, :2], table[:, 2], spare, robust=True).auto()
    assert_allclose(estimate.theta, np.insert(THETA, [3] * 3 + [6] * 3 + [8] * 2, 0), atol=0.005)
    assert 5 <= clean.n_used - estimate.n_used <= (5 if column == 2 else 10)
    assert codes(estimate) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_plant_gets_its_three_true_terms(seed):
    rng = np.random.default_rng(seed)
    u = rng.choice([-1.0, 1.0], 100).repeat(20)
    driven = lfilter([0, 0.0025], 1, u) + 1e-4 * rng.normal(size=2000)
    model = fitted(u, lfilter([1], [1, -1.9, 0.9025], driven), Arx("u", taps=5, feedback=4))
    for estimate in (model.auto(), model.refit()):
        terms = {(term["input"], term["lag"]): term["value"] for term in model.components(estimate)}
        truth = {("y", 1): 1.9, ("y", 2): -0.9025, ("u", 1): 0.0025}
        assert terms == pytest.approx(truth, rel=0.005)
        assert estimate.gains[0]["gain"] == pytest.approx(1, abs=0.01)
    assert f"gain of u: {estimate.gains[0]['gain']:.6g} ± 0.00" in repr(estimate)
    assert model.auto(keep=["u[t-3]", "y[t-4]"]).support.tolist() == [1, 3, 5, 6, 8]


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_errors_of_gains_and_of_long_predictions_are_those_of_repeated_runs(dtype):
    rng, misses, covered = np.random.default_rng(0), [], []
    for _ in range(300):
        x, y = plant(rng, 100, dtype, noise=0.2)
        x[70:] += 4  # So far from the samples, the error of theta outweighs the noise.
        y[70:] += lfilter([0, 0.5, 0.25], [1, -1.2, 0.5], np.full(30, 4))
        y[70:] += lfilter([-0.3], [1, -1.2, 0.5], np.full(30, 4))
        model = fitted(x[:70], y[:70], sweeps=0)
        gains = (estimate := model.ls()).gains
        misses.append([(g["gain"] - t) / g["std_error"] for g, t in zip(gains, GAINS, strict=True)])
        lower, upper = model.interval(x[70:], estimate, "", level=0.9)
        covered.append((lower.real < y[70:].real) & (y[70:].real < upper.real))
    assert_allclose(np.mean(np.abs(misses) ** 2, axis=0) ** 0.5, 1, atol=0.13)
    assert_allclose(np.mean(covered, axis=0)[[0, 1, 4, 29]], 0.9, atol=0.05)


def test_weights_widen_the_steps_that_their_noise_reaches():
    x, y = plant(np.random.default_rng(0), 20_000)
    model = fitted(x, y, sweeps=0)
    lower, upper = model.interval(x[:6], model.ls(), "", weight=[1, 1, 0.01, 1, 1, 1])
    echo = lfilter([1], [1, -1.2, 0.5], np.eye(6)[0]) ** 2
    expected = 1.96 * 0.05 * np.convolve([1, 1, 100, 1, 1, 1], echo)[:6] ** 0.5
    assert_allclose((upper - lower) / 2, expected, rtol=0.03)


@pytest.mark.parametrize("dtype", [float, complex])
def test_predictions_run_forward_from_a_source_or_from_silence(dtype):
    x, y = plant(np.random.default_rng(0), 12_000, dtype, noise=0, offset=0)
    model = fitted(x[:100], y[:100], intercept=False)
    before, estimate = dumps(model), model.ls()
    assert_allclose(estimate.theta, THETA, atol=1e-8)
    assert_allclose(model.predict(x[100:], estimate, ""), y[100:], atol=1e-6)
    assert_allclose(estimate.predict(model.rows(x[100:], "", y=y[100:])), y[100:], atol=1e-6)
    step = model.predict({"v": np.zeros(40), "u": np.ones(40)})
    assert_allclose(step, lfilter([0, 0.5, 0.25], [1, -1.2, 0.5], np.ones(40)), atol=1e-6)
    assert dumps(model) == before
    with pytest.raises(InvalidInputError, match="give y, or use predict"):
        model.rows(x)


def test_with_an_intercept_and_no_source_the_first_prediction_is_the_regression_on_x():
    rng = np.random.default_rng(0)
    x = 50 + lfilter([1], [1, -0.9], gaussian(rng, (1000, 2), complex) @ [[1, 1j], [0, 1]], axis=0)
    y = lfilter([0, 1, 1], [1, -0.5], x @ [1, -0.2])[200:] + 0.1 * gaussian(rng, 800, complex)
    model = fitted(x[200:], y)
    *slopes, offset = least_squares(np.c_[x[202:], y[2:]])
    assert_allclose(model.predict([53, 48], model.ls()), np.dot(slopes, [53, 48]) + offset)


def test_stability_is_that_of_the_poles():
    rng = np.random.default_rng(0)
    trials = [gaussian(rng, rng.integers(1, 9), t) / 2 for t in [float, complex] * 200]
    expected = [np.abs(np.roots(np.r_[1, -feedback])).max() < 1 for feedback in trials]
    assert [is_stable(feedback) for feedback in trials] == expected
    assert 100 < sum(expected) < 300


@pytest.mark.parametrize("pole", [1.02, 1.0])
def test_a_plant_that_never_settles_is_warned_of(pole):
    u, noise = np.random.default_rng(0).normal(size=(2, 300))
    model = fitted(u, lfilter([1], [1, -pole], u + 0.1 * noise), Arx(taps=1, feedback=1))
    for estimate in (model.auto(), model.refit(), model.ls()):
        assert "unstable" in codes(estimate)
    if pole > 1:
        assert model.ls().gains == [{"input": "x", "gain": None, "std_error": None}]
        with pytest.raises(InvalidInputError, match="the prediction overflows"):
            model.predict(np.ones(50_000))


@pytest.mark.parametrize("dictionary", [Arx(taps=1), PLANT])
def test_a_model_with_no_rows_yet_can_be_read(dictionary):
    model, x = DictionarySpice(dictionary, intercept=True), np.ones(dictionary.input_shape)
    for _ in range(2):
        assert [gain["gain"] for gain in model.online().gains] == [0] * dictionary.width
        assert model.predict(x).shape == (1,)
        model.observe(x, 2)
    assert model.auto().n_used == 2 - dictionary.memory


def test_bad_settings_and_states_are_refused():
    for inputs, cause in ((["u", "u"], "repeated"), (["y"], "past of the output"), (0, "inputs")):
        with pytest.raises(InvalidInputError, match=cause):
            Arx(inputs, taps=2, feedback=1)
    saved = dict(np.load(io.BytesIO(dumps(fitted(*plant(np.random.default_rng(0), 20))))))
    for name, changed in (
        ("histories", saved["histories"] * 1e200),
        ("histories", saved["histories"][:, 1:]),
        ("unknown", saved["unknown"][..., 1:]),
    ):
        np.savez(stream := io.BytesIO(), **saved | {name: changed})
        with pytest.raises(InvalidStateError, match=name):
            loads(stream.getvalue())


def test_the_gas_furnace_is_fitted_and_run_forward_as_by_statsmodels():
    from statsmodels.tsa.ardl import ARDL

    rate, co2 = np.loadtxt(published("sysid/gas-furnace.csv"), delimiter=",", skiprows=1).T
    model, theirs = fitted(rate, co2, Arx(taps=6, feedback=2)), ARDL(co2, 2, rate[:, None], 5).fit()
    assert_allclose(coefficients(model.ls()), theirs.params[[*range(3, 9), 1, 2, 0]], atol=1e-9)
    forecast = theirs.forecast(30, exog=rate[:30, None])
    assert_allclose(model.predict(rate[:30], model.ls(), ""), forecast)
    errors = (co2 - model.auto().predict(model.rows(rate, y=co2)))[5:]
    assert np.mean(errors**2) ** 0.5 < 1.02 * np.mean(theirs.resid**2) ** 0.5


def test_the_cascaded_tanks_validate_from_raw_inputs():
    table = np.genfromtxt(published("sysid/cascaded-tanks.csv"), delimiter=",", skip_header=1)
    model = fitted(table[:, 0], table[:, 2], Arx(taps=100))
    errors = model.predict(table[:, 1]) - table[:, 3]
    assert max(np.mean(errors**2), np.mean(errors[99:] ** 2)) < 0.70**2


def test_the_library_warns_of_a_source_whose_past_it_has_not_seen():
    model = DictionarySpice(Arx(taps=3))
    model.observe(u := np.random.default_rng(0).normal(size=50), 2 * u, source="pump")
    with pytest.warns(UserWarning, match="assumed_past"):
        model.predict([1.0], source="pmup")
