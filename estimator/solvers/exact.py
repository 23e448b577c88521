"""The minimiser of  J(θ) = ‖y − Hθ‖₂ + Σᵢ sqrt(Γᵢᵢ / n) |θᵢ|,  with a certificate.

Sweeps are quickest where they converge. They get about as long as the interior-point method would
need, and then it takes over.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrs

from estimator.arrays import Array, Reals
from estimator.kernels.native import cholesky_in_place
from estimator.solvers import conic
from estimator.solvers.budget import Budget
from estimator.solvers.cholesky import pivoted_cholesky, was_cut_short
from estimator.solvers.descent import Descent
from estimator.solvers.diagnostics import support_conditioning, underfit
from estimator.solvers.estimates import (
    OUT_OF_TIME,
    CertifiedEstimate,
    describe,
    reported,
)
from estimator.solvers.interface import solver
from estimator.statistics import Normalised, Statistics, resolution

TOLERANCE = 1e-7  # The relative gap that counts as converged, beyond rounding
_SWEEPS_PER_CHECK = 12
_ROUGH_FLOPS = 3e8  # What `rough_minimiser` may spend on one interior-point step, or on sweeps
_SLOW_FLOPS = 1e10  # A cautious BLAS speed, to tell whether one step fits in the time left


@dataclass(frozen=True, eq=False)
class Covariance:
    """The prior under which `exact` is the LMMSE estimate (the paper's Appendix A)."""

    prior_variance: Reals
    sigma2: float
    """Matches the covariance of y. It does not estimate the noise."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactEstimate(CertifiedEstimate):
    covariance: Covariance = reported("The prior under which this is the LMMSE estimate")


class _Search:
    """The best point and the best lower bound so far."""

    def __init__(self, problem: Normalised, start: Array, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.penalty = 1 / float(np.sqrt(problem.n))
        self.x, self.objective, self.rounding = np.zeros_like(problem.cross), 1.0, 0.0
        self.residual_energy, self.bound = 1.0, 0.0
        self.descent = Descent(problem, start)
        self.descent.sweep(0)
        if not self.offer(start, self.descent.residual_energy):
            self.descent.x = self.x.copy()

    def measure(self, x: Array, residual_energy: float) -> tuple[float, float]:
        """J, and how far rounding in the statistics may have moved it."""
        blur = resolution(x, self.problem.n)
        rounding = np.sqrt(residual_energy + blur) - np.sqrt(max(residual_energy - blur, 0))
        return float(np.sqrt(residual_energy) + self.penalty * np.abs(x).sum()), float(rounding)

    def offer(self, x: Array, residual_energy: float, allowance: float = 0.0) -> bool:
        objective, rounding = self.measure(x, residual_energy)
        if not objective <= self.objective + allowance:
            return False
        self.x, self.objective, self.rounding = x.copy(), objective, rounding
        self.residual_energy = residual_energy
        return True

    def within(self, tolerance: float) -> bool:
        return self.objective - self.bound <= tolerance * self.objective + 2 * self.rounding

    @property
    def gap(self) -> float:
        return min((max(self.objective - self.bound, 0) + 2 * self.rounding) / self.objective, 1.0)

    def _jump(self, descent: Descent) -> bool:
        """Once the signs have settled, real data has a closed form that sweeps only creep up on."""
        x, support = descent.x, np.flatnonzero(descent.x)
        if x.dtype.kind == "c" or not 0 < len(support) < self.problem.n:
            return False
        if len(support) ** 3 / 3 / _SLOW_FLOPS > self.budget.seconds_left:
            return False
        cross, pull = self.problem.cross[support], self.penalty * np.sign(x[support])
        factor = self.problem.statistics.unit_gram(self.problem.columns[support])
        if not cholesky_in_place(factor):
            return False
        sides = np.array([cross, pull]).T
        free, bias = dpotrs(factor.T, sides, lower=True)[0].T
        least_energy, room = 1 - cross @ free, 1 - pull @ bias
        if least_energy <= 0 or room <= 0:
            return False
        step = free - np.sqrt(least_energy / room) * bias - x[support]
        # J falls all along the step, up to where the first coefficient changes sign.
        x[support] += step / max(float((-step / x[support]).max()), 1.0)
        return True

    def _sweeps_to_next_check(self, done: int) -> int:
        """The gap falls geometrically, so its past tells when the end is near."""
        if not 0 < (gap := self.gap) < 1:
            return _SWEEPS_PER_CHECK
        needed = done * max(math.log(gap / TOLERANCE), 0) / -math.log(gap)
        return min(math.ceil(needed) + 2, _SWEEPS_PER_CHECK)

    def descend(self, limit: float, budget: Budget) -> None:
        """Sweep until converged, stalled at a zero residual, or out of sweeps or time."""
        descent, done = self.descent, 0
        signs = tried = b""
        while done < limit and not self.within(TOLERANCE) and not budget.is_spent():
            earlier, signs = signs, np.sign(descent.x.real).astype(np.int8).tobytes()
            has_jumped = False
            if earlier == signs != tried:
                tried, has_jumped = signs, self._jump(descent)
            count = self._sweeps_to_next_check(done)
            descent.sweep(1 if has_jumped else count)
            done += count
            residual_energy, blur = descent.residual_energy, resolution(descent.x, self.problem.n)
            self.offer(descent.x, residual_energy, allowance=self.rounding)
            steepest = (float(np.abs(descent.correlation).max()) + blur) / self.penalty
            scale = max(float(np.sqrt(residual_energy + blur)), steepest)
            self.bound = max(self.bound, (descent.agreement - blur) / scale)
            if residual_energy <= blur:
                return

    def follow_central_path(self) -> None:
        # Any factor of [H y]ᴴ[H y] can stand in for the data, and this one has the fewest rows.
        upper, order = pivoted_cholesky(self.problem.augmented(), 1e-14, self.budget)
        if was_cut_short(upper, self.budget):
            return
        factor = upper[:, np.argsort(order)]
        matrix, target = factor[:, :-1], factor[:, -1]
        for x, bound in conic.iterates(matrix, target, self.penalty):
            self.bound = max(self.bound, bound)
            self.offer(x, self.problem.residual_energy(x), allowance=self.rounding)
            value = np.linalg.norm(target - matrix @ x) + self.penalty * np.abs(x).sum()
            if value - bound <= 1e-10 * value or self.budget.is_spent():
                break
        self._restore_zeros()

    def _restore_zeros(self) -> None:
        """Interior points are never exactly zero. Take the sparsest rounding that costs nothing."""
        allowance = 0.1 * TOLERANCE * self.objective + 0.5 * self.rounding
        for threshold in np.logspace(-4, -10, 7):
            x = np.where(np.abs(self.x) > threshold, self.x, 0)
            if self.offer(x, self.problem.residual_energy(x), allowance):
                return

    def run(self, is_rough: bool) -> None:
        size, parts = len(self.x), self.x.itemsize // 8
        rank = min(self.problem.n, size) + 1
        step_flops = (parts * rank) ** 2 * parts * (size + rank / 3)
        if is_rough and step_flops > _ROUGH_FLOPS:
            self.descend(max(_ROUGH_FLOPS / (parts * size) ** 2, 24), self.budget)
            return
        if step_flops / _SLOW_FLOPS > self.budget.seconds / 2:
            self.descend(np.inf, self.budget)
            return
        limit = 200 + 12 * step_flops / (parts * size) ** 2
        self.descend(limit, self.budget.share(1 / 3))
        if not self.within(TOLERANCE) and not self.budget.is_spent():
            self.follow_central_path()


def _search(
    problem: Normalised, start: Array | None, budget: Budget, is_rough: bool
) -> _Search | None:
    """None where zero is a minimiser: with one sample, every coefficient costs what it saves."""
    if not len(problem.columns) or problem.n <= 1:
        return None
    with np.errstate(over="ignore", invalid="ignore"):  # A wild start is simply not taken.
        first = (
            np.zeros_like(problem.cross)
            if start is None
            else start[problem.columns] / problem.units
        )
        search = _Search(problem, first, budget)
    search.run(is_rough)
    return search


def rough_minimiser(problem: Normalised, budget: Budget) -> Array:
    """The minimiser in normalised coordinates; of a large problem, what a few sweeps make of it."""
    search = _search(problem, problem.statistics.hints.start, budget, is_rough=True)
    return search.x if search else np.zeros_like(problem.cross)


def exact(
    statistics: Statistics, start: Array | None = None, budget: Budget | None = None
) -> ExactEstimate:
    """Minimise J, from `start` if that helps."""
    budget = budget or Budget()
    moments, problem = statistics.moments, statistics.normalised()
    x, gap, converged = np.zeros_like(problem.cross), 0.0, True
    residual_energy = moments.energy
    if search := _search(problem, start, budget, is_rough=False):
        x, gap, converged = search.x, search.gap, search.within(TOLERANCE)
        residual_energy *= search.residual_energy

    theta = problem.theta(x)
    prior_variance = np.zeros(moments.p)
    with np.errstate(over="ignore"):
        prior_variance[problem.columns] = np.abs(theta[problem.columns]) * problem.units
    sigma2 = np.sqrt(residual_energy) * np.sqrt(moments.energy / max(moments.effective_n, 1))
    warnings = (OUT_OF_TIME,) * (not converged) + support_conditioning(statistics, theta, budget)
    warnings += underfit(statistics, residual_energy, budget, "Read auto.", theta)
    return ExactEstimate(
        name="exact",
        gap=gap,
        converged=converged,
        covariance=Covariance(prior_variance, float(sigma2)),
        **describe(moments, theta, residual_energy, *warnings),
    )


@solver("exact", ExactEstimate, reads_whole_gram=False)
def solve(statistics: Statistics, budget: Budget) -> ExactEstimate:
    return exact(statistics, statistics.hints.start, budget)
