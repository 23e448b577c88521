"""The LASSO: minimise ‖y − Hθ‖² + lam ‖θ‖₁."""

import numpy as np

from estimator.arrays import Array, check_penalty
from estimator.solvers.budget import Budget
from estimator.solvers.descent import Descent
from estimator.solvers.diagnostics import support_conditioning, underfit
from estimator.solvers.estimates import (
    OUT_OF_TIME,
    CertifiedEstimate,
    describe,
)
from estimator.solvers.interface import PENALTY, PENALTY_ADVICE, solver
from estimator.solvers.normal_equations import NormalEquations
from estimator.statistics import Statistics, resolution

_LASSO_TOLERANCE = 1e-10


def _lasso_gap(descent: Descent, penalties: Array, n: float) -> tuple[float, bool]:
    """The relative duality gap at a feasible multiple of the residual, and if it is closed."""
    residual_energy, blur = descent.residual_energy, resolution(descent.x, n)
    objective = residual_energy + float(penalties @ np.abs(descent.x))
    # A correlation within rounding of its bound counts as on it.
    slopes = np.maximum(2 * np.abs(descent.correlation) - blur, 1e-200)
    scale = min(float((np.minimum(penalties, 1e100) / slopes).min()), 1.0)
    excess = max(objective - scale * (2 * descent.agreement - scale * residual_energy), 0.0)
    return min(excess / max(objective, blur), 1.0), excess <= _LASSO_TOLERANCE * objective + blur


@solver("lasso", CertifiedEstimate, PENALTY)
def lasso(statistics: Statistics, budget: Budget, lam: float) -> CertifiedEstimate:
    moments, problem = statistics.moments, statistics.normalised()
    norms = moments.norms[problem.columns]
    with np.errstate(over="ignore"):  # From 2 on, a penalty keeps its coefficient at zero anyway.
        penalties = np.minimum(check_penalty(lam) / norms / np.sqrt(moments.energy), 4.0)
    x, gap, converged = np.zeros_like(problem.cross), 0.0, True
    if lam == 0:
        equations = NormalEquations(statistics.unit_gram(problem.columns), budget)
        x = equations.solve(problem.cross)
        if OUT_OF_TIME in equations.warnings:
            gap, converged = 1.0, False
    elif len(x):
        stride = min(32, max(2**27 // (len(x) ** 2 * x.itemsize // 8), 2))  # Under 0.1 s of sweeps
        # Halving the penalty step by step is far quicker than a cold start at a small one.
        halvings = int(np.clip(-np.log2(max(penalties.max(), 1e-300)), 0, 40))
        for factor in 2.0 ** np.arange(halvings, 0, -1):
            if not budget.is_spent():
                descent = Descent(problem, x, penalties * factor)
                descent.sweep(stride)
                x = descent.x
        descent = Descent(problem, x, penalties)
        while True:
            descent.sweep(stride)
            gap, converged = _lasso_gap(descent, penalties, problem.n)
            if converged or budget.is_spent():
                break
        x = descent.x
    theta = problem.theta(x)
    residual_energy = statistics.residual_energy(theta)
    warnings = (OUT_OF_TIME,) * (not converged) + support_conditioning(statistics, theta, budget)
    warnings += underfit(statistics, residual_energy, budget, PENALTY_ADVICE, theta)
    fields = describe(moments, theta, residual_energy, *warnings)
    return CertifiedEstimate(name="lasso", gap=gap, converged=converged, **fields)
