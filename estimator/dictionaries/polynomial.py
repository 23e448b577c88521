"""Products of the inputs: a calibration curve, or a library of terms from which few are chosen."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from estimator.arrays import MAX_MAGNITUDE, Array, Indices, as_numbers, check_count, check_range
from estimator.dictionaries.base import Component, largest_first
from estimator.dictionaries.declaration import Flag, Number
from estimator.dictionaries.inputs import InputsSettings, SeveralInputs
from estimator.errors import InvalidInputError

MAX_DEGREE = 30


def _count_of_terms(width: int, degree: int) -> int:
    return math.comb(width + degree, degree) - 1


class PolynomialSettings(InputsSettings):
    kind: Literal["polynomial"]
    degree: int = Field(ge=1, le=MAX_DEGREE, description="Of the highest products")
    origin: Annotated[list[Number], Field(fail_fast=True)] | Number | None = Field(
        None, description="Taken off each input first. For inputs far from zero, such as years"
    )

    def least_size(self) -> int:
        return _count_of_terms(self.width, self.degree)

    def stored(self) -> dict[str, Any]:
        return {"kind": self.kind} | Polynomial(**self.model_dump(exclude={"kind"})).arguments()


def _read_origin(text: str) -> list[float] | float:
    return list(map(float, text.split(","))) if "," in text else float(text)


class Polynomial(SeveralInputs):
    """Every product of degree 1 to `degree`, the lowest first: a, b, a^2, a*b, b^2 and so on.

    The constant is the model's intercept. `origin` is taken off the inputs first.
    """

    kind = "polynomial"
    Settings = PolynomialSettings
    flags = (
        Flag("degree", "Fit a polynomial in --x", int, "its degree, such as 3"),
        Flag("origin", "Take this off x first", _read_origin, "2000, or A,B", needs="degree"),
    )

    def __init__(
        self,
        inputs: int | str | Sequence[str] = 1,
        *,
        degree: int,
        origin: ArrayLike | None = None,
    ) -> None:
        super().__init__(inputs)
        self.degree = check_count(degree, "degree", 1)
        if self.degree > MAX_DEGREE:
            raise InvalidInputError(f"degree must be at most {MAX_DEGREE}, not {degree}")
        given = as_numbers(0.0 if origin is None else origin, np.float64, "origin")
        if given.shape not in ((), (self.width,)):
            raise InvalidInputError(f"origin must be one number, or one for each of {self.width}")
        check_range(given.reshape(-1), "origin")
        self.origin = np.broadcast_to(given + 0.0, self.width)
        self._has_origin = bool(given.any())

    def arguments(self) -> dict[str, Any]:
        origin = {"origin": self.origin.tolist()} if self._has_origin else {}
        return {"inputs": self.inputs, "degree": self.degree} | origin

    def size(self, is_complex: bool) -> int:
        return _count_of_terms(self.width, self.degree)

    @cached_property
    def _factors(self) -> list[tuple[int, ...]]:
        """For each column, the inputs whose product it is."""
        return [
            factors
            for degree in range(1, self.degree + 1)
            for factors in itertools.combinations_with_replacement(range(self.width), degree)
        ]

    @cached_property
    def _columns(self) -> dict[tuple[int, ...], int]:
        return {factors: column for column, factors in enumerate(self._factors)}

    @cached_property
    def _steps(self) -> list[tuple[Indices, Indices]]:
        """For each degree above 1: the earlier column and the input that each term multiplies."""
        by_degree = (list(terms) for _, terms in itertools.groupby(self._factors, len))
        return [
            (np.array([self._columns[f[:-1]] for f in terms]), np.array([f[-1] for f in terms]))
            for terms in itertools.islice(by_degree, 1, None)
        ]

    def powers_of(self, place: int) -> Indices:
        """The columns that hold this input alone."""
        return np.array([self._columns[(place,) * (k + 1)] for k in range(self.degree)])

    def multiples_of(self, column: int) -> list[int]:
        """The columns that have this power of one input as a factor."""
        place, power = self._factors[column][0], len(self._factors[column])
        return [i for i, factors in enumerate(self._factors) if factors.count(place) >= power]

    def _shifted(self, x: Array) -> Array:
        shifted: Array = x.reshape(len(x), self.width) - self.origin
        return shifted

    def check_inputs(self, inputs: Array) -> None:
        largest = 0.999999 * MAX_MAGNITUDE ** (1 / self.degree)  # Rounding stays in the margin.
        if (is_large := np.abs(self._shifted(inputs)) > largest).any():
            row, place = np.argwhere(is_large)[0].tolist()
            value = inputs.reshape(len(inputs), -1)[row, place]
            raise InvalidInputError(
                f"row {row}: the input {self.label(place)!r} is too large ({value:g}) for degree "
                f"{self.degree}: beyond {largest:.3g} from the origin, sums of squares can overflow"
            )

    def rows(self, x: Array, is_complex: bool) -> Array:
        rows, start = np.empty((len(x), self.size(is_complex)), x.dtype), self.width
        rows[:, :start] = self._shifted(x)
        for lower, last in self._steps:
            a, b, product = rows[:, lower], rows[:, last], rows[:, start : start + len(last)]
            if is_complex:  # NumPy's own product rounds differently in long and short arrays.
                product.real = a.real * b.real - a.imag * b.imag
                product.imag = a.real * b.imag + a.imag * b.real
            else:
                np.multiply(a, b, out=product)
            start += len(last)
        return rows

    def _factor(self, place: int, power: int, is_alone: bool) -> str:
        name, origin = self.label(place), float(self.origin[place])
        if set(name) & set("*^" if is_alone and not origin else "*^/+-"):
            name = f"({name})"
        if origin:
            name = f"({name}{-origin:+.15g})"
        return f"{name}^{power}" if power > 1 else name

    def column_names(self) -> list[str]:
        return list(self._names)

    @cached_property
    def _names(self) -> list[str]:
        return [
            "*".join(self._factor(*each, len(factors) == 1) for each in Counter(factors).items())
            for factors in self._factors
        ]

    def components(self, theta: Array) -> list[Component]:
        return [
            {
                "term": self._names[i],
                "powers": np.bincount(self._factors[i], minlength=self.width).tolist(),
                "value": theta[i].item(),
            }
            for i in largest_first(theta).tolist()
        ]
