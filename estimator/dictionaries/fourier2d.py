"""Samples of an image's Fourier transform, as a radar takes them: theta is the image."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from estimator.arrays import Array, check_count
from estimator.dictionaries.base import Component, Dictionary, largest_first
from estimator.dictionaries.declaration import Count, Flag, KindSettings
from estimator.dictionaries.phases import fractional_turns, polar, unit_phasors
from estimator.errors import InvalidInputError


class Fourier2dSettings(KindSettings):
    kind: Literal["fourier2d"]
    shape: Annotated[list[Count], Field(min_length=2, max_length=2)]


def _read_shape(text: str) -> list[int]:
    return list(map(int, text.lower().split("x")))


class Fourier2d(Dictionary):
    """exp(−j2π(row·u + col·v)) for x = (u, v): theta is a complex image, row by row."""

    kind = "fourier2d"
    Settings = Fourier2dSettings
    flags = (Flag("shape", "Make an image", _read_shape, "32x32"),)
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
        down, across = (fractional_turns(x[:, i], np.arange(float(self.shape[i]))) for i in (0, 1))
        return unit_phasors(-(down[:, :, None] + across[:, None, :]).reshape(len(x), -1))

    def components(self, theta: Array) -> list[Component]:
        width = self.shape[1]
        return [
            {"row": int(i // width), "col": int(i % width), **polar(theta[i])}
            for i in largest_first(theta)
        ]
