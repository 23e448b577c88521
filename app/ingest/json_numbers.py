"""JSON values to arrays. A refusal names the row, the field and the cause."""

import struct
from typing import Any

import numpy as np

from app.errors import InvalidError, quoted
from app.ingest.missing import OddValues, TextError
from estimator.arrays import Array

_NUMBERS = frozenset({float, int})
_KINDS = {
    type(None): "null",
    bool: "a boolean",
    str: "text",
    list: "a list",
    dict: "an object",
    int: "a number",
    float: "a number",
}
_FOR_LABELS = ". For labels, create the session with this feature among its categories"

Path = tuple[int, ...]


def kind_of(value: Any) -> str:
    return _KINDS[type(value)]


def is_complex_form(value: Any) -> bool:
    return type(value) is dict and value.keys() == {"re", "im"}


class Numbers:
    """Reads one field: a list with an item for each row, each of `depth` dimensions."""

    def __init__(
        self,
        name: str,
        depth: int,
        cells: OddValues,
        width: int | None = None,
        features: list[str] | None = None,
    ) -> None:
        self._cells = cells
        self._name, self._depth, self._width, self._features = name, depth, width, features

    def _refusal(self, path: Path, cause: str) -> InvalidError:
        where = f"row {path[0]}: {self._name}" if path else self._name
        if len(path) > 1:
            named = self._features and path[1] < len(self._features)
            where += f"[{quoted(self._features[path[1]]) if self._features and named else path[1]}]"
        return InvalidError(f"{where} {cause}")

    def read(self, value: Any, path: Path = (), real: bool = False) -> Array:
        if not real and is_complex_form(value):
            return self._join(value, path)
        if len(path) > self._depth:
            return np.array(self._number(value, path))
        if value is None and path and self._width and self._cells.skips:
            value = [None] * self._width
        if type(value) is not list:
            raise self._refusal(path, f"is {kind_of(value)}, not a list of numbers")
        if len(path) == 1:
            self._check_width(len(value), path)
        if len(path) == self._depth and _NUMBERS.issuperset(map(type, value)):
            return np.frombuffer(struct.pack(f"{len(value)}d", *value))
        if len(path) == self._depth and not real and all(map(is_complex_form, value)):
            return self._join({part: [item[part] for item in value] for part in ("re", "im")}, path)
        if len(path) == self._depth and dict not in map(type, value):
            return np.array([self._number(item, (*path, i)) for i, item in enumerate(value)])
        return np.array([self.read(item, (*path, i), real) for i, item in enumerate(value)])

    def _number(self, value: Any, path: Path) -> float:
        if type(value) in _NUMBERS:
            return float(value)
        if value is not None and type(value) is not str:
            raise self._refusal(path, f"is {kind_of(value)}, not a number")
        try:
            return self._cells.read(value)
        except ValueError as error:
            is_named = self._name.startswith("h[") or (self._name == "h" and self._features)
            advice = _FOR_LABELS if is_named and isinstance(error, TextError) else ""
            raise self._refusal(path, f"{error}{advice}") from None

    def _check_width(self, width: int, path: Path) -> None:
        if self._width is None:
            self._width = width
        elif width != self._width:
            raise self._refusal(path, f"has {width} values, but should have {self._width}")

    def _join(self, parts: dict[str, Any], path: Path) -> Array:
        real, imaginary = (self.read(parts[part], path, real=True) for part in ("re", "im"))
        if real.shape != imaginary.shape:
            raise self._refusal(path, "has re and im parts of different lengths")
        joined = np.empty(real.shape, complex)
        joined.real, joined.imag = real, imaginary
        return joined
