import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from estimator import InvalidInputError, OnlineLasso, OnlineRLS
from tests.paper import algorithm_2
from tests.scenes import fitted, published, scene

both_types = pytest.mark.parametrize("dtype", [float, complex])


@pytest.mark.parametrize(("n", "lam"), [(200, 5.0), (40, 0.5), (200, 1e5)])
@pytest.mark.parametrize("intercept", [False, True])
def test_both_lassos_agree_with_scikit_learn(n, lam, intercept):
    rows, values, _ = scene(n, 60, correlation=0.5)
    rows = rows * np.linspace(0.5, 3, 60) + intercept
    reference = Lasso(lam / (2 * n), fit_intercept=intercept, tol=1e-14, max_iter=10**6)
    reference.fit(rows, values)
    estimate = fitted(rows, values, intercept=intercept).lasso(lam)
    online = OnlineLasso(60, lam, intercept=intercept, sweeps=3000)
    online.update(rows, values)
    assert estimate.converged
    assert_allclose(estimate.theta, reference.coef_, atol=1e-7)
    assert estimate.intercept == pytest.approx(reference.intercept_, abs=1e-6)
    assert_allclose(online.theta, reference.coef_, atol=1e-7)


def test_the_complex_lasso_agrees_with_cvxpy():
    rows, values, _ = scene(50, 30, complex)
    theta = cvxpy.Variable(30, complex=True)
    cost = cvxpy.sum_squares(values - rows @ theta) + 2 * cvxpy.norm1(theta)
    cvxpy.Problem(cvxpy.Minimize(cost)).solve("CLARABEL")
    assert_allclose(fitted(rows, values).lasso(2).theta, theta.value, atol=1e-4)


@both_types
def test_the_online_lasso_follows_appendix_b(dtype):
    def penalty(n):
        return np.sqrt(n * np.log(40))

    rows, values, _ = scene(100, 40, dtype)
    model = OnlineLasso(40, penalty, dtype)
    model.update(rows[:33], values[:33])
    model.update(rows[33:], values[33:])
    assert_allclose(model.theta, algorithm_2(rows, values, penalty), atol=1e-10)


@both_types
@pytest.mark.parametrize("n", [20, 100])
def test_ridge_and_rls_agree_with_a_direct_solve(dtype, n):
    rows, values, _ = scene(n, 40, dtype)
    expected = np.linalg.solve(rows.conj().T @ rows + 2 * np.eye(40), rows.conj().T @ values)
    model = OnlineRLS(40, 2, dtype=dtype)
    model.update(rows, values)
    assert_allclose(model.theta, expected, atol=1e-11)
    assert_allclose(fitted(rows, values).ridge(2).theta, expected, atol=1e-11)


@both_types
def test_a_known_support_gives_the_oracle(dtype):
    rows, values, theta = scene(30, 40, dtype)
    support, expected = np.flatnonzero(theta), np.zeros(40, dtype)
    expected[support] = np.linalg.lstsq(rows[:, support], values)[0]
    oracle = OnlineRLS(40, 0, support, dtype)
    oracle.update(rows, values)
    assert_allclose(oracle.theta, expected, atol=1e-12)
    assert_allclose(fitted(rows, values).ls(support).theta, expected, atol=1e-12)


@both_types
def test_singular_least_squares_is_the_shortest_in_unit_columns(dtype):
    rows, values, _ = scene(15, 40, dtype)
    norms = np.linalg.norm(rows, axis=0)
    estimate = fitted(rows, values).ls()
    assert_allclose(estimate.theta, np.linalg.pinv(rows / norms) @ values / norms, atol=1e-10)
    assert "ill_conditioned" in [warning.code for warning in estimate.warnings]


def nist(name):
    lines = published(f"nist/{name}.dat").read_text().splitlines()
    fields = [line.split() for line in lines[30:60]]
    certified = {row[0]: float(row[1]) for row in fields if len(row) == 3 and row[0][0] == "B"}
    table, intercept = np.loadtxt(lines[60:]), "B0" in certified
    rows = table[:, 1:]
    if rows.shape[1] == 1:
        rows = rows ** np.arange(1, len(certified) + 1 - intercept)
    estimate = fitted(rows, table[:, 0], intercept=intercept, sweeps=0).ls()
    found = [estimate.intercept, *estimate.theta] if intercept else estimate.theta
    return estimate, found, list(certified.values())


@pytest.mark.parametrize(
    ("name", "digits"),
    [
        ("Longley", 11),
        ("Norris", 12),
        ("Pontius", 12),
        ("NoInt1", 12),
        ("Wampler1", 6),
        ("Wampler3", 6),
    ],
)
def test_least_squares_meets_nists_certified_values(name, digits):
    estimate, found, certified = nist(name)
    assert_allclose(found, certified, rtol=10.0**-digits)
    assert "ill_conditioned" not in [warning.code for warning in estimate.warnings]


def test_filip_is_flagged():
    assert "ill_conditioned" in [warning.code for warning in nist("Filip")[0].warnings]


def test_bad_arguments_are_named():
    model = fitted(*scene(10, 3)[:2])
    with pytest.raises(InvalidInputError, match="lam"):
        model.ridge(-1)
    with pytest.raises(InvalidInputError, match="lam"):
        model.lasso(np.nan)
    with pytest.raises(InvalidInputError, match="index 3"):
        model.ls([0, 3])
