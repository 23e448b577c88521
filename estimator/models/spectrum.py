"""A model that finds spectral lines by itself, at frequencies off any grid."""

from collections.abc import Iterable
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
from estimator.models.recursion import sample_dtype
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
        self._sources = {"": 0}  # The number under which the grid knows each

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
        return max(len(self.grid.keys), 1) / MOST_BLOCKS

    @property
    def solve_fullness(self) -> float:
        """A solve fills the gaps between the blocks."""
        keys = self.grid.keys
        return min((int(keys[-1] - keys[0]) + 1 if len(keys) else 1) / MOST_BLOCKS, 1)

    def observe(
        self, x: ArrayLike, y: ArrayLike, weight: ArrayLike | None = None, source: str = ""
    ) -> None:
        """Take in one sample or many. `weight` is an inverse noise variance."""
        times = as_times(x)
        values, weights = as_values(y, len(times), self.dtype), as_weights(weight, len(times))
        self.absorb(times, values, weights, [(source, len(times))] if source else [])

    def number_sources(self, names: Iterable[str]) -> list[int]:
        return [self._sources.setdefault(name, len(self._sources)) for name in names]

    def absorb(self, inputs: Array, values: Array, weights: Reals, sources: Runs) -> None:
        numbers = _NO_SOURCES
        if sources:
            names, counts = zip(*sources, strict=True)
            numbers = np.repeat(self.number_sources(names), counts)
        self.grid.add(inputs, values, weights, numbers)

    def auto(self, time_budget: float = DEFAULT_TIME_BUDGET) -> SpectrumEstimate:
        """The lines, with standard errors, and the trend. The model stays as it is."""
        return find_lines(self.snapshot(_AUTO), Budget(time_budget))

    def snapshot(self, solver: Solver) -> Snapshot:
        is_complex, sources = self.dtype.kind == "c", tuple(self._sources)
        return Snapshot(self._dictionary, is_complex, self.n, self.grid.stretch(), sources)

    def merge(self, other: Self) -> None:
        """Take in a model with the same settings, as if its samples came next."""
        if other is self:
            raise MergeError("a model cannot be merged with itself")
        check_mergeable(self.settings, other.settings)
        self.grid.merge(other.grid, self.number_sources(other._sources))

    def saved(self) -> Saved:
        return saved_grid(self.grid, list(self._sources)[1:])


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
        super().__init__(settings | _FIXED)

    def create(self) -> Spectrum:
        arguments = {k: v for k, v in self.settings["dictionary"].items() if k != "kind"}
        return Spectrum(**arguments, dtype=self.dtype, time_unit=self.time_unit)

    def load(self, manifest: Manifest, archive: Archive, trusted: bool) -> Spectrum:
        try:
            model = self.create()
        except (InvalidInputError, TypeError) as error:
            raise InvalidStateError(f"the state's settings are unusable: {error}") from None
        fill_grid(model.grid, manifest, archive, trusted)
        model.number_sources(manifest.sources)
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
        shapes = Blocks.shapes(MOST_BLOCKS, 1 + self.is_complex)
        return 8 * sum(int(np.prod(shape)) for shape in shapes)

    def solve_bytes(self, fullness: float) -> int:
        return int(20 * MOST_BLOCKS * BLOCK * self.dtype.itemsize * fullness) + 2**23

    def memory_bytes(self, max_sources: int) -> int:
        return self.state_bytes * 3 // 2  # The pool of blocks grows by halves.

    @property
    def estimate_bytes(self) -> int:
        return 2**18
