"""A column's cells as a category's labels, and whether they are few enough to be one."""

import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.tables import numbers
from app.tables.cells import Cells
from app.tables.names import canonical
from app.tables.options import Decimal
from app.tables.table import Table
from app.tables.times import is_date_or_time

Labels = NDArray[Any]
"""A text for each row. An empty one is missing."""

MOST_LABELS = 100
_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]*))[.,]00?")
_WHOLE_WITH_POINT = re.compile(r"(-?[0-9]+)\.0+")
_WITH_COMMA = re.compile(r"-?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_TRIMMINGS = re.compile(r"[\s._*\x00-\x1f]")


def folded(label: str) -> str:
    """Equal for the spellings of one label: the estimator's rule, which is slow to import."""
    whole = _WHOLE_WITH_POINT.fullmatch(label := label.strip())
    return whole[1] if whole else unicodedata.normalize("NFD", label).casefold()


class Census:
    """Reads one column's labels, and counts the rows of each until there are too many.

    Words such as NA and None are labels, unless the user has declared them as markers.
    """

    def __init__(
        self, table: Table, column: int, most: int = MOST_LABELS, decimal: Decimal = "point"
    ) -> None:
        self._has_comma = decimal == "comma"
        self._column, self._most, self._nulls = column, most, table.nulls
        markers = table.options.missing
        self._markers = set(map(canonical, markers))
        self._marker_values = set(numbers.marker_values(markers))
        self._spellings: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        """Under the first spelling of each label."""
        self.rows = self.empty = 0

    def _label(self, cell: str, is_stored_number: bool) -> str:
        if cell in self._nulls or (is_stored_number and cell == "nan"):
            return ""
        if self._markers and (
            canonical(cell) in self._markers
            or numbers.parse(cell.replace(",", "."), "point") in self._marker_values
        ):
            return ""
        if self._has_comma and _WITH_COMMA.fullmatch(cell):
            cell = cell.replace(",", ".")
        # Programs write 3 as 3.0 in a column that has gaps.
        return whole[1] if (whole := _WHOLE.fullmatch(cell)) else cell

    def read(self, block: Cells) -> Labels:
        cells, codes = block.coded(self._column)
        is_stored_number = block.stores_numbers(self._column)
        labels = [self._label(cell, is_stored_number) for cell in cells]
        self.rows += len(block)
        for label, count in zip(labels, np.bincount(codes).tolist(), strict=True):
            if not label:
                self.empty += count
            elif not self.overflows:
                self.counts[self._spellings.setdefault(folded(label), label)] += count
        found: Labels = np.array(labels, object)[codes]
        return found

    def has(self, label: str) -> bool:
        return folded(label) in self._spellings

    def look_alikes(self) -> tuple[str, str] | None:
        """Two labels, such as "male" and "male.", that differ in what may be a slip."""
        bare: dict[str, str] = {}
        for label in self.counts:
            letters = "" if numbers.is_number(label) else _TRIMMINGS.sub("", canonical(label))
            if any(map(str.isalpha, letters)) and bare.setdefault(letters, label) != label:
                return bare[letters], label
        return None

    @property
    def overflows(self) -> bool:
        return len(self.counts) > self._most

    @property
    def are_few(self) -> bool:
        """Each label needs rows to learn from. A small table is allowed fewer of them."""
        filled = self.rows - self.empty
        most = max(min((filled + 1) // 2, 10), min(filled // 4, MOST_LABELS))
        return len(self.counts) <= most

    @property
    def words(self) -> int:
        """The rows that have neither a number nor a marker such as NA."""
        return sum(
            count
            for label, count in self.counts.items()
            if not (numbers.is_number(label) or numbers.is_missing(label))
        )

    @property
    def is_text(self) -> bool:
        figures = sum(count for label, count in self.counts.items() if numbers.is_number(label))
        return self.words >= max(figures, 1)

    @property
    def objection(self) -> str | None:
        """Why the column is not taken as a category unless the user names it."""
        if not self.is_text:
            return "Numbers, with some cells of text"
        if 2 * sum(map(is_date_or_time, self.counts)) > len(self.counts):
            return "Dates or times"
        if 2 * self.empty > self.rows:
            return f"Text, and empty in {self.empty:,} of {self.rows:,} rows"
        if self.overflows:
            return f"Text with over {self._most:,} labels, as of names or ids"
        if not self.are_few:
            return f"Text with {len(self.counts)} labels in {self.rows:,} rows, as of names or ids"
        return None


def censuses(table: Table, columns: list[int]) -> dict[int, Census]:
    """One pass over the table, which ends early once every column has too many labels."""
    found = {column: Census(table, column) for column in columns}
    for block in table.blocks() if columns else ():
        if not (going := [census for census in found.values() if not census.overflows]):
            break
        for census in going:
            census.read(block)
    return found
