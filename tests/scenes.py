"""Seeded data sets, and independent ways to judge an estimate."""

from pathlib import Path

import numpy as np
import pytest

PUBLISHED = Path(__file__).parents[2] / "shared" / "data"


def published(name):
    """A public data set with known answers. These are not shipped with the project."""
    if not (PUBLISHED / name).exists():
        pytest.skip(f"the public data set {name} is not beside this checkout")
    return PUBLISHED / name


def gaussian(rng, shape, dtype=float):
    if np.dtype(dtype).kind == "c":
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    return rng.normal(size=shape)


def scene(n, p=500, dtype=float, seed=0, noise=0.1, correlation=0.0):
    """The paper's first experiment: rows, values and the true theta."""
    rng = np.random.default_rng(seed)
    rows = gaussian(rng, (n, p), dtype)
    for j in range(1, p if correlation else 0):
        rows[:, j] = correlation * rows[:, j - 1] + np.sqrt(1 - correlation**2) * rows[:, j]
    theta = np.zeros(p, dtype)
    theta[[9, 19, 139] if p >= 140 else [0, p // 2, p - 1]] = [1, 1, 3]
    if dtype is complex:
        theta *= np.exp(1j * np.arange(p))
    return rows, rows @ theta + noise * gaussian(rng, n, dtype), theta


def decibels(estimates, theta):
    """Normalised mean square error of one estimate or many."""
    errors = np.sum(np.abs(np.atleast_2d(estimates) - theta) ** 2, axis=1)
    return 10 * np.log10(errors.mean() / np.sum(np.abs(theta) ** 2))


def objective(rows, values, theta):
    """J, from the samples themselves."""
    weights = np.linalg.norm(rows, axis=0) / np.sqrt(len(rows))
    return np.linalg.norm(values - rows @ theta) + weights @ np.abs(theta)


def conic_minimiser(rows, values, tolerance=1e-9):
    """The minimiser of J, from cvxpy."""
    import cvxpy

    theta = cvxpy.Variable(rows.shape[1], complex=np.iscomplexobj(rows))
    weights = np.linalg.norm(rows, axis=0) / np.sqrt(len(rows))
    if len(rows) > rows.shape[1]:  # An orthogonal change of the samples, which J cannot see
        reduced = np.linalg.qr(np.column_stack([rows, values]), mode="r")
        rows, values = reduced[:, :-1], reduced[:, -1]
    cost = cvxpy.norm2(values - rows @ theta) + weights @ cvxpy.abs(theta)
    cvxpy.Problem(cvxpy.Minimize(cost)).solve(
        solver="CLARABEL", tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance
    )
    return theta.value


def fitted(rows, values, weight=None, **settings):
    from estimator import OnlineSpice

    model = OnlineSpice(rows.shape[1], rows.dtype, **settings)
    model.update(rows, values, weight)
    return model
