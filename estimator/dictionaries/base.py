"""What every dictionary offers. One with a `kind` is known to saved models once it is defined."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from estimator.arrays import Array, Indices, as_numbers, check_range
from estimator.dictionaries.declaration import Flag, KindSettings
from estimator.errors import InvalidInputError

Component = dict[str, Any]


class Dictionary(ABC):
    """Builds a model's row from a raw input x, and reads coefficients in the user's terms."""

    kind: ClassVar[str]
    Settings: ClassVar[type[KindSettings] | None] = None
    """What a request may say. With this, the service offers the kind."""
    flags: ClassVar[tuple[Flag, ...]] = ()
    """How `olspice send` asks for this kind."""
    format: ClassVar[int] = 1
    """The oldest storage format whose readers know this kind."""
    input_shape: tuple[int, ...] = ()
    """The shape of one x."""
    input_names: list[str] | None = None
    """The names under which the values of an x may be sent."""
    always_complex: ClassVar[bool] = False
    complex_inputs: ClassVar[bool] = False
    """Whether x is complex in a complex model."""
    column_floor: ClassVar[float] = 0.0
    """The mean square up to which a column is only rounding error, and gets no coefficient."""
    least_distinctness: ClassVar[float] = 0.0
    """The share of a term that the others in a support must leave unexplained, for it to count."""
    memory = 0
    """How many earlier inputs a row depends on."""

    _kinds: ClassVar[dict[str, type["Dictionary"]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Dictionary._kinds[cls.kind] = cls

    @staticmethod
    def kinds() -> Mapping[str, type["Dictionary"]]:
        return Dictionary._kinds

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

    def column_names(self) -> list[str] | None:
        """Readable names for the columns, if they have any."""
        return None

    def check_inputs(self, inputs: Array) -> None:  # noqa: B027
        """Refuse inputs that are in range themselves, but whose rows would not be."""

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
        self.check_inputs(inputs)
        return inputs


def largest_first(values: Array) -> Indices:
    return np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]
