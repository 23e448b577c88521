"""What the online estimators share: buffers, checked samples in, statistics out."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from estimator import kernels
from estimator.arrays import Array, Reals, as_rows, as_values, as_weights, check_count
from estimator.errors import InvalidInputError
from estimator.kernels.buffers import allocate
from estimator.statistics import Hints, Moments, Statistics, whole_gram

_NO_PENALTIES = np.zeros(0)


def sample_dtype(dtype: DTypeLike) -> np.dtype[np.float64] | np.dtype[np.complex128]:
    """float64 or complex128, from a NumPy type or the words "real" and "complex"."""
    try:
        kind = np.dtype(float if isinstance(dtype, str) and dtype == "real" else dtype).kind
    except TypeError:
        kind = "O"
    if kind not in ("f", "c"):
        raise InvalidInputError(f"dtype must be real or complex, not {dtype!r}")
    return np.dtype(np.complex128) if kind == "c" else np.dtype(np.float64)


def _read_only(array: Array) -> Array:
    # Numba would otherwise compile the recursion again for each mix of writable arguments.
    view = array.view()
    view.flags.writeable = False
    return view


class Recursion:
    """Sufficient statistics, and an estimate that is swept after each sample.

    Not safe for use from two threads at once.
    """

    group_size = 1
    """How many neighbouring columns make one term, and so enter or leave a support together."""
    least_distinctness = 0.0
    """The share of a term that the others in a support must leave unexplained, for it to count."""

    def __init__(
        self,
        p: int,
        dtype: DTypeLike = float,
        intercept: bool = False,
        sweeps: int = 1,
        forgetting: float = 1.0,
    ) -> None:
        if not 0 < forgetting <= 1:
            raise InvalidInputError(f"forgetting must be above 0 and at most 1, not {forgetting!r}")
        self.p = check_count(p, "p", 1)
        self.dtype = sample_dtype(dtype)
        self.has_intercept = bool(intercept)
        self.sweeps = check_count(sweeps, "sweeps", 0)
        self.forgetting = float(forgetting)
        self.column_floor = 0.0
        """A column whose mean square is at most this counts as zero."""
        self.buffers = allocate(self.p, self.dtype, self.sweeps > 0)

    def update(self, H: ArrayLike, y: ArrayLike, weight: ArrayLike | None = None) -> None:
        """Learn from one row or many, in order. `weight` is an inverse noise variance."""
        rows = as_rows(H, self.p, self.dtype)
        self.learn(rows, as_values(y, len(rows), self.dtype), as_weights(weight, len(rows)))

    def learn(self, rows: Array, values: Array, weights: Reals) -> None:
        """`update` for C-ordered arrays that have passed its checks already."""
        kernels.learn(
            tuple(self.buffers),
            _read_only(rows),
            _read_only(values),
            _read_only(weights),
            self._lasso_penalties(len(rows)),
            self.has_intercept,
            self.sweeps,
            self.forgetting,
            self.column_floor,
        )

    def _lasso_penalties(self, count: int) -> Reals:
        return _NO_PENALTIES

    @property
    def n(self) -> int:
        return int(self.buffers.totals[0]["n"])

    @property
    def theta(self) -> Array:
        """A copy of the running estimate."""
        return self.buffers.theta.copy()

    @property
    def prequential_rmse(self) -> float | None:
        """The weighted RMS error of predicting each sample before learning from it."""
        totals = self.buffers.totals[0]
        if totals["error_weight"] == 0:
            return None
        return float(np.sqrt(totals["error_energy"] / totals["error_weight"]))

    def moments(self) -> Moments:
        return Moments.of(self.buffers, self.has_intercept, self.column_floor)

    def _hints(self) -> Hints:
        return Hints(self.group_size, self.least_distinctness, self.theta)

    def statistics(self) -> Statistics:
        """A snapshot that later samples leave alone."""
        return Statistics(self.moments(), whole_gram(self.buffers), self._hints())

    def unfolded(self, *, detached: bool) -> Statistics:
        """A snapshot that builds Γ only on demand, which is quicker where few sweeps follow.

        It shares the model's memory and is invalid after the next sample, unless `detached` is set.
        """
        return Statistics.of_buffers(self.moments(), self.buffers, detached, self._hints())
