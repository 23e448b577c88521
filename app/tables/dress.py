"""Numbers as a spreadsheet displays them: $1,200, 45%, 21.5 °C, and (0.25) for a negative one."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from app.tables.cells import Cells, Floats, Indices
from app.tables.names import is_unit
from app.tables.numbers import is_number, parse
from app.tables.options import Decimal

_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽]|USD|EUR|GBP|CHF"
_DRESSED = re.compile(
    rf"(?P<sign>[-−]?)(?P<before>{_CURRENCY})?\s*(?P<open>\()?(?P<inside>{_CURRENCY})?\s*"
    r"(?P<number>[-+−]?[\d.,]+(?:[\s'][\d.,]+)*(?:[eE][-+]?\d+)?)(?P<minus>-)?"
    r"(?P<gap>\s?)(?P<after>[^\d\s().,-][^()]{0,11})?(?(open)\))"
)


def undressed(cell: str) -> tuple[str, str] | None:
    """The bare number with its sign, and the unit, of a cell that is not simply a number."""
    if len(cell) > 60 or not (found := _DRESSED.fullmatch(cell.strip())):
        return None
    number, after = found["number"], found["after"] or ""
    units = [unit for unit in (found["before"], found["inside"], after) if unit]
    # A letter right after a whole number makes a label, such as 2A.
    is_label = after.isalpha() and len(after) == 1 and not found["gap"] and number.isdigit()
    is_known = not after or is_unit(after) or re.fullmatch(_CURRENCY, after)
    bare = "-" * sum(map(bool, found.group("sign", "open", "minus"))) + number
    is_dressed = bool(units or found["open"] or found["minus"])
    if is_dressed and is_known and not is_label and len(units) < 2 and is_number(bare):
        return bare, "".join(units)
    return None


def shared_unit(cells: Sequence[str], rows: int) -> str | None:
    """The one unit of a column's cells, if most of so many rows have it.

    It is empty for a column that has plain numbers, and negative ones as accountants write them.
    """
    units = Counter(found[1] for found in map(undressed, cells) if found)
    if len(units) != 1:
        return None
    ((unit, count),), plain = units.items(), sum(map(is_number, cells))
    if not unit:  # Alone, (1) and (2) are labels, and (0.02) may be a standard error.
        return unit if plain and count + plain > rows / 2 else None
    return unit if count > max(rows / 2, 1) and not any(map(is_number, cells[:3])) else None


class UndressedCells(Cells):
    """Reads such cells too, in the columns for which it has a unit, even an empty one."""

    def __init__(self, cells: Cells, units: Mapping[int, str], examples: dict[int, str]) -> None:
        """`examples` gains a cell of each column that has a sign or a unit to be read."""
        self.lines, self._cells, self._units, self._examples = cells.lines, cells, units, examples

    def text(self, column: int) -> list[str]:
        return self._cells.text(column)

    def row(self, row: int) -> list[str]:
        return self._cells.row(row)

    def distinct(self, column: int) -> list[str]:
        return self._cells.distinct(column)

    def coded(self, column: int) -> tuple[list[str], Indices]:
        return self._cells.coded(column)

    def without_digits(self, column: int) -> Indices:
        return self._cells.without_digits(column)

    def stores_numbers(self, column: int) -> bool:
        return self._cells.stores_numbers(column)

    def take(self, rows: Indices) -> Self:
        return type(self)(self._cells.take(rows), self._units, self._examples)

    def numbers(self, columns: Sequence[int], decimal: Decimal) -> Floats:
        values = self._cells.numbers(columns, decimal)
        for slot in np.flatnonzero(np.isnan(values).any(axis=1)).tolist():
            if (column := columns[slot]) in self._units:
                self._fill(values[slot], column, decimal)
        return values

    def _fill(self, values: Floats, column: int, decimal: Decimal) -> None:
        unit, rows = self._units[column], np.flatnonzero(np.isnan(values))
        unread = self._cells if len(rows) == len(values) else self._cells.take(rows)
        cells = unread.distinct(column)
        read = {
            cell: parse(found[0], decimal)
            for cell in (cells if unit else [cell for cell in cells if cell.endswith((")", "-"))])
            if (found := undressed(cell)) and found[1] == unit
        }
        if read:
            self._examples.setdefault(column, next(iter(read)))
            values[rows] = np.array([read.get(cell) for cell in unread.text(column)], np.float64)
