"""OL-SPICE on raw inputs, which a dictionary expands into rows."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, Literal
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from estimator.arrays import Array, Indices, Reals, as_values, as_weights
from estimator.dictionaries import Arx, Component, Dictionary, Fir, Sinusoids
from estimator.dictionaries.declaration import time_unit_setting
from estimator.errors import InvalidInputError
from estimator.models import lags, response, review
from estimator.models.history.timeline import DEFAULT_SLICES
from estimator.models.interface import Runs
from estimator.models.online import OnlineSpice
from estimator.models.openings import Openings
from estimator.models.raw_inputs import by_place, without_holes
from estimator.models.recursion import sample_dtype
from estimator.models.response import ASSUMED_PAST, lacks_past
from estimator.models.sources import as_runs
from estimator.solvers import Estimate, Solver, UncertainEstimate
from estimator.state.manifest import Saved
from estimator.statistics import Moments

_BLOCK_ENTRIES = 2**16  # Rows are built this many entries at a time, however long the batch.


def expand(
    dictionary: Dictionary, inputs: Array, history: Array | None, is_complex: bool
) -> Iterator[tuple[slice, Array]]:
    """The rows for checked `inputs` that follow `history`, block by block, each with its place."""
    memory = dictionary.memory
    if memory:
        inputs = np.concatenate([_or_silence(history, memory, inputs), inputs])
    step = max(_BLOCK_ENTRIES // dictionary.size(is_complex), 1)
    for start in range(0, len(inputs) - memory, step):
        rows = dictionary.rows(inputs[start : start + step + memory], is_complex)
        yield (
            slice(start, start + step),
            np.ascontiguousarray(rows, complex if is_complex else float),
        )


def _or_silence(history: Array | None, memory: int, inputs: Array) -> Array:
    return np.zeros((memory, *inputs.shape[1:]), inputs.dtype) if history is None else history


def predictions(
    dictionary: Dictionary,
    estimate: Estimate,
    inputs: Array,
    weights: Reals,
    history: Array | None,
    level: float | None,
) -> Array:
    """A row of predictions for checked inputs; with `level`, also lower and upper bounds."""
    if isinstance(dictionary, Arx):
        return response.run_forward(dictionary, estimate, inputs, weights, history, level)
    blocks = expand(dictionary, inputs, history, estimate.theta.dtype.kind == "c")
    return np.hstack([row_predictions(estimate, h, weights[place], level) for place, h in blocks])


def row_predictions(estimate: Estimate, rows: Array, weights: Reals, level: float | None) -> Array:
    bounds = ()
    if level and hasattr(estimate, "interval"):
        bounds = estimate.interval(rows, level, weights)
    return np.array([estimate.predict(rows), *bounds])


class DictionarySpice(OnlineSpice):
    """An OnlineSpice that takes raw inputs through `observe`.

    A dictionary with memory keeps a history for each `source`, so that devices can interleave.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        dtype: DTypeLike | None = None,
        intercept: bool = False,
        sweeps: int = 1,
        forgetting: float = 1.0,
        *,
        time_unit: str | None = None,
        robust: bool = False,
        history: bool = False,
        history_slices: int = DEFAULT_SLICES,
    ) -> None:
        self._time_unit = time_unit_setting(time_unit)
        self.is_complex = (
            dictionary.always_complex if dtype is None else sample_dtype(dtype).kind == "c"
        )
        if dictionary.always_complex and not self.is_complex:
            raise InvalidInputError(f"a {dictionary.kind} dictionary is always complex")
        p = dictionary.size(self.is_complex)
        super().__init__(
            p,
            complex if self.is_complex else float,
            intercept,
            sweeps,
            forgetting,
            features=dictionary.column_names(),
            robust=robust,
            history=history,
            history_slices=history_slices,
        )
        self.dictionary = dictionary
        self.column_floor = dictionary.column_floor
        self.least_distinctness = dictionary.least_distinctness
        self.frequencies = dictionary.frequencies if isinstance(dictionary, Sinusoids) else None
        self.group_size = dictionary.group_size(self.is_complex)
        self.openings: Openings | None = None
        if isinstance(dictionary, Fir) and dictionary.memory:
            self.openings = Openings(dictionary.taps, self.dtype, self.has_intercept)

    def _columns(self) -> dict[str, Any]:
        dictionary = {"kind": self.dictionary.kind, **self.dictionary.arguments()}
        return {"dictionary": dictionary, **self._time_unit}

    def _by_place(self, x: Any, skips: bool = False) -> Any:
        return by_place(x, self.dictionary, self._time_unit.get("time_unit"), skips)

    def _inputs(self, x: Any) -> Array:
        return self.dictionary.as_inputs(self._by_place(x), self.is_complex)

    def observe(
        self,
        x: Any,
        y: ArrayLike,
        weight: ArrayLike | None = None,
        source: str | Sequence[str] = "",
        *,
        at: datetime | None = None,
        on_missing: Literal["refuse", "skip"] = "refuse",
    ) -> None:
        """Learn from one input or many, in order. `x` may have names, as a frame has, or be dates.

        `on_missing="skip"` leaves out the samples that lack a value. An `Arx` keeps their places.
        """
        if on_missing not in ("refuse", "skip"):
            raise InvalidInputError(f"on_missing must be refuse or skip, not {on_missing!r}")
        if skips := on_missing == "skip":
            input_dtype = self.dictionary.input_dtype(self.is_complex)
            x, x_holes = without_holes(self._by_place(x, skips), input_dtype, "x")
            y, y_holes = without_holes(y, self.dtype, "y")
        inputs = self._inputs(x)
        values, weights = as_values(y, len(inputs), self.dtype), as_weights(weight, len(inputs))
        runs = as_runs(source, len(inputs))
        if skips:
            inputs[x_holes.reshape(inputs.shape)] = values[y_holes.reshape(-1)] = np.nan
            if not isinstance(self.dictionary, Arx):
                kept = lags.is_complete(inputs, values)
                inputs, values, weights = inputs[kept], values[kept], weights[kept]
                names = source if isinstance(source, str) else [*itertools.compress(source, kept)]
                runs = as_runs(names, len(inputs))
        self._expect(at, len(inputs))
        self.absorb(inputs, values, weights, runs)

    def _learn_expanded(
        self, inputs: Array, values: Array, weights: Reals, slots: Indices, history: Array | None
    ) -> None:
        for block, rows in expand(self.dictionary, inputs, history, self.is_complex):
            self.learn(
                rows, values[block], weights[block], slots[block] if len(slots) > 1 else slots
            )

    def absorb(self, inputs: Array, values: Array, weights: Reals, sources: Runs) -> None:
        dictionary, memory, start = self.dictionary, self.dictionary.memory, 0
        if not (memory or isinstance(dictionary, Arx)):
            self._learn_expanded(inputs, values, weights, self.senders.slots(sources), None)
            return
        if self.timeline and isinstance(dictionary, Arx):
            self.timeline.expect_only(lags.is_complete(inputs, values))
        for source, count in sources or [("", len(values))] * bool(len(values)):
            run, history = slice(start, start + count), self.histories.get(source)
            samples = inputs[run], values[run], weights[run]
            slots = self.senders.slots([(source, count)])
            if isinstance(dictionary, Arx):
                history = lags.learn_run(self, dictionary, samples, history, slots)
            else:
                if self.openings and (history is None or self.openings.watches(source)):
                    self.openings.note(source, history is None, samples, self.n)
                self._learn_expanded(*samples, slots, history)
                recent = [_or_silence(history, memory, inputs), inputs[run][-memory:]]
                history = np.concatenate(recent)[-memory:].copy()
            if memory:
                self.histories[source] = history
            start += count

    def moments(self) -> Moments:
        moments = super().moments()
        if start := self.openings and self.openings.running_start(self.n, self.forgetting):
            return replace(moments, findings=moments.findings._replace(running_start=start))
        return moments

    def merge(self, other: OnlineSpice) -> None:
        """Take in a model with the same settings. Its sources continue from the inputs it saw."""
        earlier = self.n
        super().merge(other)
        if self.openings and isinstance(other, DictionarySpice) and other.openings:
            self.openings.merge(other.openings, earlier, other.histories)

    def discard(self, first: int, last: int) -> None:
        """Take these samples out for good. They must be the borders of slices, else BorderError."""
        super().discard(first, last)
        if self.openings:
            self.openings.discard(self._timeline().discards)

    def saved(self) -> Saved:
        fields, arrays, parts = super().saved()
        added = self.openings.saved() if self.openings else Saved({}, {})
        if isinstance(self.dictionary, Arx) and self.histories:  # A saved state holds no NaN.
            unknown = np.isnan(histories := np.asarray(arrays["histories"]))
            marked = {"histories": np.where(unknown, 0, histories), "unknown": unknown.view("u1")}
            added = Saved({}, marked)
        return Saved({**fields, **added.fields}, {**arrays, **added.arrays}, parts)

    def online(self) -> Estimate:
        if not review.needs_review(self.dictionary):
            return super().online()
        return review.reviewed(super().online(), self.dictionary, self.unfolded(detached=False))

    def _solver(self, estimate: str, options: dict[str, Any]) -> Solver:
        return review.with_review(super()._solver(estimate, options), self.dictionary)

    def rows(self, x: Any, source: str | None = None, *, y: ArrayLike | None = None) -> Array:
        """The rows for `x`, as `Estimate.predict` takes them. They continue `source`, if given.

        With feedback they also need the measured `y`, and so give predictions one step ahead.
        """
        dictionary, inputs = self.dictionary, self._inputs(x)
        history = None if source is None else self.histories.get(source)
        if not isinstance(dictionary, Arx):
            blocks = expand(dictionary, inputs, history, self.is_complex)
        elif y is None and dictionary.feedback:
            raise InvalidInputError("rows with feedback hold the past of y: give y, or use predict")
        else:
            values = as_values(np.zeros(len(inputs)) if y is None else y, len(inputs), self.dtype)
            usual = response.usual_row(dictionary, self.unfolded(detached=False))
            signals = response.with_assumed_past(dictionary, history, inputs, values, usual)
            blocks = lags.lagged_rows(dictionary, signals)
        return np.concatenate([np.zeros((0, self.p), self.dtype), *(rows for _, rows in blocks)])

    def _predictions(
        self,
        x: Any,
        estimate: Estimate | None,
        source: str | None,
        level: float | None = None,
        weight: ArrayLike | None = None,
    ) -> Array:
        inputs, estimate = self._inputs(x), estimate or self.auto()
        if estimate.theta.shape != (self.p,) or estimate.theta.dtype != self.dtype:
            raise InvalidInputError("the estimate is from a model with other columns")
        if level and not isinstance(estimate, UncertainEstimate):
            raise InvalidInputError(f"{estimate.name} has no intervals: use auto, refit or ls")
        if not len(inputs):
            return np.zeros((3, 0), self.dtype)
        history = None if source is None else self.histories.get(source)
        is_demanding = source is not None or level
        if is_demanding and isinstance(arx := self.dictionary, Arx) and lacks_past(arx, history):
            warn(f"{ASSUMED_PAST.code}: {ASSUMED_PAST.detail}", stacklevel=3)
        weights = as_weights(weight, len(inputs))
        with np.errstate(over="ignore", invalid="ignore"):
            found = predictions(self.dictionary, estimate, inputs, weights, history, level)
        if not (is_finite := np.isfinite(found).all(axis=0)).all():
            raise InvalidInputError(f"row {np.argmin(is_finite)}: the prediction overflows")
        return found

    def predict(self, x: Any, estimate: Estimate | None = None, source: str | None = None) -> Array:
        """The expected y for raw inputs, from `estimate` or else from `auto`.

        They continue `source`, if given. With feedback, each prediction feeds the next.
        """
        predicted: Array = self._predictions(x, estimate, source)[0]
        return predicted

    def interval(
        self,
        x: Any,
        estimate: Estimate | None = None,
        source: str | None = None,
        *,
        level: float = 0.95,
        weight: ArrayLike | None = None,
    ) -> tuple[Array, Array]:
        """Lower and upper bounds around `predict`, for new samples of this weight."""
        if not 0 < level < 1:
            raise InvalidInputError(f"level must lie between 0 and 1, not {level!r}")
        _, lower, upper = self._predictions(x, estimate, source, level, weight)
        return lower, upper

    def components(self, estimate: Estimate | None = None) -> list[Component]:
        """The terms of an estimate, or of the running one, largest first."""
        return self.dictionary.components(self.theta if estimate is None else estimate.theta)
