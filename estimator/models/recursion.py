"""What the online estimators share: buffers, checked samples in, statistics out."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from estimator import frames, kernels
from estimator.arrays import Array, Indices, Reals, as_rows, as_values, as_weights, check_count
from estimator.columns import ColumnNames
from estimator.errors import InvalidInputError
from estimator.kernels.buffers import allocate
from estimator.kernels.records import NEVER
from estimator.matching import matched, names_of
from estimator.models import growth
from estimator.models.history.timeline import FEWEST_SLICES, Timeline
from estimator.models.monitor import Monitor
from estimator.models.robust import Screening
from estimator.models.screen import new_screen
from estimator.models.sources import ONLY_UNNAMED, as_runs
from estimator.named_rows import NamedRows
from estimator.state import rewriting
from estimator.statistics import Hints, Moments, Statistics, whole_gram
from estimator.windows import milliseconds

_NO_PENALTIES, _NO_OUTCOMES = np.zeros(0), np.zeros((0, 2))
NO_FORGETTING = "history cannot have forgetting: read window=auto or last=N instead"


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
    frequencies: Reals | None = None
    """That of each term, if the terms are sinusoids."""

    def __init__(
        self,
        p: int | None,
        dtype: DTypeLike = float,
        intercept: bool = False,
        sweeps: int = 1,
        forgetting: float = 1.0,
        *,
        robust: bool = False,
        history_slices: int | None = None,
    ) -> None:
        if not 0 < forgetting <= 1:
            raise InvalidInputError(f"forgetting must be above 0 and at most 1, not {forgetting!r}")
        self.p = 0 if p is None else check_count(p, "p", 1)
        self.columns: ColumnNames | None = None
        width = max(self.p, 1)
        self.dtype = sample_dtype(dtype)
        self.has_intercept = bool(intercept)
        self.sweeps = check_count(sweeps, "sweeps", 0)
        self.forgetting = float(forgetting)
        self.column_floor = 0.0
        """A column whose mean square is at most this counts as zero."""
        self.buffers = allocate(width, self.dtype, self.sweeps > 0)
        self.monitor = Monitor(width, self.dtype, self.sweeps > 0)
        self.screen = new_screen(width, self.dtype) if robust else None
        self.discarded = 0
        """Samples that were in the statistics once, and have been taken out."""
        self.timeline: Timeline | None = None
        if history_slices is not None:
            if forgetting < 1:
                raise InvalidInputError(NO_FORGETTING)
            limit = check_count(history_slices, "history_slices", FEWEST_SLICES)
            self.timeline = Timeline(width, self.dtype, self.has_intercept, limit)

    def update(
        self,
        H: Any,
        y: ArrayLike,
        weight: ArrayLike | None = None,
        source: str | Sequence[str] = "",
        *,
        at: datetime | None = None,
    ) -> None:
        """Learn from one row or many, in order.

        `H` may be a frame, a dict or a list of dicts, whose values are matched by name.
        `weight` is an inverse noise variance. `source` names the device, of all rows or of each.
        `at` is the time of arrival that a model with history notes.
        """
        takes_any = self.columns.is_sparse if self.columns else not self.p
        given = frames.without_target(H, y) if takes_any else H
        columns = self.columns or self._names_in(given)
        rows = matched(given, columns, self.dtype) if columns else as_rows(H, self.p, self.dtype)
        values = as_values(frames.as_target(y), len(rows), self.dtype)
        weights = as_weights(weight, len(rows))
        runs = as_runs(source, len(rows))
        self._expect(at, len(rows))
        if columns and not self.columns:
            self._adopt(columns)
        self._learn_checked(rows, values, weights, self.monitor.sources.slots(runs))

    def _names_in(self, data: Any) -> ColumnNames | None:
        """For a model with no names: those of `data`, by which later data will be matched."""
        if (table := frames.named_columns(data)) is None:
            if not self.p:
                raise InvalidInputError("a model with no p needs values that have names")
            return None
        if len(table) != (self.p or max(len(table), 1)):
            if frames.is_series(data):  # It may be a row that has only a name of its own.
                return None
            raise InvalidInputError(f"row 0: h has {len(table)} values, but p is {self.p}")
        # With a given p, numbers stay numbers, or theta would not have that length.
        columns = names_of(table, () if self.p else frames.declared_categories(data))
        return ColumnNames(columns.features) if self.n else columns

    def _adopt(self, columns: ColumnNames) -> None:
        growth.take_columns(self, columns)

    def _learn_checked(
        self, rows: Array | NamedRows, values: Array, weights: Reals, slots: Indices
    ) -> None:
        if isinstance(rows, NamedRows):
            growth.learn_named(self, rows, values, weights, slots)
        else:
            self.learn(rows, values, weights, slots)

    @property
    def width(self) -> int:
        """The columns in memory. A model that grows has empty ones after its `p`."""
        return len(self.buffers.theta)

    def _expect(self, at: datetime | None, count: int) -> None:
        if at is not None and self.timeline:
            self.timeline.expect([milliseconds(at)], [count])

    @property
    def rules(self) -> tuple[bool, int, float, float, float]:
        """The fields of `Rules`, for the compiled loops."""
        floor, discarded = self.column_floor, float(self.discarded)
        return self.has_intercept, self.sweeps, self.forgetting, floor, discarded

    def new_outcomes(self, count: int) -> Reals:
        """Room for what the compiled loops tell a timeline about each sample."""
        return np.empty((count, 2)) if self.timeline else _NO_OUTCOMES

    def learn(
        self, rows: Array, values: Array, weights: Reals, slots: Indices = ONLY_UNNAMED
    ) -> None:
        """`update` for C-ordered arrays that have passed its checks already."""
        samples = _read_only(rows), _read_only(values), _read_only(weights), slots
        if self.screening:
            self.screening.learn(*samples)
            return
        penalties, outcomes = self._lasso_penalties(len(rows)), self.new_outcomes(len(rows))
        memory = tuple(self.buffers), self.monitor.watch
        kernels.learn(*memory, *samples, penalties, outcomes, self.rules)
        if self.timeline:
            self.timeline.append(rows, values, outcomes)

    def _take_unwatched(self, table: Array, weights: Reals, sweeps: int) -> None:
        """Learn from rows that end in y, and that their sources have been credited with already."""
        unheeded = Monitor(self.width, self.dtype, self.sweeps > 0)
        unheeded.alarms["seen"], unheeded.guess = NEVER, self.monitor.guess
        samples = (
            _read_only(np.ascontiguousarray(x)) for x in (table[:, :-1], table[:, -1], weights)
        )
        rules = (self.has_intercept, sweeps, self.forgetting, self.column_floor, 0.0)
        memory = tuple(self.buffers), unheeded.watch
        kernels.learn(*memory, *samples, ONLY_UNNAMED, _NO_PENALTIES, _NO_OUTCOMES, rules)

    def take_late(self, table: Array, weights: Reals) -> None:
        """Learn from rows that were set aside, as if they came now."""
        self._take_unwatched(table, weights, self.sweeps)

    def discount(self, factor: float) -> None:
        """Multiply the weight of every sample so far."""
        buffers = self.buffers
        kernels.fold(buffers, self.sweeps > 0)
        for array in (buffers.gram, buffers.diagonal, buffers.cross, buffers.correlation):
            array *= factor
        for name in ("weight", "energy", "residual_energy", "error_energy", "error_weight"):
            buffers.totals[name] *= factor
        if self.timeline:
            self.timeline.discount(factor)
        self.monitor.clear_alarms()

    def start_again(self, table: Array, weights: Reals, theta: Array, error: float) -> None:
        """Stand for these rows alone. `theta` predicts them with about this `error`."""
        buffers, totals = self.buffers, self.buffers.totals[0]
        rewriting.clear(buffers)
        self.monitor.clear_alarms()
        if self.timeline:
            self.timeline.set_all_aside()
        self._take_unwatched(table, weights, 0)
        if not self.sweeps:
            self.monitor.take_guess(theta)
        elif len(table):
            buffers.theta[:] = theta
            kernels.fold(buffers, True)
            rewriting.sweep(buffers, self.column_floor, self.sweeps)
            totals["error_weight"] = totals["weight"]
            totals["error_energy"] = min(error**2 * totals["mass"], totals["energy"])

    def _lasso_penalties(self, count: int) -> Reals:
        return _NO_PENALTIES

    @property
    def n(self) -> int:
        return self.used + self.discarded + (self.screening.set_aside if self.screening else 0)

    @property
    def used(self) -> int:
        """The samples in the statistics: all but those that were set aside or discarded."""
        return int(self.buffers.totals[0]["n"])

    @property
    def robust(self) -> bool:
        return self.screen is not None

    @property
    def screening(self) -> Screening | None:
        return Screening(self, self.screen) if self.screen else None

    @property
    def theta(self) -> Array:
        """A copy of the running estimate."""
        return self.buffers.theta[: self.p].copy()

    @property
    def prequential_rmse(self) -> float | None:
        """The weighted RMS error of predicting each sample before learning from it."""
        totals = self.buffers.totals[0]
        if totals["error_weight"] == 0:
            return None
        return float(np.sqrt(totals["error_energy"] / totals["error_weight"]))

    def _running_residual(self) -> float:
        buffers, totals, guess = self.buffers, self.buffers.totals[0], self.monitor.guess
        if self.sweeps:
            return float(totals["residual_energy"])
        with np.errstate(all="ignore"):
            pull = 2 * buffers.cross - whole_gram(buffers)[:, : self.width] @ guess
            return float(totals["energy"] - np.vdot(guess, pull).real)

    def moments(self) -> Moments:
        findings = self.monitor.findings(self.buffers, self.forgetting)
        if self.screening:
            findings = self.screening.findings(findings)
        if findings.has_risen:
            findings = findings._replace(running_residual=self._running_residual())
        return Moments.of(
            self.buffers, self.p, self.has_intercept, self.column_floor, findings, self.discarded
        )

    def _hints(self) -> Hints:
        return Hints(
            self.group_size, self.least_distinctness, self.theta, self.frequencies, self.columns
        )

    def statistics(self) -> Statistics:
        """A snapshot that later samples leave alone."""
        return Statistics(self.moments(), whole_gram(self.buffers)[: self.p], self._hints())

    def unfolded(self, *, detached: bool) -> Statistics:
        """A snapshot that builds Γ only on demand, which is quicker where few sweeps follow.

        It shares the model's memory and is invalid after the next sample, unless `detached` is set.
        """
        return Statistics.of_buffers(self.moments(), self.buffers, detached, self._hints())
