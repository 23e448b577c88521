"""Checks of a finished estimate against the statistics, each of which may give a warning."""

import numpy as np
from scipy.special import fdtrc

from estimator.arrays import Array
from estimator.kernels import native
from estimator.solvers.budget import Budget
from estimator.solvers.categories import without_redundant_labels
from estimator.solvers.cholesky import AT_ONCE, pivoted_cholesky, was_cut_short
from estimator.solvers.estimates import Caveat
from estimator.statistics import Moments, Statistics, resolution

ILL_CONDITIONED = 1e-10  # The smallest pivot of a unit-diagonal Γ that leaves five good digits
FEW_COLUMNS = 128  # So few are factorised within about a tenth of a millisecond.
_TWINS = 0.9  # The squared correlation from which two columns count as near twins

COLLINEAR = Caveat(
    "ill_conditioned",
    "The columns in use are linearly dependent, or nearly so. Single coefficients may have no "
    "correct digit, even where predictions are good. Leave out the columns that repeat others.",
)
UNCHECKED = Caveat(
    "not_converged",
    "The time budget ran out before this estimate had been checked. Allow the solve more time.",
)


def conditioning(upper: Array) -> tuple[Caveat, ...]:
    """A warning, if this pivoted Cholesky factor shows dependent columns."""
    rank, size = upper.shape
    if rank < size or (size and abs(upper[-1, -1]) ** 2 < ILL_CONDITIONED):
        return (COLLINEAR,)
    return ()


def support_conditioning(
    statistics: Statistics, theta: Array, budget: Budget | None = None
) -> tuple[Caveat, ...]:
    columns = np.flatnonzero((theta != 0) & (statistics.moments.norms > 0))
    columns = without_redundant_labels(statistics, columns)
    if len(columns) > statistics.moments.n:
        return (COLLINEAR,)
    if len(columns) <= AT_ONCE:
        # No pivot is below the smallest eigenvalue, and that is quicker to bound.
        shifted = statistics.unit_gram(columns)
        np.fill_diagonal(shifted, 1 - ILL_CONDITIONED)
        if native.cholesky_in_place(shifted):
            return ()
    budget = budget or Budget()
    upper, _ = pivoted_cholesky(statistics.unit_gram(columns), ILL_CONDITIONED, budget)
    return (UNCHECKED,) if was_cut_short(upper, budget) else conditioning(upper)


def _is_decisive(moments: Moments, ours: float, least: float, rank: int) -> bool:
    """Whether a fit of `rank` columns with the residual `least` puts the residual `ours` to shame.

    Both are shares of κ. The gain must be far beyond chance, and also large enough to matter: with
    many samples even a harmless bias is beyond chance.
    """
    parts, spare = moments.cross.itemsize // 8, moments.effective_n - moments.has_intercept - rank
    if spare < 1 or not rank or ours <= least:
        return False
    ratio = ((ours - least) / rank) / (least / spare)
    excess = (ours - least) * (1 - 1 / ratio)
    matters = excess > 0.25 * least or excess > 0.02 * (1 - least)
    return bool(matters and ratio > 3 and fdtrc(parts * rank, parts * spare, ratio) < 1e-4)


def underfit(
    statistics: Statistics,
    residual_energy: float,
    budget: Budget,
    advice: str,
    theta: Array,
) -> tuple[Caveat, ...]:
    """A warning, if least squares on all columns fits decisively better than `theta`."""
    moments, problem = statistics.moments, statistics.normalised()
    size = len(problem.columns)
    if not 0 < size < moments.effective_n - moments.has_intercept:
        return ()
    ours = residual_energy / moments.energy
    if size > FEW_COLUMNS and statistics.has_independent_columns():
        # Least squares would gain ‖ζ‖² on orthogonal columns, and up to about n / (n − p) times
        # that on these. If even so much is harmless, Γ need not be factorised.
        pull = statistics.correlation(theta)[problem.columns] / moments.norms[problem.columns]
        gain = float(np.vdot(pull, pull).real) / moments.energy / (1 - size / problem.n)
        if gain < ours and not _is_decisive(moments, ours, ours - gain, size):
            return ()
    if size > AT_ONCE and budget.is_spent():
        return (UNCHECKED,)
    upper, order = pivoted_cholesky(statistics.unit_gram(problem.columns), 1e-13, budget)
    if was_cut_short(upper, budget):
        return (UNCHECKED,)
    rank = len(upper)
    x = problem.cross[order[:rank], None]
    native.solve_upper_in_place(upper[:, :rank], x, adjoint=True)
    least = 1 - float(np.vdot(x, x).real)
    native.solve_upper_in_place(upper[:, :rank], x)
    least = max(least, 0) + 4 * resolution(x[:, 0], problem.n)
    return _verdict(moments, ours, least, rank, advice)


def underfit_on_twins(
    statistics: Statistics, residual_energy: float, pull: Array, advice: str
) -> tuple[Caveat, ...]:
    """`underfit` from near twins alone, whose difference J cannot afford. `pull` is ζ."""
    moments, twins = statistics.moments, statistics.correlated_columns(_TWINS)
    slopes = pull[twins] / moments.norms[twins] / np.sqrt(moments.energy)
    chosen = np.sort(np.argsort(-np.abs(slopes))[:FEW_COLUMNS])
    if not 0 < len(chosen) < moments.effective_n / 2:
        return ()
    upper, step = statistics.unit_gram(twins[chosen]), slopes[chosen, None]
    np.fill_diagonal(upper, 1 + ILL_CONDITIONED)
    if not native.cholesky_in_place(upper):
        return ()
    native.solve_upper_in_place(upper, step, adjoint=True)
    ours = residual_energy / moments.energy
    least = max(ours - float(np.vdot(step, step).real), ILL_CONDITIONED)
    return _verdict(moments, ours, least, len(chosen), advice)


def _verdict(
    moments: Moments, ours: float, least: float, rank: int, advice: str
) -> tuple[Caveat, ...]:
    if not _is_decisive(moments, ours, least, rank):
        return ()
    detail = (
        f"Least squares fits decisively better: it leaves {least:.2g} of y's energy unexplained, "
        f"and this estimate {ours:.2g}. {advice}"
    )
    return (Caveat("underfit", detail),)
