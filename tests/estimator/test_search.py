"""The choice of a support, and the constraints on it, against slow and plain answers."""

import itertools
import math

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from estimator import DictionarySpice, InvalidInputError, Sinusoids
from tests import hard_cases
from tests.scenes import fitted, gaussian, scene


def criterion(rows, values, support, kept=()):
    """The extended BIC, from the samples."""
    (n, p), parts, columns = rows.shape, rows.itemsize // 8, rows[:, list(support)]
    residual = values - columns @ np.linalg.lstsq(columns, values)[0]
    choices = math.comb(p - len(kept), len(support) - len(kept))
    fit = parts * n * np.log(np.vdot(residual, residual).real)
    return fit + parts * len(support) * np.log(parts * n) + 2 * np.log(choices)


def correlated_problem(seed, p, correlation, dtype=float):
    rng = np.random.default_rng(seed)
    rows, _, _ = scene(60, p, dtype, rng, correlation=correlation)
    theta = np.zeros(p, dtype)
    theta[rng.choice(p, min(p, 3), replace=False)] = gaussian(rng, min(p, 3), dtype)
    start = rng.integers(p - 1)
    theta[start : start + 2] += 4, -4  # Two neighbours that matter only together
    return rows, rows @ theta + 10 ** rng.uniform(-2.5, 0) * gaussian(rng, 60, dtype)


def subsets(columns, most):
    return (s for size in range(most + 1) for s in itertools.combinations(columns, size))


@given(
    seed=st.integers(0, 10**6),
    p=st.sampled_from([2, 3, 5, 7, 8, 9, 12]),
    correlation=st.sampled_from([0.9, 0.99, 0.9999]),
    dtype=st.sampled_from([float, complex]),
    kept=st.sampled_from([(), (), (1,)]),
)
def test_refit_finds_what_an_exhaustive_search_finds(seed, p, correlation, dtype, kept):
    rows, values = correlated_problem(seed, p, correlation, dtype)
    free = [column for column in range(p) if column not in kept]
    best = min(criterion(rows, values, (*kept, *s), kept) for s in subsets(free, p))
    found = fitted(rows, values).refit(keep=kept).support
    assert criterion(rows, values, found, kept) == pytest.approx(best, abs=1e-3)


def test_with_more_columns_it_is_seldom_beaten_by_any_small_support():
    beaten = 0
    for seed in range(12):
        rows, values = correlated_problem(seed, 15, 0.99)
        best = min(criterion(rows, values, support) for support in subsets(range(15), 5))
        beaten += criterion(rows, values, fitted(rows, values).refit().support) > best + 1
    assert beaten <= 1


def test_a_line_is_not_replaced_by_its_two_neighbours():
    """In 100 samples, lines 1/500 apart are much alike, and a greedy search may miss by one."""
    times = np.arange(1.0, 101)
    signal = np.sin(2 * np.pi * np.outer(times, [9, 19, 139]) / 500) @ [1, 1, 3]
    for seed in range(50):
        model = DictionarySpice(Sinusoids(np.arange(250) / 500), sweeps=0)
        model.observe(times, signal + 0.1 * np.random.default_rng([4, seed]).normal(size=100))
        assert {9, 19, 139} <= set(model.refit().support // 2)


@pytest.mark.parametrize("name", ["auto", "refit"])
def test_a_kept_confounder_restores_the_coverage(name):
    inside = []
    for seed in range(100):
        rows, values, _ = hard_cases.confounded(seed)
        estimate = fitted(rows, values).solve(name, keep=[1])
        assert 1 in estimate.support
        inside.append(abs(estimate.theta[0] - 1) < 1.98 * estimate.std_error[0])
    assert np.mean(inside) >= 0.88


@pytest.mark.parametrize("name", ["auto", "refit"])
def test_kept_columns_are_not_shrunk(name):
    rows, values, _ = scene(40, 4, noise=5.0)
    model = fitted(rows, values, features=list("abcd"))
    found = model.solve(name, keep=["a", "b", 2, 3])
    assert_allclose(found.theta, np.linalg.lstsq(rows, values)[0], rtol=1e-5)


@given(seed=st.integers(0, 10**6), n=st.sampled_from([15, 80]), p=st.integers(1, 30))
def test_nonnegative_least_squares_equals_scipys(seed, n, p):
    rng = np.random.default_rng(seed)
    rows, _, _ = scene(n, p, seed=rng, correlation=0.9)
    values = rows @ rng.normal(size=p) + rng.normal(size=n)
    theta = fitted(rows, values).ls(nonnegative=True).theta
    assert theta.min() >= 0
    assert np.linalg.norm(values - rows @ theta) == pytest.approx(nnls(rows, values)[1], abs=1e-5)


@pytest.mark.parametrize("name", ["auto", "refit", "ls"])
def test_nonnegative_warns_where_a_coefficient_is_plainly_negative(name):
    rows, values, _ = scene(200, 20)
    estimate = fitted(rows, values - 2 * rows[:, 3]).solve(name, nonnegative=True)
    assert estimate.theta.min() == 0
    assert [w.code for w in estimate.warnings if "negative" in w.detail] == ["underfit"]


def test_the_errors_and_intervals_of_ls_equal_those_of_statsmodels():
    rows, values, _ = scene(45, 10, correlation=0.9)
    weights = np.linspace(0.5, 2, 45)
    estimate = fitted(rows[:40], values[:40], weights[:40], intercept=True).ls()
    reference = sm.WLS(values[:40], sm.add_constant(rows)[:40], weights[:40]).fit()
    assert_allclose(estimate.std_error, reference.bse[1:])
    assert estimate.r_squared == pytest.approx(reference.rsquared)
    expected = reference.get_prediction(sm.add_constant(rows)[40:], weights=weights[40:])
    bounds = estimate.interval(rows[40:], 0.9, weights[40:])
    assert_allclose(np.transpose(bounds), expected.conf_int(True, 0.1))


def test_constraints_are_checked():
    with pytest.raises(InvalidInputError, match="real data"):
        fitted(*scene(9, 3, complex)[:2]).auto(nonnegative=True)
    with pytest.raises(InvalidInputError, match="keep"):
        fitted(*scene(9, 3)[:2]).refit(keep=[3])
