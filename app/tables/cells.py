"""A block of a table's rows, from which whole columns are read as numbers or as text."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from app.tables.numbers import parse_column
from app.tables.options import Decimal

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
_DIGIT = re.compile("[0-9]")


class Cells(ABC):
    lines: Indices
    """Where each row stands in the file, from 1."""

    def __len__(self) -> int:
        return len(self.lines)

    @abstractmethod
    def text(self, column: int) -> list[str]:
        """The column's cells, without their padding."""

    @abstractmethod
    def row(self, row: int) -> list[str]:
        """The row's cells, without their padding."""

    @abstractmethod
    def numbers(self, columns: Sequence[int], decimal: Decimal) -> Floats:
        """A new array with a row for each of the columns, and NaN for a cell that is no number."""

    @abstractmethod
    def take(self, rows: Indices) -> Self:
        """Only these rows."""

    def distinct(self, column: int) -> list[str]:
        """The column's different cells, in order of appearance."""
        return list(dict.fromkeys(self.text(column)))

    def coded(self, column: int) -> tuple[list[str], Indices]:
        """The column's cells with few or no repeats, and each row's place among them."""
        places: dict[str, int] = {}
        codes = [places.setdefault(cell, len(places)) for cell in self.text(column)]
        return list(places), np.array(codes, np.intp)

    def without_digits(self, column: int) -> Indices:
        """The rows whose cell in this column is not empty, and has no digit."""
        return np.flatnonzero(
            [bool(cell) and not _DIGIT.search(cell) for cell in self.text(column)]
        )

    def stores_numbers(self, column: int) -> bool:
        """Whether the file has this column as numbers, so that no decimal mark is in doubt."""
        return False


class SplitCells(Cells):
    """Rows that Python has split, all of one width."""

    def __init__(self, lines: Sequence[int] | Indices, rows: Sequence[Sequence[str]]) -> None:
        self.lines, self._rows = np.asarray(lines, np.intp), rows
        self._columns = list(zip(*rows, strict=True))

    def text(self, column: int) -> list[str]:
        return list(map(str.strip, self._columns[column]))

    def row(self, row: int) -> list[str]:
        return list(map(str.strip, self._rows[row]))

    def numbers(self, columns: Sequence[int], decimal: Decimal) -> Floats:
        return np.array([parse_column(self._columns[column], decimal) for column in columns])

    def take(self, rows: Indices) -> Self:
        return type(self)(self.lines[rows], [self._rows[row] for row in rows.tolist()])
