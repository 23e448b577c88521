"""Dictionaries build a model's row from a raw input x, and read coefficients in the user's terms.

A new kind is one subclass of `Dictionary`. Giving it a `kind` is enough for saved models to load.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, DTypeLike

from estimator.arrays import Array, Indices, Reals, as_numbers, check_count, check_range
from estimator.errors import InvalidInputError

Component = dict[str, Any]


class Dictionary(ABC):
    kind: ClassVar[str]
    input_shape: ClassVar[tuple[int, ...]] = ()
    """The shape of one x."""
    always_complex: ClassVar[bool] = False
    complex_inputs: ClassVar[bool] = False
    """Whether x is complex in a complex model."""
    column_floor: ClassVar[float] = 0.0
    """The mean square up to which a column is only rounding error, and gets no coefficient."""
    memory = 0
    """How many earlier inputs a row depends on."""

    _kinds: ClassVar[dict[str, type["Dictionary"]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Dictionary._kinds[cls.kind] = cls

    @staticmethod
    def from_settings(settings: Mapping[str, Any]) -> "Dictionary":
        arguments = dict(settings)
        kind = arguments.pop("kind", None)
        if kind not in Dictionary._kinds:
            raise InvalidInputError(f"there is no dictionary of kind {kind!r}")
        return Dictionary._kinds[kind](**arguments)

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """What the constructor takes, as plain JSON values."""

    @abstractmethod
    def size(self, is_complex: bool) -> int:
        """The number of columns."""

    @abstractmethod
    def rows(self, x: Array, is_complex: bool) -> Array:
        """One row for each input after the first `memory`, which are history."""

    @abstractmethod
    def components(self, theta: Array) -> list[Component]:
        """The non-zero terms, largest first."""

    def group_size(self, is_complex: bool) -> int:
        """How many neighbouring columns make one term."""
        return 1

    def input_dtype(self, is_complex: bool) -> DTypeLike:
        return np.complex128 if is_complex and self.complex_inputs else np.float64

    def as_inputs(self, x: ArrayLike, is_complex: bool) -> Array:
        """One input or many, checked, with samples along the first axis."""
        inputs = as_numbers(x, self.input_dtype(is_complex), "x")
        if inputs.shape == self.input_shape:
            inputs = inputs[None]
        if inputs.shape[1:] != self.input_shape or inputs.ndim == 0:
            one = f"{self.input_shape[0]} numbers" if self.input_shape else "one number"
            raise InvalidInputError(
                f"row 0: {self.kind} takes {one} as each x, but x has shape {inputs.shape}"
            )
        check_range(inputs, "x")
        return inputs


def _split(value: Reals) -> tuple[Reals, Reals]:
    scaled = value * (2.0**27 + 1)
    high = scaled - (scaled - value)
    return high, value - high


def _turns(x: Reals, frequencies: Reals) -> Reals:
    """The fractional part of each x · f, to full precision (Dekker's exact product).

    The rounded product of a Unix time and 50 Hz would keep only five digits of it.
    """
    (x_high, x_low), (f_high, f_low) = _split(x[:, None]), _split(frequencies)
    product = x[:, None] * frequencies
    error = ((x_high * f_high - product) + x_high * f_low + x_low * f_high) + x_low * f_low
    turns: Reals = (product - np.rint(product)) + (error - np.rint(error))
    return turns


def _phasors(turns: Reals) -> Array:
    angles, phasors = 2 * np.pi * turns, np.empty(turns.shape, np.complex128)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


def _largest_first(values: Array) -> Indices:
    return np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]


def _polar(value: complex) -> Component:
    return {"amplitude": float(abs(value)), "phase": float(np.angle(value))}


class Sinusoids(Dictionary):
    """Real: cos and sin of 2πf(x − origin) for each frequency. Complex: exp(+j2πf(x − origin))."""

    kind = "sinusoids"
    column_floor = 1e-6  # At the Nyquist frequency a sine holds only the rounding of the times.

    def __init__(self, frequencies: ArrayLike, origin: float = 0.0) -> None:
        self.frequencies: Reals = as_numbers(frequencies, np.float64, "frequencies").copy()
        if self.frequencies.ndim != 1 or not self.frequencies.size:
            raise InvalidInputError("frequencies must be a list of at least one number")
        check_range(self.frequencies, "frequencies")
        self.origin = float(origin)
        check_range(np.array([self.origin]), "origin")
        self._origin_turns = _turns(np.array([self.origin]), self.frequencies)

    def arguments(self) -> dict[str, Any]:
        return {"frequencies": self.frequencies.tolist(), "origin": self.origin}

    def size(self, is_complex: bool) -> int:
        return len(self.frequencies) * self.group_size(is_complex)

    def group_size(self, is_complex: bool) -> int:
        return 1 if is_complex else 2

    def rows(self, x: Array, is_complex: bool) -> Array:
        phasors = _phasors(_turns(x, self.frequencies) - self._origin_turns)
        return phasors if is_complex else phasors.view(np.float64)

    def components(self, theta: Array) -> list[Component]:
        lines = theta if theta.dtype.kind == "c" else theta[::2] - 1j * theta[1::2]
        return [
            {"frequency": float(self.frequencies[i]), **_polar(lines[i])}
            for i in _largest_first(lines)
        ]


class Fir(Dictionary):
    """The newest `taps` inputs, newest first: theta is an impulse response."""

    kind = "fir"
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
        return [{"lag": int(lag), "value": theta[lag].item()} for lag in _largest_first(theta)]


class Fourier2d(Dictionary):
    """exp(−j2π(row·u + col·v)) for x = (u, v): theta is a complex image, row by row."""

    kind = "fourier2d"
    input_shape = (2,)
    always_complex = True
    column_floor = 1e-6

    def __init__(self, shape: tuple[int, int]) -> None:
        if len(shape) != 2:
            raise InvalidInputError(f"shape must be a height and a width, not {shape!r}")
        self.shape = check_count(shape[0], "height", 1), check_count(shape[1], "width", 1)

    def arguments(self) -> dict[str, Any]:
        return {"shape": list(self.shape)}

    def size(self, is_complex: bool) -> int:
        return self.shape[0] * self.shape[1]

    def rows(self, x: Array, is_complex: bool) -> Array:
        down, across = (_turns(x[:, i], np.arange(float(self.shape[i]))) for i in (0, 1))
        return _phasors(-(down[:, :, None] + across[:, None, :]).reshape(len(x), -1))

    def components(self, theta: Array) -> list[Component]:
        width = self.shape[1]
        return [
            {"row": int(i // width), "col": int(i % width), **_polar(theta[i])}
            for i in _largest_first(theta)
        ]
