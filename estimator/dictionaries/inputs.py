"""What the dictionaries of several inputs share: x has one value for each, by place or by name."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from estimator.arrays import Array, as_numbers, check_count
from estimator.dictionaries.base import Dictionary
from estimator.dictionaries.declaration import Count, KindSettings
from estimator.errors import InvalidInputError


class InputsSettings(KindSettings):
    inputs: Annotated[list[str], Field(min_length=1, fail_fast=True)] | Count = Field(
        1, description="Their names, or how many there are"
    )

    @property
    def width(self) -> int:
        return self.inputs if isinstance(self.inputs, int) else len(self.inputs)


def _checked_names(inputs: Sequence[str]) -> list[str]:
    names, seen = list(inputs), set()
    if not names or not all(isinstance(name, str) for name in names):
        raise InvalidInputError("inputs must be a count, or a list of at least one name")
    for name in names:
        if name in seen or not name:
            raise InvalidInputError(f"inputs: {name[:80]!r} is {'repeated' if name else 'empty'}")
        seen.add(name)
    return list(map(str, names))


class SeveralInputs(Dictionary):
    """The constructor allocates nothing large, as settings are built before p is checked."""

    format = 2
    complex_inputs = True

    def __init__(self, inputs: int | str | Sequence[str]) -> None:
        if np.iterable(inputs):
            self.input_names = _checked_names([inputs] if isinstance(inputs, str) else inputs)
        self.width = len(self.input_names or ()) or check_count(inputs, "inputs", 1)
        self.input_shape = (self.width,) if self.width > 1 else ()

    @property
    def inputs(self) -> int | list[str]:
        return self.input_names or self.width

    def label(self, place: int) -> str:
        """What results call an input: its name, or else x, or x1, x2 and so on."""
        if self.input_names:
            return self.input_names[place]
        return f"x{place + 1}" if self.width > 1 else "x"

    def as_inputs(self, x: ArrayLike, is_complex: bool) -> Array:
        inputs = as_numbers(x, self.input_dtype(is_complex), "x")
        is_column = self.width == 1 and inputs.shape[1:] == (1,)
        return super().as_inputs(inputs[:, 0] if is_column else inputs, is_complex)
