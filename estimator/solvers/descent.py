"""Coordinate descent on a fixed problem, with the recursion's own compiled sweep."""

from collections.abc import Callable

import numpy as np

from estimator import kernels
from estimator.arrays import Array, Reals
from estimator.kernels.buffers import around
from estimator.statistics import Normalised, correlation_in

_FOLD_COST = 8  # Once sweeps have read this many times p held rows, building Γ would be cheaper.


class Descent:
    """Minimises J, or ‖y − Hx‖² + Σ penaltiesᵢ |xᵢ| if `penalties` are given.

    `x` and the results are in normalised coordinates. The sweeps themselves run on the unscaled Γ,
    which spares a copy of it.
    """

    def __init__(self, problem: Normalised, start: Array, penalties: Reals | None = None) -> None:
        self._problem = problem
        moments, columns = problem.statistics.moments, problem.columns
        self._energy, self._scales = (
            moments.energy,
            moments.norms[columns] * np.sqrt(moments.energy),
        )
        self._penalties = np.zeros(0 if penalties is None else moments.p)
        if penalties is not None:
            self._penalties[columns] = penalties * self._scales
        self._held_rows_read = 0
        self._attach(folded=False)
        self.x = np.array(start, problem.cross.dtype)
        """Sweeps go on from here."""

    def _attach(self, folded: bool) -> None:
        statistics, columns = self._problem.statistics, self._problem.columns
        self._turn: Callable[[Array], Array]
        if not folded and (buffers := statistics.unfolded_buffers()):
            self._buffers, self._turn = buffers, np.asarray
        else:
            # The kernels read Γ as its transpose, so they are given the conjugate problem.
            self._buffers, self._turn = around(statistics.padded_gram, 0, sweeping=True), np.conj
        self._x_in_buffers: bytes | None = None
        self._buffers.totals["energy"] = self._energy
        self._buffers.diagonal[columns] = statistics.moments.norms[columns] ** 2
        self._buffers.cross[:] = self._turn(statistics.moments.cross)

    def sweep(self, count: int) -> None:
        problem = self._problem
        self._held_rows_read += count * len(self._buffers.held)
        if self._held_rows_read > _FOLD_COST * len(self._buffers.theta):
            self._held_rows_read = 0
            self._attach(folded=True)
        theta = self._buffers.theta
        is_fresh = self.x.tobytes() == self._x_in_buffers
        if not is_fresh:
            theta[problem.columns] = self._turn(self.x) * problem.units
        kernels.descend(tuple(self._buffers), problem.n, self._penalties, count, is_fresh)
        if count:
            self.x = self._turn(theta[problem.columns]) / problem.units
        self._x_in_buffers = self.x.tobytes()

    @property
    def correlation(self) -> Array:
        whole = correlation_in(self._buffers)
        correlation: Array = self._turn(whole[self._problem.columns]) / self._scales
        return correlation

    @property
    def residual_energy(self) -> float:
        return float(self._buffers.totals[0]["residual_energy"]) / self._energy

    @property
    def agreement(self) -> float:
        """Re yᴴ(y − Hx), the numerator of every dual bound."""
        return 1 - float(np.vdot(self._problem.cross, self.x).real)
