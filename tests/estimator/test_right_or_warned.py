"""Where an estimate is wrong it says so, and where it is right it keeps quiet."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estimator import OnlineSpice, dumps, loads
from tests import hard_cases
from tests.hard_cases import bells, codes
from tests.paper import algorithm_1
from tests.scenes import fitted, scene

BEST, OTHERS = ("auto", "refit"), ("online", "exact", "ls")
TIMES = np.arange(200.0)[:, None]
ORDERED = {
    "peaks": bells(np.arange(10, 190, 10)),
    "narrow peaks": bells(np.arange(5, 200, 5), width=1.5),
    "radial basis functions": bells(np.linspace(0, 200, 12), width=14),
    "decays, backwards": np.exp(-TIMES[::-1] / np.geomspace(0.5, 80, 8)),
    "decays": np.exp(-TIMES / np.geomspace(0.5, 80, 8)),
    "smooth steps": 1 / (1 + np.exp(np.arange(15, 200, 15) - TIMES)),
    "steps": 1.0 * (np.arange(15, 200, 15) < TIMES),
    "powers": ((TIMES + 1) / 200) ** np.arange(1, 25, 3),
}


def read(model, name):
    return getattr(model, name)()


@pytest.mark.parametrize("settings", [{}, {"intercept": True}, {"forgetting": 0.99}, {"sweeps": 3}])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("kind", ORDERED)
def test_the_recursion_never_strays_far_on_an_ordered_stream(kind, dtype, settings):
    columns, rng = ORDERED[kind], np.random.default_rng(0)
    p = columns.shape[1]
    values = columns[:, [1, p // 2, p - 2]] @ [1, 2, 0.5] + 0.02 * rng.normal(size=200)
    if dtype is complex:
        columns = columns * np.exp(1j * np.arange(p))
    model = OnlineSpice(p, dtype, **settings)
    for row, value in zip(columns, values, strict=True):
        model.update(row, value)
        assert model.online().objective <= 15 * np.sqrt(model.moments().energy)
    estimate = model.online()
    misfit = np.std(estimate.predict(columns)[100:] - values[100:])
    assert misfit < 0.06 or "far_from_optimum" in codes(estimate)
    assert model.prequential_rmse < 10 * np.abs(values).max()


def test_the_papers_own_algorithm_diverges_on_the_peaks():
    with np.errstate(all="ignore"):
        assert not np.abs(algorithm_1(*hard_cases.peaks()[:2])).max() < 1e6


def test_a_stored_model_that_has_diverged_recovers_at_its_next_sample():
    rows, values, theta = hard_cases.peaks()
    model = fitted(rows[:-1], values[:-1])
    model.buffers.theta[:] = 1e110
    model.buffers.correlation[:], model.buffers.totals["residual_energy"] = -1e111, 1e221
    model = loads(dumps(model), trusted=True)
    model.update(rows[-1], values[-1])
    assert_allclose(model.theta, theta, atol=0.05)


@pytest.mark.parametrize("name", BEST + OTHERS)
@pytest.mark.parametrize("seed", range(3))
def test_peaks_are_right_in_every_estimate(name, seed):
    rows, values, theta = hard_cases.peaks(seed)
    estimate = read(fitted(rows, values), name)
    assert_allclose(estimate.theta, theta, atol=0.05)


def check(model, is_right):
    for name in BEST:
        assert is_right(estimate := read(model, name)), name
        assert not estimate.warnings, name
    for name in OTHERS:
        assert is_right(estimate := read(model, name)) or estimate.warnings, name


@pytest.mark.parametrize(("n", "decoys"), [(100, 0), (500, 0), (100, 30), (500, 300)])
def test_a_small_difference_between_two_sensors_is_found(n, decoys):
    rows, values, theta = hard_cases.differential(n, decoys=decoys)
    check(fitted(rows, values, intercept=True), lambda e: np.abs(e.theta - theta).max() < 0.06)


def test_a_thermistors_curve_is_fitted_as_well_as_by_least_squares():
    rows, values = hard_cases.thermistor()
    model = fitted(rows, values, intercept=True)
    check(model, lambda estimate: np.abs(estimate.predict(rows) - values).max() < 1.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_plant_has_its_three_terms(seed):
    rows, values, theta = hard_cases.slow_plant(seed)
    model = fitted(rows, values)
    check(model, lambda estimate: np.abs(estimate.theta - theta).max() < 0.05)
    for name in BEST:
        assert_array_equal(read(model, name).support, np.flatnonzero(theta))


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_peaks_have_positive_amounts(seed):
    rows, values, theta = hard_cases.overlapping_peaks(seed)
    model = fitted(rows, values)
    for name in BEST:
        found = model.solve(name, nonnegative=True).theta
        assert found.min() == 0
        assert_allclose(found, theta, atol=0.05)
    assert "far_from_optimum" in codes(model.online())


@pytest.mark.parametrize(
    ("n", "p", "options"),
    [
        (200, 10, {}),
        (100, 50, {"dtype": complex}),
        (1000, 50, {"correlation": 0.9}),
        (100, 50, {"noise": 30}),
        (250, 500, {}),
        (250, 500, {"noise": 0}),
    ],
)
def test_good_estimates_raise_no_alarm(n, p, options):
    alarms = []
    for seed in range(20):
        model = fitted(*scene(n, p, seed=seed, **options)[:2])
        for name in ("online", "exact", "refit"):
            alarms += {"underfit", "far_from_optimum"}.intersection(codes(read(model, name)))
    assert len(alarms) <= 1
