"""Warnings for the running estimate. It is read after every sample, so each check is cheap."""

from collections.abc import Callable

import numpy as np

from estimator.arrays import Array
from estimator.solvers.budget import Budget
from estimator.solvers.descent import Descent
from estimator.solvers.diagnostics import FEW_COLUMNS, underfit
from estimator.solvers.estimates import Caveat
from estimator.statistics import Moments, Statistics, resolution

TOO_FEW_SAMPLES = Caveat(
    "too_few_samples",
    "With fewer than p/3 samples the recursion stalls far from the optimum. Read auto.",
)
FAR_FROM_OPTIMUM = Caveat(
    "far_from_optimum",
    "The running estimate has not caught up with the samples, and is far from the minimiser of J. "
    "Read auto.",
)
_SUSPECT, _CERTAIN = 0.1, 0.35  # Of `_violation`. A stream that keeps up stays near 0.05.
_TRIAL_SWEEPS = 24


def _violation(moments: Moments, theta: Array, correlation: Array, residual_energy: float) -> float:
    """How far the conditions for a minimum of J are from holding, for each non-zero coefficient.

    At the minimum, ζᵢ / sqrt(Γᵢᵢ η / n) is the sign of θᵢ, and at most 1 in size where θᵢ is zero.
    """
    live = moments.norms > 0
    slopes = (
        correlation[live] / moments.norms[live] * np.sqrt(moments.effective_n / residual_energy)
    )
    signs = np.sign(theta[live])
    misses = np.maximum(np.abs(slopes - signs) - (signs == 0), 0)
    return float(np.sqrt(misses @ misses / max(np.count_nonzero(signs), 1)))


def _sweeps_gain_much(statistics: Statistics, theta: Array, objective: float) -> bool:
    problem = statistics.normalised()
    descent = Descent(problem, theta[problem.columns] / problem.units)
    descent.sweep(_TRIAL_SWEEPS)
    moments, theta = statistics.moments, problem.theta(descent.x)
    return moments.objective(theta, descent.residual_energy * moments.energy) < 0.98 * objective


def running_warnings(
    moments: Moments,
    theta: Array,
    correlation: Array,
    residual_energy: float,
    snapshot: Callable[[], Statistics],
) -> tuple[Caveat, ...]:
    """Checks that need Γ are made only where it is small, on what `snapshot` returns."""
    n = moments.effective_n
    warnings = (TOO_FEW_SAMPLES,) * (0 < n < moments.p / 3)
    if n <= 1 or not moments.energy > 0:
        return warnings
    x = np.minimum(np.abs(theta) * moments.norms / np.sqrt(moments.energy), 1e100)
    if not residual_energy / moments.energy > resolution(x, n):
        return warnings
    statistics = snapshot() if moments.p <= FEW_COLUMNS else None
    objective = moments.objective(theta, residual_energy)
    # A sparse fit with next to no residual is right, however the slopes of that residual lie.
    if np.sqrt(residual_energy) > 0.01 * objective or np.count_nonzero(theta) > n / 2:
        violation = _violation(moments, theta, correlation, residual_energy)
        if violation > _CERTAIN or (
            violation > _SUSPECT and statistics and _sweeps_gain_much(statistics, theta, objective)
        ):
            warnings += (FAR_FROM_OPTIMUM,)
    if statistics:
        warnings += underfit(statistics, residual_energy, Budget(), "Read auto.", theta)
    return warnings
