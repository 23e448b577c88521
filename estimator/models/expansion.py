"""OL-SPICE on raw inputs, which a dictionary expands into rows."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from estimator.arrays import Array, Indices, Reals, as_values, as_weights
from estimator.dictionaries import Component, Dictionary, Sinusoids
from estimator.dictionaries.declaration import time_unit_setting
from estimator.errors import InvalidInputError
from estimator.models.history.timeline import DEFAULT_SLICES
from estimator.models.interface import Runs
from estimator.models.online import OnlineSpice
from estimator.models.recursion import sample_dtype
from estimator.models.sources import as_runs
from estimator.solvers.estimates import Estimate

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
            robust=robust,
            history=history,
            history_slices=history_slices,
        )
        self.dictionary = dictionary
        self.column_floor = dictionary.column_floor
        self.least_distinctness = dictionary.least_distinctness
        self.frequencies = dictionary.frequencies if isinstance(dictionary, Sinusoids) else None
        self.group_size = dictionary.group_size(self.is_complex)

    def _columns(self) -> dict[str, Any]:
        dictionary = {"kind": self.dictionary.kind, **self.dictionary.arguments()}
        return {"dictionary": dictionary, **self._time_unit}

    def observe(
        self,
        x: ArrayLike,
        y: ArrayLike,
        weight: ArrayLike | None = None,
        source: str | Sequence[str] = "",
        *,
        at: datetime | None = None,
    ) -> None:
        """Learn from one input or many, in order."""
        inputs = self.dictionary.as_inputs(x, self.is_complex)
        values, weights = as_values(y, len(inputs), self.dtype), as_weights(weight, len(inputs))
        runs = as_runs(source, len(inputs))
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
        memory, start = self.dictionary.memory, 0
        if not memory:
            self._learn_expanded(inputs, values, weights, self.senders.slots(sources), None)
            return
        for source, count in sources or [("", len(values))] * bool(len(values)):
            run, history = slice(start, start + count), self.histories.get(source)
            slots = self.senders.slots([(source, count)])
            self._learn_expanded(inputs[run], values[run], weights[run], slots, history)
            recent = [_or_silence(history, memory, inputs), inputs[run][-memory:]]
            self.histories[source] = np.concatenate(recent)[-memory:].copy()
            start += count

    def rows(self, x: ArrayLike, source: str | None = None) -> Array:
        """The rows for `x`, as `Estimate.predict` takes them. They continue `source`, if given."""
        inputs = self.dictionary.as_inputs(x, self.is_complex)
        history = None if source is None else self.histories.get(source)
        blocks = [rows for _, rows in expand(self.dictionary, inputs, history, self.is_complex)]
        return np.concatenate([np.zeros((0, self.p), self.dtype), *blocks])

    def components(self, estimate: Estimate | None = None) -> list[Component]:
        """The terms of an estimate, or of the running one, largest first."""
        return self.dictionary.components(self.theta if estimate is None else estimate.theta)
