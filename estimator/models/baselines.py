"""The paper's competitors: the online LASSO of its Appendix B, and recursive least squares."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from estimator.arrays import (
    Array,
    Reals,
    as_rows,
    as_support,
    check_count,
    check_penalty,
)
from estimator.columns import ColumnNames
from estimator.frames import named_columns
from estimator.matching import matched
from estimator.models.recursion import Recursion
from estimator.solvers import Budget
from estimator.solvers.ridge import ridge_theta


class OnlineLasso(Recursion):
    """Sweeps ‖y − Hθ‖² + λₙ‖θ‖₁ after each sample. `lam` is a constant or a function of n."""

    def __init__(
        self,
        p: int,
        lam: float | Callable[[int], float],
        dtype: DTypeLike = float,
        intercept: bool = False,
        sweeps: int = 1,
        forgetting: float = 1.0,
    ) -> None:
        super().__init__(p, dtype, intercept, check_count(sweeps, "sweeps", 1), forgetting)
        self.lam = lam if callable(lam) else check_penalty(lam)

    def _lasso_penalties(self, count: int) -> Reals:
        if not callable(self.lam):
            return np.full(count, self.lam)
        return np.array([check_penalty(self.lam(n)) for n in range(self.n + 1, self.n + 1 + count)])


class OnlineRLS:
    """The estimate of recursive least squares, (Γ + λI)⁻¹ρ. With `support`, the paper's oracle.

    It accumulates, and solves when `theta` is read. Unlike the textbook update of the inverse,
    that cannot drift.
    """

    def __init__(
        self,
        p: int,
        lam: float = 1.0,
        support: ArrayLike | None = None,
        dtype: DTypeLike = float,
        intercept: bool = False,
        forgetting: float = 1.0,
    ) -> None:
        self.p, self.lam = check_count(p, "p", 1), check_penalty(lam)
        self.support = np.arange(self.p) if support is None else as_support(support, self.p)
        width = check_count(len(self.support), "the size of the support", 1)
        self._sums = Recursion(width, dtype, intercept, 0, forgetting)
        self._columns: ColumnNames | None = None

    def update(self, H: ArrayLike, y: ArrayLike, weight: ArrayLike | None = None) -> None:
        columns, dtype = self._columns, self._sums.dtype
        if not columns and (table := named_columns(H)) and len(table) == self.p:
            columns = ColumnNames(list(table))
        rows = np.asarray(matched(H, columns, dtype) if columns else as_rows(H, self.p, dtype))
        self._sums.update(rows if len(self.support) == self.p else rows[:, self.support], y, weight)
        self._columns = columns

    @property
    def n(self) -> int:
        return self._sums.n

    @property
    def theta(self) -> Array:
        theta = np.zeros(self.p, self._sums.dtype)
        theta[self.support] = ridge_theta(self._sums.statistics(), Budget(np.inf), self.lam)[0]
        return theta
