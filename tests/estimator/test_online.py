import itertools
import re
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from estimator import InvalidInputError, OnlineSpice, dumps, loads
from tests.paper import algorithm_1
from tests.scenes import conic_minimiser, decibels, fitted, gaussian, objective, scene

both_types = pytest.mark.parametrize("dtype", [float, complex])


@both_types
@pytest.mark.parametrize("sweeps", [1, 3])
@pytest.mark.parametrize(("n", "p"), [(150, 50), (75, 141), (40, 3)])
def test_it_agrees_with_the_papers_algorithm(dtype, sweeps, n, p):
    rows, values, _ = scene(n, p, dtype)
    expected = algorithm_1(rows, values, sweeps)
    assert_allclose(fitted(rows, values, sweeps=sweeps).theta, expected, rtol=0, atol=1e-8)


@given(
    cuts=st.lists(st.integers(0, 120), max_size=6),
    dtype=st.sampled_from([float, complex]),
    intercept=st.booleans(),
    sweeps=st.integers(0, 2),
    forgetting=st.sampled_from([1.0, 0.97]),
)
def test_cuts_saves_and_reads_change_no_bit(cuts, dtype, intercept, sweeps, forgetting):
    rows, values, _ = scene(120, 37, dtype)
    weights = np.linspace(0.5, 2, 120)
    settings = {"intercept": intercept, "sweeps": sweeps, "forgetting": forgetting}
    model = OnlineSpice(37, dtype, **settings)
    for start, stop in itertools.pairwise([0, *sorted(cuts), 120]):
        model.update(rows[start:stop], values[start:stop], weights[start:stop])
        model.ls()
        model = loads(dumps(model))
    whole = fitted(rows, values, weights, **settings)
    assert dumps(model) == dumps(whole)
    assert_array_equal(model.exact().theta, whole.exact().theta)


@both_types
@pytest.mark.parametrize("sweeps", [0, 1])
def test_the_statistics_are_those_of_the_weighted_centred_faded_data(dtype, sweeps):
    rows, values, _ = scene(300, 20, dtype)
    weights = np.random.default_rng(1).uniform(0.1, 10, 300)
    model = fitted(rows + 5, values, weights, intercept=True, forgetting=0.98, sweeps=sweeps)
    fading = 0.98 ** np.arange(299, -1, -1)
    joint = np.column_stack([rows + 5, values])
    joint -= np.average(joint, axis=0, weights=weights * fading)
    expected = joint.conj().T @ (joint * (weights * fading)[:, None])
    statistics = model.statistics()
    assert_allclose(statistics.gram, expected[:-1, :-1], atol=1e-10)
    assert_allclose(statistics.moments.cross, expected[:-1, -1], atol=1e-10)
    assert statistics.moments.energy == pytest.approx(expected[-1, -1].real)
    assert statistics.moments.effective_n == pytest.approx(fading.sum() ** 2 / (fading @ fading))


def test_a_weight_scales_its_sample_by_the_square_root():
    rows, values, _ = scene(100, 20)
    weights = np.linspace(0.1, 9, 100)
    expected = algorithm_1(rows * np.sqrt(weights)[:, None], values * np.sqrt(weights))
    assert_allclose(fitted(rows, values, weights).theta, expected, atol=1e-10)


def awkward(name, dtype):
    rows, values, theta = scene(400, 12, dtype)
    if name == "zero rows":
        rows[:40], values[:40], rows[100::3] = 0, 0, 0
    elif name == "zero column":
        rows[:, 3] = 0
    elif name == "constant column":
        rows[:, 3] = 7
    elif name == "repeated column":
        rows[:, 3] = rows[:, 4] = rows[:, 0]
    elif name == "noise-free":
        values = rows @ theta
    elif name == "one column":
        rows = rows[:, -1:]
    return rows, values


@both_types
@pytest.mark.parametrize(
    "name",
    ["zero rows", "zero column", "constant column", "repeated column", "noise-free", "one column"],
)
def test_awkward_data_still_reaches_the_optimum(name, dtype):
    rows, values = awkward(name, dtype)
    best = objective(rows, values, conic_minimiser(rows, values))
    model = fitted(rows, values, sweeps=3)
    assert objective(rows, values, model.theta) == pytest.approx(best, rel=1e-4)
    assert objective(rows, values, model.exact().theta) == pytest.approx(best, rel=1e-6)
    assert np.isfinite(model.refit().std_error).all()


@both_types
@pytest.mark.parametrize("n", [0, 1, 50])
@pytest.mark.parametrize("silent", ["rows", "values"])
def test_nothing_to_learn_reads_as_zeros(dtype, n, silent):
    rows, values, _ = scene(n, 5, dtype)
    model = fitted(rows * (silent != "rows"), values * (silent != "values"))
    estimates = model.online(), model.exact(), model.refit(), model.ls(), model.lasso(1.0)
    for estimate in (*estimates, model.ridge(1.0)):
        assert_array_equal(estimate.theta, np.zeros(5))
        assert np.isfinite([estimate.noise_std, estimate.objective, estimate.intercept]).all()


def test_far_fewer_samples_than_columns_give_a_finite_fit_and_a_warning():
    rows, values, _ = scene(10, 500)
    estimate = fitted(rows, values).online()
    assert_allclose(estimate.theta, algorithm_1(rows, values), atol=1e-6)
    assert "too_few_samples" in [warning.code for warning in estimate.warnings]
    assert fitted(*scene(250)[:2]).online().warnings == ()


@given(seed=st.integers(0, 999), dtype=st.sampled_from([float, complex]), size=st.integers(-40, 40))
def test_rescaling_columns_and_y_only_rescales_the_estimates(seed, dtype, size):
    rows, values, _ = scene(90, 15, dtype, seed)
    units = np.random.default_rng(seed).permutation(np.logspace(-6, 6, 15))
    plain, scaled = fitted(rows, values), fitted(rows * units, values * 10.0**size)
    for name in ("online", "exact", "refit", "ls"):
        theta = getattr(scaled, name)().theta * units / 10.0**size
        assert_allclose(theta, getattr(plain, name)().theta, atol=1e-7)


@both_types
def test_an_offset_of_1e9_changes_only_the_intercept(dtype):
    rows, values, _ = scene(500, 20, dtype)
    rows, values = rows + 1e9 - 1e9, values + 1e9 - 1e9  # Now the offset adds no rounding.
    plain = fitted(rows, values, intercept=True)
    shifted = fitted(rows + 1e9, values + 1e9, intercept=True)
    assert_allclose(shifted.theta, plain.theta, atol=1e-12)
    assert shifted.prequential_rmse == pytest.approx(plain.prequential_rmse)
    predicted = shifted.online().predict(rows + 1e9) - 1e9
    assert_allclose(predicted, plain.online().predict(rows), atol=1e-5)


def test_a_constant_column_gets_nothing_beside_an_intercept():
    rows, values, _ = scene(300, 6)
    rows[:, 1] = 0.1
    model = fitted(rows, values + 4, np.linspace(0.3, 3, 300), intercept=True)
    assert model.theta[1] == model.exact().theta[1] == model.ls().theta[1] == 0
    assert model.online().intercept == pytest.approx(4, abs=0.03)


def test_forgetting_follows_a_jump():
    rows, values, before = scene(4000, 100)
    after = np.roll(before, 7)
    values[3000:] += rows[3000:] @ (after - before)
    assert decibels(fitted(rows, values, forgetting=0.99).theta, after) < -30
    assert decibels(fitted(rows, values).theta, after) > -5


@pytest.mark.parametrize(("intercept", "level"), [(False, 0.0), (True, 0.0), (True, 1234.567)])
def test_a_column_silent_for_a_million_samples_does_no_harm(intercept, level):
    rows, values, theta = scene(1_001_000, 4)
    rows[500:-500, 1] = level
    theta[1] = 2
    values += 2 * rows[:, 1]
    model = fitted(rows[:-500], values[:-500], forgetting=0.99, intercept=intercept)
    assert model.theta[1] == 0
    assert_allclose(model.theta[[0, 2, 3]], theta[[0, 2, 3]], atol=0.05)
    for buffer in model.buffers[1:]:
        assert not ((buffer != 0) & (np.abs(buffer) < np.finfo(float).tiny)).any()
    model = loads(dumps(model))
    model.update(rows[-500:], values[-500:])
    assert decibels(model.theta, theta) < -30


@given(
    seed=st.integers(0, 9999), intercept=st.booleans(), forgetting=st.sampled_from([1, 0.5, 1e-9])
)
def test_no_accepted_sample_can_overflow_the_state(seed, intercept, forgetting):
    rng = np.random.default_rng(seed)
    joint = gaussian(rng, (40, 4)).clip(-1, 1) * 10.0 ** rng.choice([-200, -120, 0, 100], (40, 4))
    model = OnlineSpice(3, intercept=intercept, forgetting=forgetting)
    for row in joint:
        model.update(row[:3], row[3], rng.choice([1e-30, 1, 1e30]))
        loads(dumps(model))
    assert np.isfinite([*model.theta, model.online().objective, *model.exact().theta]).all()


def test_prequential_rmse_is_the_error_before_each_update():
    rows, values, _ = scene(60, 5)
    model, errors = OnlineSpice(5), []
    assert model.prequential_rmse is None
    for row, value in zip(rows, values, strict=True):
        errors.append(value - row @ model.theta)
        model.update(row, value)
    assert model.prequential_rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))


@pytest.mark.parametrize(
    ("rows", "values", "weight", "message"),
    [
        ([1, 2, 3], 1, None, "row 0: h has 3 values, but p is 2"),
        ([[1, 2], [3]], [1, 2], None, "different lengths"),
        ([[1, 2], [3, np.nan]], [1, 2], None, "row 1: h[1] is NaN"),
        ([[1, 2], [3, 4]], [1, np.inf], None, "row 1: y is infinite"),
        ([1e200, 2], 1, None, "row 0: h[0] is too large"),
        ([1j, 2], 1, None, "complex"),
        ([True, False], 1, None, "must hold numbers"),
        ([None, 1], 1, None, "must hold numbers"),
        ([[1, 2], [3, 4]], [1], None, "y has 1 values for 2 rows"),
        ([[1, 2], [3, 4]], [1, 2], [1, 0], "row 1: weight is 0"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(rows, values, weight, message):
    model = fitted(*scene(10, 2)[:2])
    before = dumps(model)
    with pytest.raises(InvalidInputError, match=re.escape(message)):
        model.update(rows, values, weight)
    assert dumps(model) == before


@pytest.mark.parametrize(
    "settings", [{"p": 0}, {"p": 2.5}, {"sweeps": -1}, {"forgetting": 0}, {"dtype": "text"}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InvalidInputError, match=next(iter(settings))):
        OnlineSpice(**{"p": 2} | settings)


def test_other_threads_run_during_an_update():
    rows, values, _ = scene(5000, 200)
    model, seen = OnlineSpice(200), set()
    worker = threading.Thread(target=model.update, args=(rows, values))
    worker.start()
    while worker.is_alive():
        seen.add(model.n)
    assert seen - {0, 5000}
