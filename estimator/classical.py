"""The LASSO, ridge regression and least squares, from the same statistics."""

import time

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, solve_triangular

from estimator.arrays import Array, Indices, as_support, check_penalty
from estimator.descent import DEFAULT_TIME_BUDGET, Descent
from estimator.estimates import (
    OUT_OF_TIME,
    CertifiedEstimate,
    Estimate,
    conditioning,
    describe,
    support_conditioning,
)
from estimator.native import pivoted_cholesky
from estimator.statistics import EPSILON, Statistics, resolution

_LASSO_TOLERANCE = 1e-10


def _factorise(gram: Array) -> tuple[Array, Indices]:
    return pivoted_cholesky(gram, EPSILON * max(len(gram), 50))


def _solve(upper: Array, order: Indices, cross: Array) -> Array:
    """The shortest solution, from the factor of a unit-diagonal matrix."""
    rank, x = len(upper), np.zeros_like(cross)
    if 0 < rank == len(cross):
        x[order] = cho_solve((upper, False), cross[order], check_finite=False)
    elif rank:
        reduced = solve_triangular(upper[:, :rank], cross[order[:rank]], trans="C")
        basis, triangle = np.linalg.qr(upper.conj().T)
        x[order] = basis @ solve_triangular(triangle, reduced, trans="C")
    return x


def least_squares(statistics: Statistics, support: ArrayLike | None = None) -> Estimate:
    """Minimise ‖y − Hθ‖². Among equals, take the shortest once the columns have unit norm."""
    moments = statistics.moments
    problem = statistics.normalised(None if support is None else as_support(support, moments.p))
    upper, order = _factorise(problem.gram)
    x, warnings = _solve(upper, order, problem.cross), conditioning(upper)
    theta = problem.theta(x)
    if not warnings:
        # One refinement against the unscaled Γ wins back the digits that scaling and solving lost.
        wide = theta.astype(np.result_type(theta, np.longdouble))
        columns = problem.columns
        misses = np.array([moments.cross[i] - statistics.gram[i] @ wide for i in columns], x.dtype)
        scaled = misses / moments.norms[columns] / np.sqrt(moments.energy)
        theta += problem.theta(_solve(upper, order, scaled))
    residual_energy = problem.residual_energy(x) * moments.energy
    fields = describe(moments, theta, residual_energy, *warnings, fitted_freely=len(upper))
    return Estimate(name="ls", **fields)


def ridge(statistics: Statistics, lam: float) -> Estimate:
    """Minimise ‖y − Hθ‖² + lam ‖θ‖²."""
    problem = statistics.normalised()
    norms = statistics.moments.norms[problem.columns]
    shrink = norms / np.hypot(norms, np.sqrt(check_penalty(lam)))
    gram = problem.gram
    gram *= shrink
    gram *= shrink[:, None]
    np.fill_diagonal(gram, 1)
    upper, order = _factorise(gram)
    theta = problem.theta(_solve(upper, order, problem.cross * shrink) * shrink)
    warnings = conditioning(upper)
    fields = describe(statistics.moments, theta, statistics.residual_energy(theta), *warnings)
    return Estimate(name="ridge", **fields)


def _lasso_gap(descent: Descent, penalties: Array, n: float) -> tuple[float, bool]:
    """The relative duality gap at a feasible multiple of the residual, and if it is closed."""
    residual_energy, blur = descent.residual_energy, resolution(descent.x, n)
    objective = residual_energy + float(penalties @ np.abs(descent.x))
    # A correlation within rounding of its bound counts as on it.
    slopes = np.maximum(2 * np.abs(descent.correlation) - blur, 1e-200)
    scale = min(float((np.minimum(penalties, 1e100) / slopes).min()), 1.0)
    excess = max(objective - scale * (2 * descent.agreement - scale * residual_energy), 0.0)
    return min(excess / max(objective, blur), 1.0), excess <= _LASSO_TOLERANCE * objective + blur


def lasso(
    statistics: Statistics, lam: float, time_budget: float = DEFAULT_TIME_BUDGET
) -> CertifiedEstimate:
    """Minimise ‖y − Hθ‖² + lam ‖θ‖₁."""
    deadline = time.monotonic() + time_budget
    moments, problem = statistics.moments, statistics.normalised()
    norms = moments.norms[problem.columns]
    with np.errstate(over="ignore"):  # From 2 on, a penalty keeps its coefficient at zero anyway.
        penalties = np.minimum(check_penalty(lam) / norms / np.sqrt(moments.energy), 4.0)
    x, gap, converged = np.zeros_like(problem.cross), 0.0, True
    if lam == 0:
        x = _solve(*_factorise(problem.gram), problem.cross)
    elif len(x):
        # Halving the penalty step by step is far quicker than a cold start at a small one.
        halvings = int(np.clip(-np.log2(max(penalties.max(), 1e-300)), 0, 40))
        for factor in 2.0 ** np.arange(halvings, 0, -1):
            if time.monotonic() < deadline:
                descent = Descent(problem, x, penalties * factor)
                descent.sweep(32)
                x = descent.x
        descent = Descent(problem, x, penalties)
        while True:
            descent.sweep(32)
            gap, converged = _lasso_gap(descent, penalties, problem.n)
            if converged or time.monotonic() > deadline:
                break
        x = descent.x
    theta = problem.theta(x)
    warnings = support_conditioning(statistics, theta) + (() if converged else (OUT_OF_TIME,))
    fields = describe(moments, theta, problem.residual_energy(x) * moments.energy, *warnings)
    return CertifiedEstimate(name="lasso", gap=gap, converged=converged, **fields)
