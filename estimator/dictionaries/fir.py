"""Delayed copies of one input: theta is an impulse response."""

from typing import Any, Literal

from numpy.lib.stride_tricks import sliding_window_view

from estimator.arrays import Array, check_count
from estimator.dictionaries.base import Component, Dictionary, largest_first
from estimator.dictionaries.declaration import Count, Flag, KindSettings


class FirSettings(KindSettings):
    kind: Literal["fir"]
    taps: Count


class Fir(Dictionary):
    """The newest `taps` inputs, newest first: theta is an impulse response."""

    kind = "fir"
    Settings = FirSettings
    flags = (Flag("taps", "Make an impulse response", int, "its length, such as 64"),)
    complex_inputs = True

    def __init__(self, taps: int) -> None:
        self.taps = check_count(taps, "taps", 1)
        self.memory = self.taps - 1

    def arguments(self) -> dict[str, Any]:
        return {"taps": self.taps}

    def size(self, is_complex: bool) -> int:
        return self.taps

    def rows(self, x: Array, is_complex: bool) -> Array:
        return sliding_window_view(x, self.taps)[:, ::-1].copy()

    def components(self, theta: Array) -> list[Component]:
        return [{"lag": int(lag), "value": theta[lag].item()} for lag in largest_first(theta)]
