"""Least squares on the support that minimises the extended BIC (Chen and Chen, 2008),

    n log(RSS / n) + k log n + 2 log C(p, k),

among the non-zeros of `exact`. A complex sample or coefficient counts as two. Columns may come in
groups of equal size, such as a cosine and its sine, that enter and leave together.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from estimator.arrays import Array, Indices, Reals, as_rows, as_weights
from estimator.errors import InvalidInputError
from estimator.solvers.budget import Budget
from estimator.solvers.estimates import (
    ILL_CONDITIONED,
    OUT_OF_TIME,
    Caveat,
    Estimate,
    describe,
    reported,
    support_conditioning,
)
from estimator.solvers.exact import exact
from estimator.solvers.interface import solver
from estimator.statistics import Moments, Normalised, Statistics, resolution

SUPPORT_CAPPED = Caveat(
    "too_few_samples",
    "The support has reached the largest size that so few samples can justify, "
    "so real coefficients may be missing. Read exact instead.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class RefitEstimate(Estimate):
    """Standard errors and intervals take the chosen support as given."""

    std_error: Reals = reported("In the order of support")
    degrees_of_freedom: float
    _moments: Moments = field(repr=False)
    _inverse: Array = field(repr=False)
    """Of the normalised Γ on the support."""

    def interval(
        self, h: ArrayLike, level: float = 0.95, weight: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Student-t bounds for new samples of this weight; for complex data, on each part."""
        if not 0 < level < 1:
            raise InvalidInputError(f"level must lie between 0 and 1, not {level!r}")
        if self.degrees_of_freedom <= 0:
            raise InvalidInputError(f"an interval needs more samples than the {self.n} so far")
        moments, support = self._moments, self.support
        rows = as_rows(h, moments.p, self.theta.dtype)
        centred = (rows[:, support] - moments.mean_h[support]) / moments.norms[support]
        leverage = np.einsum("ij,ij->i", centred @ self._inverse, centred.conj()).real
        leverage += moments.has_intercept / moments.weight
        spread = 1 / as_weights(weight, len(rows)) + leverage * moments.mass / moments.effective_n
        parts = self.theta.itemsize // 8
        quantile = -stdtrit(parts * self.degrees_of_freedom, (1 - level) / 2)
        half = quantile * self.noise_std * np.sqrt(spread / parts) * (1 + 1j if parts == 2 else 1)
        predicted = self.predict(rows)
        return predicted - half, predicted + half


class _Selection:
    """Greedy search over candidate groups. Arrays have one slot for each column of each."""

    def __init__(self, problem: Normalised, groups: Indices, group_size: int) -> None:
        self.size, self.group_count, self.n = group_size, problem.p // group_size, problem.n
        self.parts = problem.gram.itemsize // 8
        self.columns = (groups[:, None] * group_size + np.arange(group_size)).reshape(-1)
        slots = np.searchsorted(self.columns, problem.columns)
        self.gram = np.zeros((len(self.columns),) * 2, problem.gram.dtype)
        self.gram[np.ix_(slots, slots)] = problem.gram
        self.cross = np.zeros(len(self.columns), problem.gram.dtype)
        self.cross[slots] = problem.cross

    def score(self, residual_energy: float, slots: Array) -> float:
        n, groups = self.parts * self.n, len(np.unique(slots // self.size))
        floor = 4 * resolution(np.ones(1), self.n)
        choices = math.lgamma(self.group_count + 1) - math.lgamma(groups + 1)
        choices -= math.lgamma(self.group_count - groups + 1)
        fit = n * math.log(max(residual_energy, floor))
        return fit + self.parts * len(slots) * math.log(n) + 2 * choices

    def _blocks(self, matrix: Array) -> Array:
        count = len(matrix) // self.size
        every = np.arange(count)
        return matrix.reshape(count, self.size, count, self.size)[every, :, every, :]

    def _energies(self, blocks: Array, vector: Array) -> Reals:
        """vᴴ B⁻¹ v for each group. A tiny ridge passes over dependent columns."""
        stacked = vector.reshape(-1, self.size, 1)
        ridged = blocks + ILL_CONDITIONED * np.eye(self.size)
        solved = stacked / ridged if self.size == 1 else np.linalg.solve(ridged, stacked)
        energies: Reals = (stacked.conj() * solved).real.sum(axis=(1, 2))
        return energies

    def forward(self, cap: int) -> Array:
        """Add groups by their fall in residual, and return the slots of the best stage."""
        factor = np.zeros((min(cap, len(self.cross)), len(self.cross)), self.gram.dtype)
        blocks, correlation, residual_energy = self._blocks(self.gram), self.cross.copy(), 1.0
        chosen: list[int] = []
        best = np.zeros(0, np.intp)
        best_score, is_open = self.score(1.0, best), np.ones(len(blocks), bool)
        while is_open.any() and len(chosen) + self.size <= cap:
            group = int(np.argmax(np.where(is_open, self._energies(blocks, correlation), -1)))
            is_open[group] = False
            for slot in range(group * self.size, (group + 1) * self.size):
                done = factor[: len(chosen)]
                row = self.gram[slot] - done[:, slot].conj() @ done
                if row[slot].real <= ILL_CONDITIONED:
                    continue
                row /= np.sqrt(row[slot].real)
                gain = correlation[slot] / row[slot].real
                factor[len(chosen)] = row
                chosen.append(slot)
                correlation -= row.conj() * gain
                residual_energy -= abs(gain) ** 2
                grouped = row.reshape(-1, self.size)
                blocks -= grouped.conj()[:, :, None] * grouped[:, None, :]
            if (score := self.score(residual_energy, np.array(chosen))) < best_score:
                best, best_score = np.sort(chosen), score
        return best

    def backward(self, slots: Array) -> Array:
        """Drop groups while that lowers the score."""
        while len(slots):
            gram, cross = self.gram[np.ix_(slots, slots)], self.cross[slots]
            inverse, x = np.linalg.inv(gram), np.linalg.solve(gram, cross)
            residual_energy = 1 - float(np.vdot(cross, x).real)
            owners = slots // self.size
            groups, position = np.unique(owners, return_inverse=True)
            padded = position * self.size + slots % self.size
            wide = np.eye(len(groups) * self.size, dtype=x.dtype)
            wide[np.ix_(padded, padded)] = inverse
            spread = np.zeros(len(wide), x.dtype)
            spread[padded] = x
            costs = self._energies(self._blocks(wide), spread)
            rest = slots[owners != groups[np.argmin(costs)]]
            if self.score(residual_energy + costs.min(), rest) >= self.score(
                residual_energy, slots
            ):
                break
            slots = rest
        return slots


def _largest_support(n: float, p: int) -> int:
    """Past about n / log p terms, the best of p columns can outbid the penalty on noise alone."""
    return int(n / max(2.0, 0.75 * math.log(p)))


@solver("refit", RefitEstimate, reads_whole_gram=False)
def refit(statistics: Statistics, budget: Budget) -> RefitEstimate:
    """Choose a support among the non-zeros of `exact`, and fit it without bias."""
    moments, group_size = statistics.moments, statistics.group_size
    spice = exact(statistics, statistics.start, budget)
    groups = np.unique(spice.support // group_size)
    candidates = np.flatnonzero(np.isin(np.arange(moments.p) // group_size, groups))
    cap = _largest_support(moments.effective_n - moments.has_intercept, moments.p)
    support = candidates
    if len(groups):
        selection = _Selection(statistics.normalised(candidates), groups, group_size)
        support = selection.columns[selection.backward(selection.forward(cap))]

    problem = statistics.normalised(support)
    x, inverse = np.linalg.solve(problem.gram, problem.cross), np.linalg.inv(problem.gram)
    theta, kept = problem.theta(x), np.flatnonzero(x * problem.units)
    warnings = support_conditioning(statistics, theta) + (() if spice.converged else (OUT_OF_TIME,))
    if len(candidates) > len(support) > cap - group_size:
        warnings += (SUPPORT_CAPPED,)
    residual_energy = problem.residual_energy(x) * moments.energy
    fields = describe(moments, theta, residual_energy, *warnings, fitted_freely=len(support))
    # Under forgetting the statistics sum `mass` samples, yet vary like `effective_n` of them.
    variance = np.abs(inverse.diagonal()) * moments.mass / max(moments.effective_n, 1)
    return RefitEstimate(
        name="refit",
        std_error=(fields["noise_std"] * np.sqrt(variance) / moments.norms[support])[kept],
        degrees_of_freedom=moments.effective_n - len(support) - moments.has_intercept,
        _moments=moments,
        _inverse=inverse[np.ix_(kept, kept)],
        **fields,
    )
