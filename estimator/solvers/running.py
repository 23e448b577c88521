"""Warnings for the running estimate. It is read after every sample, so each check is cheap."""

from dataclasses import replace

import numpy as np

from estimator.arrays import Array, Indices
from estimator.kernels import native
from estimator.solvers.budget import Budget
from estimator.solvers.diagnostics import FEW_COLUMNS, underfit, underfit_on_twins
from estimator.solvers.estimates import Caveat
from estimator.solvers.exact import rough_minimiser
from estimator.statistics import Hints, Statistics, resolution

TOO_FEW_SAMPLES = Caveat(
    "too_few_samples",
    "With fewer than p/3 samples the recursion stalls far from the optimum. Read auto.",
)
FAR_FROM_OPTIMUM = Caveat(
    "far_from_optimum",
    "The running estimate has not caught up with the samples, and is far from the minimiser of J. "
    "Read auto.",
)
_SUSPECT, _CERTAIN = 0.1, 0.35  # Of the violation. A stream that keeps up stays near 0.05.
_LEADING = 64  # So few columns are solved for within a few milliseconds.
_NEGLIGIBLE = 1e-8  # Of y's energy. Noise-free data leaves about this much while sweeps converge.
_SCANNED = 1024  # Up to this p, one pass over Γ takes under half a millisecond.
_FAR = 0.25  # Of theta's own length


def _part(
    statistics: Statistics, columns: Indices, theta: Array, pull: Array, energy: float
) -> Statistics:
    """The problem that is left for `columns` while all other coefficients stay as they are.

    `pull` is ζ at `theta`, and `energy` is η.
    """
    moments, own = statistics.moments, theta[columns]
    norms = moments.norms[columns]
    gram = statistics.unit_gram(columns) * norms * norms[:, None]
    cross = pull[columns] + gram @ own
    energy += float(np.vdot(own, pull[columns] + cross).real)
    moments = replace(moments, cross=cross, norms=norms, energy=energy)
    return Statistics(moments, gram, Hints(start=own))


def _is_far(statistics: Statistics, theta: Array, pull: Array, residual_energy: float) -> bool:
    """Whether `theta` is far from the minimiser of J, in J or in the coefficients.

    At the minimum, ζᵢ / sqrt(Γᵢᵢ η / n) is the sign of θᵢ, and at most 1 in size where θᵢ is zero.
    Correlated columns make J a long, flat valley, along which small misses of that hide a long way
    to go. A Newton step on the leading columns shows it, and solving for them confirms it.
    """
    moments = statistics.moments
    live, noise = np.flatnonzero(moments.norms), np.sqrt(residual_energy / moments.effective_n)
    x = theta[live] * moments.norms[live] / noise  # In standard errors
    slopes, signs = pull[live] / moments.norms[live] / noise, np.sign(x)
    misses = np.maximum(np.abs(slopes - signs) - (signs == 0), 0)
    violation = np.sqrt(misses @ misses / max(np.count_nonzero(x), 1))
    if violation > _CERTAIN:
        return True

    def is_long(step: Array) -> bool:
        return bool(np.linalg.norm(step) > max(_FAR * np.linalg.norm(x), 3 * np.sqrt(len(step))))

    leading = np.sort(np.argsort(-np.abs(x) - np.abs(slopes))[:_LEADING])
    if violation <= _SUSPECT:
        moving = leading[x[leading] != 0]
        upper, step = statistics.unit_gram(live[moving]), (slopes - signs)[moving, None]
        np.fill_diagonal(upper, 1 + 1e-9)
        if len(moving) < 2 or not native.cholesky_in_place(upper):
            return False
        native.solve_upper_in_place(upper, step, adjoint=True)
        native.solve_upper_in_place(upper, step)
        if not is_long(step):
            return False
    columns = live[leading]
    part = _part(statistics, columns, theta, pull, residual_energy)
    problem, better = part.normalised(), theta.copy()
    better[columns] = problem.theta(rough_minimiser(problem, Budget()))
    after = moments.objective(better, part.residual_energy(better[columns]))
    step = (better - theta)[columns] * moments.norms[columns] / noise
    return after < 0.98 * moments.objective(theta, residual_energy) or is_long(step[step != 0])


def running_warnings(
    statistics: Statistics, theta: Array, pull: Array, residual_energy: float
) -> tuple[Caveat, ...]:
    """`pull` is ζ at `theta`. No check factorises more than a small part of Γ."""
    moments, n = statistics.moments, statistics.moments.effective_n
    warnings = (TOO_FEW_SAMPLES,) * (0 < n < moments.p / 3)
    if n <= 1 or not moments.energy > 0:
        return warnings
    x = np.minimum(np.abs(theta) * moments.norms / np.sqrt(moments.energy), 1e100)
    if not residual_energy / moments.energy > resolution(x, n):
        return warnings
    # A sparse fit with next to no residual is right, however the slopes of that residual lie.
    is_noisy = np.sqrt(residual_energy) > 0.01 * moments.objective(theta, residual_energy)
    if is_noisy or np.count_nonzero(x > 1e-3 * x.max()) > n / 2:
        warnings += (FAR_FROM_OPTIMUM,) * _is_far(statistics, theta, pull, residual_energy)
    if moments.p > _SCANNED or residual_energy <= _NEGLIGIBLE * moments.energy:
        return warnings
    if moments.p > FEW_COLUMNS:
        return warnings + underfit_on_twins(statistics, residual_energy, pull, "Read auto.")
    return warnings + underfit(statistics, residual_energy, Budget(), "Read auto.", theta)
