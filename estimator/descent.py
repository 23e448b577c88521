"""Coordinate descent on a fixed problem, with the recursion's own compiled sweep."""

import numpy as np

from estimator import kernels
from estimator.arrays import Array, Reals
from estimator.buffers import TOTALS, Buffers
from estimator.statistics import Normalised

DEFAULT_TIME_BUDGET = 10.0  # seconds


class Descent:
    """Minimises J, or ‖y − Hx‖² + Σ penaltiesᵢ |xᵢ| if `penalties` are given."""

    def __init__(self, problem: Normalised, start: Array, penalties: Reals | None = None) -> None:
        self._n = problem.n
        self._penalties = np.zeros(0) if penalties is None else penalties
        totals = np.zeros(1, TOTALS)
        totals["energy"] = totals["gram_scale"] = 1.0
        size, dtype = len(problem.cross), problem.gram.dtype
        nothing = np.zeros((size, 0), dtype)
        self._buffers = Buffers(
            totals=totals,
            gram=problem.gram.conj(),  # The transpose, as Γ is Hermitian
            diagonal=np.ones(size),
            cross=problem.cross,
            mean=nothing,
            held=nothing,
            held_columns=nothing,
            held_errors=np.zeros(0, dtype),
            theta=np.array(start, dtype),
            correlation=np.zeros(size, dtype),
        )

    def sweep(self, count: int) -> None:
        kernels.descend(tuple(self._buffers), self._n, self._penalties, count)

    @property
    def x(self) -> Array:
        return self._buffers.theta

    @property
    def correlation(self) -> Array:
        return self._buffers.correlation

    @property
    def residual_energy(self) -> float:
        return float(self._buffers.totals[0]["residual_energy"])

    @property
    def agreement(self) -> float:
        """Re yᴴ(y − Hx), the numerator of every dual bound."""
        return 1 - float(np.vdot(self._buffers.cross, self.x).real)
