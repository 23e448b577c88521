"""A model that finds spectral lines by itself, at frequencies off any grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pydantic import ValidationError

from estimator.arrays import Array, Reals, as_values, as_weights
from estimator.dictionaries.declaration import time_unit_setting
from estimator.dictionaries.spectrum import SpectrumSettings
from estimator.errors import InvalidInputError, InvalidStateError, MergeError
from estimator.grid import MOST_BLOCKS, Blocks, Grid
from estimator.kernels.spreading import BLOCK
from estimator.models.interface import Model, Runs, Spec
from estimator.models.recent import BYTES_PER_SOURCE, RecentSamples
from estimator.models.recursion import sample_dtype
from estimator.models.sources import SourceReport, Sources, as_runs, count_of_slots
from estimator.solvers import DEFAULT_TIME_BUDGET, Budget, Estimate, Solver
from estimator.solvers.lines import Snapshot, SpectrumEstimate, find_lines
from estimator.solvers.lines.estimate import as_times
from estimator.solvers.lines.search import MOST_LINES
from estimator.state.archive import Archive
from estimator.state.blocks import fill_grid, saved_grid
from estimator.state.manifest import Manifest, Saved
from estimator.state.merging import check_mergeable

_AUTO = Solver("auto", find_lines, SpectrumEstimate)
# A spectrum always has a constant and never sweeps, whatever a request says of these.
_FIXED = {"intercept": True, "sweeps": 0, "forgetting": 1.0}
_NO_SOURCES = np.zeros(0, np.intp)


def _block_bytes(parts: int) -> int:
    return 8 * sum(map(math.prod, Blocks.shapes(1, parts)))


class Spectrum(Model):
    """y = a polynomial in x + sinusoids + noise, where the data decide how many and which.

    Frequencies are in cycles per unit of x. Times may be uneven and in any order. A sample takes
    constant time, and memory grows with the span of x up to a cap, at which the oldest samples go.
    Not safe for use from two threads at once.
    """

    def __init__(
        self,
        max_frequency: float,
        *,
        min_frequency: float = 0.0,
        trend: int = 1,
        origin: float = 0.0,
        dtype: DTypeLike = float,
        time_unit: str | None = None,
    ) -> None:
        given = {"max_frequency": max_frequency, "min_frequency": min_frequency}
        given |= {"trend": trend, "origin": origin}
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
        try:
            self._dictionary = SpectrumSettings.model_validate({"kind": "spectrum", **plain})
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            raise InvalidInputError(": ".join([*map(str, first["loc"]), cause])) from None
        self.dtype, self._time_unit = sample_dtype(dtype), time_unit_setting(time_unit)
        self.grid = Grid(self._dictionary.max_frequency, self.dtype.kind == "c")
        self.recent = RecentSamples()

    @property
    def n(self) -> int:
        return self.grid.n

    @property
    def settings(self) -> dict[str, Any]:
        dtype = "complex" if self.dtype.kind == "c" else "real"
        return {
            "dictionary": self._dictionary.stored(),
            **self._time_unit,
            "dtype": dtype,
            **_FIXED,
        }

    @property
    def fullness(self) -> float:
        sources = (len(self.senders.names) - 2) * BYTES_PER_SOURCE / _block_bytes(self.grid.parts)
        return (max(len(self.grid.keys), 1) + sources) / MOST_BLOCKS

    @property
    def solve_fullness(self) -> float:
        """A solve fills the gaps between the blocks."""
        keys = self.grid.keys
        return min((int(keys[-1] - keys[0]) + 1 if len(keys) else 1) / MOST_BLOCKS, 1)

    def observe(
        self,
        x: ArrayLike,
        y: ArrayLike,
        weight: ArrayLike | None = None,
        source: str | Sequence[str] = "",
    ) -> None:
        """Take in one sample or many.

        `weight` is an inverse noise variance. `source` names the device, of all samples or of each.
        """
        times = as_times(x, self._time_unit.get("time_unit"))
        values, weights = as_values(y, len(times), self.dtype), as_weights(weight, len(times))
        self.absorb(times, values, weights, as_runs(source, len(times)))

    def absorb(self, inputs: Array, values: Array, weights: Reals, sources: Runs) -> None:
        if len(values):
            slots = self.senders.slots(sources)
            self.recent.add(slots, inputs, values, weights)
            each = np.broadcast_to(slots, len(values)) if sources else _NO_SOURCES
            self.grid.add(inputs, values, weights, each)

    @property
    def senders(self) -> Sources:
        return self.recent.sources

    def sources(self, estimate: Estimate | None = None) -> list[SourceReport]:
        if not self.senders.table["n"][1:].any():
            return []  # No sample has named its source, so there is no need to solve.
        return self.recent.reports((estimate or self.auto()).predict, self.dtype.kind == "c")

    def auto(self, time_budget: float = DEFAULT_TIME_BUDGET) -> SpectrumEstimate:
        """The lines, with standard errors, and the trend. The model stays as it is."""
        found = find_lines(self.snapshot(_AUTO), Budget(time_budget))
        return replace(found, _time_unit=self._time_unit.get("time_unit"))

    def snapshot(self, solver: Solver) -> Snapshot:
        is_complex, sources = self.dtype.kind == "c", tuple(self.senders.names)
        return Snapshot(self._dictionary, is_complex, self.n, self.grid.stretch(), sources)

    def merge(self, other: Self) -> None:
        """Take in a model with the same settings, as if its samples came next."""
        if other is self:
            raise MergeError("a model cannot be merged with itself")
        check_mergeable(self.settings, other.settings)
        self.grid.merge(other.grid, self.recent.merge(other.recent, self.n))

    def saved(self) -> Saved:
        grid, recent = saved_grid(self.grid), self.recent.saved()
        return Saved({**grid.fields, **recent.fields}, {**grid.arrays, **recent.arrays})


class SpectrumSpec(Spec):
    kind = "spectrum"
    Settings = SpectrumSettings
    solvers = MappingProxyType({"auto": _AUTO})
    first_fullness = 1 / MOST_BLOCKS

    def __init__(self, settings: dict[str, Any]) -> None:
        if settings.get("forgetting", 1) != 1:
            raise InvalidInputError(
                "a spectrum cannot have forgetting: it lets its oldest samples go by itself"
            )
        if settings.get("robust"):
            raise InvalidInputError(
                "a spectrum cannot be robust: it has no running estimate to judge a sample by. "
                "It warns of outliers. With known frequencies, use a robust sinusoids session"
            )
        if settings.get("history"):
            raise InvalidInputError(
                "a spectrum cannot have history: its samples come in any order, and are summed by x"
            )
        super().__init__(settings | _FIXED)

    def create(self) -> Spectrum:
        arguments = {k: v for k, v in self.settings["dictionary"].items() if k != "kind"}
        return Spectrum(**arguments, dtype=self.dtype, time_unit=self.time_unit)

    def load(self, manifest: Manifest, archive: Archive, trusted: bool) -> Spectrum:
        try:
            model = self.create()
        except (InvalidInputError, TypeError) as error:
            raise InvalidStateError(f"the state's settings are unusable: {error}") from None
        fill_grid(model.grid, manifest, archive, trusted, count_of_slots(manifest))
        model.recent.load(manifest, archive, model.n, self.is_complex)
        return model

    def predict(
        self,
        estimate: Estimate,
        inputs: Array,
        weights: Reals,
        history: Array | None,
        level: float | None,
    ) -> Array:
        found = cast(SpectrumEstimate, estimate)
        bounds = found.interval(inputs, level, weights) if level else ()
        return np.array([found.predict(inputs), *bounds])

    def interpret(self, estimate: Estimate) -> dict[str, Any]:
        return {"components": cast(SpectrumEstimate, estimate).components}

    @property
    def work_per_sample(self) -> float:
        return 2e3

    def work_per_prediction(self, with_interval: bool) -> float:
        return MOST_LINES * (600 + 20 * MOST_LINES * with_interval)

    @property
    def state_bytes(self) -> int:
        return MOST_BLOCKS * _block_bytes(1 + self.is_complex)

    def solve_bytes(self, fullness: float) -> int:
        return int(20 * MOST_BLOCKS * BLOCK * self.dtype.itemsize * fullness) + 2**23

    def memory_bytes(self, max_sources: int) -> int:
        return self.state_bytes * 3 // 2  # The pool of blocks grows by halves.

    @property
    def estimate_bytes(self) -> int:
        return 2**18
