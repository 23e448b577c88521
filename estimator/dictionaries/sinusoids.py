"""Sinusoids of known frequencies: theta is a spectrum."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from estimator.arrays import Array, Reals, as_numbers, check_range
from estimator.dictionaries.base import Component, Dictionary, largest_first
from estimator.dictionaries.declaration import Count, Flag, KindSettings, Number, StrictModel
from estimator.dictionaries.phases import fractional_turns, polar, unit_phasors
from estimator.errors import InvalidInputError


class FrequencyGrid(StrictModel):
    """Evenly spaced, with both ends."""

    start: Number
    stop: Number
    count: Count


class SinusoidsSettings(KindSettings):
    kind: Literal["sinusoids"]
    frequencies: Annotated[list[Number], Field(min_length=1, fail_fast=True)] | FrequencyGrid = (
        Field(description="In cycles per unit of x")
    )
    origin: Number = Field(0.0, description="The x at which phases are given")

    def least_size(self) -> int:
        return self.frequencies.count if isinstance(self.frequencies, FrequencyGrid) else 0

    def stored(self) -> dict[str, Any]:
        settings = super().stored()
        if isinstance(grid := self.frequencies, FrequencyGrid):
            settings["frequencies"] = np.linspace(grid.start, grid.stop, grid.count).tolist()
        return settings


def _read_frequencies(text: str) -> list[float]:
    if ":" not in text:
        return list(map(float, text.split(",")))
    start, stop, count = text.split(":")
    return list(np.linspace(float(start), float(stop), min(int(count), 2**16)).tolist())


class Sinusoids(Dictionary):
    """Real: cos and sin of 2πf(x − origin) for each frequency. Complex: exp(+j2πf(x − origin))."""

    kind = "sinusoids"
    Settings = SinusoidsSettings
    flags = (
        Flag("frequencies", "Make a spectrum", _read_frequencies, "START:STOP:COUNT or F1,F2"),
    )
    column_floor = 1e-6  # At the Nyquist frequency a sine holds only the rounding of the times.
    # A crowd of close lines with huge amplitudes that cancel can fit anything, and means nothing.
    least_distinctness = 0.1

    def __init__(self, frequencies: ArrayLike, origin: float = 0.0) -> None:
        self.frequencies: Reals = as_numbers(frequencies, np.float64, "frequencies").copy()
        if self.frequencies.ndim != 1 or not self.frequencies.size:
            raise InvalidInputError("frequencies must be a list of at least one number")
        check_range(self.frequencies, "frequencies")
        self.origin = float(origin)
        check_range(np.array([self.origin]), "origin")
        self._origin_turns = fractional_turns(np.array([self.origin]), self.frequencies)

    def arguments(self) -> dict[str, Any]:
        return {"frequencies": self.frequencies.tolist(), "origin": self.origin}

    def size(self, is_complex: bool) -> int:
        return len(self.frequencies) * self.group_size(is_complex)

    def group_size(self, is_complex: bool) -> int:
        return 1 if is_complex else 2

    def rows(self, x: Array, is_complex: bool) -> Array:
        phasors = unit_phasors(fractional_turns(x, self.frequencies) - self._origin_turns)
        return phasors if is_complex else phasors.view(np.float64)

    def components(self, theta: Array) -> list[Component]:
        lines = theta if theta.dtype.kind == "c" else theta[::2] - 1j * theta[1::2]
        return [
            {"frequency": float(self.frequencies[i]), **polar(lines[i])}
            for i in largest_first(lines)
        ]
