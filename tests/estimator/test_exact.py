import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.scenes import conic_minimiser, decibels, fitted, objective, scene


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


@pytest.mark.parametrize("correlation", [0, 0.95])
@pytest.mark.parametrize(
    ("p", "dtype", "n"),
    [(500, float, n) for n in (30, 60, 100, 250, 1000)] + [(150, complex, n) for n in (35, 300)],
)
def test_it_matches_a_conic_solver_and_its_gap_is_a_true_bound(p, dtype, n, correlation):
    rows, values, _ = scene(n, p, dtype, correlation=correlation)
    reference = conic_minimiser(rows, values)
    best = objective(rows, values, reference)
    interpolates = np.linalg.norm(values - rows @ reference) < 1e-5
    for sweeps in (0, 1):
        estimate = fitted(rows, values, sweeps=sweeps).exact()
        reached = objective(rows, values, estimate.theta)
        assert estimate.converged
        assert reached == pytest.approx(best, rel=1e-4 if interpolates else 1e-6)
        assert (reached - best) / reached <= estimate.gap < 1e-5
        assert estimate.objective == pytest.approx(reached, rel=1e-6)
        assert ("residual_unresolved" in codes(estimate)) == interpolates


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [15, 200])
def test_repeated_zero_and_nearly_equal_columns(dtype, n):
    rows, values, _ = scene(n, 80, dtype, correlation=0.9999)
    rows[:, 5], rows[:, 6:9] = 0, rows[:, :1]
    estimate = fitted(rows, values).exact()
    best = objective(rows, values, conic_minimiser(rows, values))
    assert estimate.converged
    assert estimate.theta[5] == 0
    assert objective(rows, values, estimate.theta) == pytest.approx(best, rel=1e-6)


def test_it_is_right_where_the_recursion_stalls():
    rows, values, theta = scene(60)
    model = fitted(rows, values)
    assert decibels(model.theta, theta) > -15
    assert decibels(model.exact().theta, theta) < -25
    assert len(model.exact().support) <= 60


@pytest.mark.parametrize("budget", [0, 0.003])
def test_out_of_time_it_says_so_and_the_gap_still_holds(budget):
    rows, values, _ = scene(60)
    estimate = fitted(rows, values).exact(time_budget=budget)
    reached = objective(rows, values, estimate.theta)
    assert not estimate.converged
    assert "not_converged" in codes(estimate)
    assert estimate.gap >= 1 - objective(rows, values, conic_minimiser(rows, values)) / reached


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [20, 200])
def test_the_lmmse_estimate_under_its_covariance_is_itself(dtype, n):
    rows, values, _ = scene(n, 150, dtype)
    estimate = fitted(rows, values).exact()
    prior, sigma2 = estimate.covariance.prior_variance, estimate.covariance.sigma2
    covariance = (rows * prior) @ rows.conj().T + sigma2 * np.eye(n)
    lmmse = prior * (rows.conj().T @ np.linalg.solve(covariance, values))
    assert_allclose(lmmse, estimate.theta, atol=1e-5)


@given(seed=st.integers(0, 999), n=st.integers(5, 80), dtype=st.sampled_from([float, complex]))
def test_it_ignores_the_order_of_samples(seed, n, dtype):
    rows, values, _ = scene(n, 25, dtype, seed)
    order = np.random.default_rng(seed).permutation(n)
    forward, shuffled = fitted(rows, values).exact(), fitted(rows[order], values[order]).exact()
    assert forward.converged
    assert shuffled.objective == pytest.approx(forward.objective, rel=1e-6)
    assert_allclose(shuffled.theta, forward.theta, atol=1e-3)


def test_with_an_intercept_it_solves_the_centred_problem():
    rows, values, _ = scene(80, 30)
    estimate = fitted(rows + 3, values - 2, intercept=True).exact()
    expected = conic_minimiser(rows - rows.mean(axis=0), values - values.mean())
    assert_allclose(estimate.theta, expected, atol=1e-5)
    assert np.mean(estimate.predict(rows + 3)) == pytest.approx(values.mean() - 2)
