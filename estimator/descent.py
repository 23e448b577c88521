"""Coordinate descent on a fixed problem, with the recursion's own compiled sweep."""

import numpy as np

from estimator import kernels
from estimator.arrays import Array, Reals
from estimator.buffers import around
from estimator.statistics import Normalised

DEFAULT_TIME_BUDGET = 10.0  # seconds


class Descent:
    """Minimises J, or ‖y − Hx‖² + Σ penaltiesᵢ |xᵢ| if `penalties` are given.

    It speaks in the problem's units, but sweeps the statistics' own Γ, which spares a copy. The
    kernels read that as its transpose, so they are given the conjugate problem.
    """

    def __init__(self, problem: Normalised, start: Array, penalties: Reals | None = None) -> None:
        problem = problem.as_view()
        moments, columns = problem.statistics.moments, problem.columns
        self._problem, self._energy = problem, moments.energy
        self._scales = moments.norms[columns] * np.sqrt(moments.energy)
        self._penalties = np.zeros(0 if penalties is None else moments.p)
        if penalties is not None:
            self._penalties[columns] = penalties * self._scales
        self._buffers = around(problem.statistics.padded_gram, block=0, sweeping=True)
        self._buffers.totals["energy"] = moments.energy
        self._buffers.diagonal[columns] = moments.norms[columns] ** 2
        self._buffers.cross[:] = moments.cross.conj()
        self.x = np.array(start, problem.cross.dtype)
        """Sweeps go on from here."""

    def sweep(self, count: int) -> None:
        problem, theta = self._problem, self._buffers.theta
        theta[problem.columns] = self.x.conj() * problem.units
        kernels.descend(tuple(self._buffers), problem.n, self._penalties, count)
        self.x = theta[problem.columns].conj() / problem.units

    @property
    def correlation(self) -> Array:
        correlation: Array = self._buffers.correlation[self._problem.columns].conj() / self._scales
        return correlation

    @property
    def residual_energy(self) -> float:
        return float(self._buffers.totals[0]["residual_energy"]) / self._energy

    @property
    def agreement(self) -> float:
        """Re yᴴ(y − Hx), the numerator of every dual bound."""
        return 1 - float(np.vdot(self._problem.cross, self.x).real)
