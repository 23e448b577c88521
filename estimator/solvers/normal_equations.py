"""Solving Γx = ρ on unit columns, which may be linearly dependent."""

from functools import cached_property

import numpy as np

from estimator.arrays import Array
from estimator.kernels import native
from estimator.kernels.rounding import EPSILON
from estimator.solvers.budget import Budget
from estimator.solvers.cholesky import pivoted_cholesky, solve_upper, was_cut_short
from estimator.solvers.diagnostics import conditioning
from estimator.solvers.estimates import OUT_OF_TIME, Caveat


def _solve_factorised(upper: Array, right: Array) -> Array:
    x = np.array(right)[:, None]
    native.solve_upper_in_place(upper, x, adjoint=True)
    native.solve_upper_in_place(upper, x)
    return x[:, 0]


class NormalEquations:
    """Overwrites `gram`. If the budget runs out, only the columns factorised so far are used."""

    def __init__(self, gram: Array, budget: Budget) -> None:
        self._budget = budget
        self.upper, self.order = pivoted_cholesky(gram, EPSILON * max(len(gram), 50), budget)
        self.rank = len(self.upper)
        self._is_cut_short = was_cut_short(self.upper, budget)

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        return (OUT_OF_TIME,) if self._is_cut_short else conditioning(self.upper)

    @cached_property
    def _dependence(self) -> Array | None:
        """The dependent columns as combinations of the independent ones."""
        rank = self.rank
        found = solve_upper(self.upper[:, :rank], self.upper[:, rank:], self._budget)
        self._is_cut_short |= found is None
        return None if self._is_cut_short else found

    def is_entangled(self) -> Array:
        """For each independent column, whether others can stand in for it."""
        if self._dependence is None:
            return np.ones(self.rank, bool)
        flags: Array = np.abs(self._dependence).max(axis=1, initial=0) > 1e-6
        return flags

    def solve(self, cross: Array) -> Array:
        """The shortest solution."""
        rank, order, x = self.rank, self.order, np.zeros_like(cross)
        x[order[:rank]] = basic = _solve_factorised(self.upper[:, :rank], cross[order[:rank]])
        if not 0 < rank < len(cross) or (dependence := self._dependence) is None:
            return x
        # With N for `dependence`, the solutions are (basic − N z, z). The shortest has
        # z = (I + NᴴN)⁻¹ Nᴴ basic = Nᴴ (I + NNᴴ)⁻¹ basic, and the smaller system is solved.
        adjoint, is_tall = dependence.conj().T, 2 * rank > len(cross)
        system = adjoint @ dependence if is_tall else dependence @ adjoint
        system.flat[:: len(system) + 1] += 1
        upper, inner = pivoted_cholesky(system, 0.0, self._budget)
        if len(upper) < len(system):
            self._is_cut_short = True
            return x
        solved = adjoint @ basic if is_tall else basic.copy()
        solved[inner] = _solve_factorised(upper, solved[inner])
        x[order[rank:]] = z = solved if is_tall else adjoint @ solved
        x[order[:rank]] -= dependence @ z
        return x
