"""Finding the long, regular block of rows among a file's opening lines."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from app.tables.dress import shared_unit, undressed
from app.tables.names import COMMENT
from app.tables.numbers import is_missing, is_number

Row = tuple[int, list[str]]
"""A line number, from 1, and its cells."""

NUMBER, MOMENT, GAP, WORD = "nm-w"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}[.,]? )?"
    rf"(?:\d{{1,4}}[:/]\d|\d{{1,4}}([-.]) ?\d\d?\1 ?\d|\d{{4}}-\d\d$|\d{{8}}[T :_]\d"
    rf"|\d{{1,4}}[-/. ]*{_MONTH}\b|{_MONTH}[-/. ]+\d)",
    re.IGNORECASE,
)
_FAILED = re.compile(r"#[A-Z/0]+[!?]?|[+-]?(?:inf(?:inity)?|nan)|[-*]+", re.IGNORECASE)
_SETTINGS_DISCOUNT = 10


def kind_of(cell: str) -> str:
    if is_number(cell):
        return NUMBER
    if is_missing(cell) or _FAILED.fullmatch(cell := cell.strip()):
        return GAP
    return MOMENT if _MOMENT.match(cell) else WORD


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]
    kinds: str
    """The kind of each cell."""
    is_comment: bool

    @property
    def filled(self) -> int:
        return sum(1 for cell in self.cells if cell.strip())

    @property
    def has_values(self) -> bool:
        return NUMBER in self.kinds or MOMENT in self.kinds

    def kinds_at(self, columns: Sequence[int]) -> str:
        return "".join(self.kinds[i] if i < len(self.kinds) else GAP for i in columns)


def units_in_cells(rows: Sequence[Row]) -> dict[int, str]:
    """The columns whose last cells have a unit written with the number, and that unit."""
    last = [cells for _, cells in rows[-min(len(rows) // 2 + 1, 40) :]]
    units = {
        column: shared_unit(cells, len(last))
        for column, cells in enumerate(itertools.zip_longest(*last, fillvalue=""))
        if not all(map(is_number, cells[:8]))
    }
    return {column: unit for column, unit in units.items() if unit is not None}


def classified(rows: Sequence[Row]) -> list[Line]:
    kinds = ["".join(map(kind_of, cells)) for _, cells in rows]
    for column, unit in units_in_cells(rows).items():
        for index, (_, cells) in enumerate(rows):
            if column < len(cells) and (found := undressed(cells[column])) and found[1] == unit:
                kinds[index] = kinds[index][:column] + NUMBER + kinds[index][column + 1 :]
    marked = [bool(COMMENT.match(cells[0])) for _, cells in rows]
    if not any(NUMBER in kind and not mark for kind, mark in zip(kinds, marked, strict=True)):
        # Every row of numbers starts like a comment, so those are labels such as #1, #2, #3.
        marked = [mark and NUMBER not in kind[1:] for kind, mark in zip(kinds, marked, strict=True)]
    return [Line(*row, kind, mark) for row, kind, mark in zip(rows, kinds, marked, strict=True)]


def _weight(run: Sequence[Line]) -> float:
    """How much of a table a run of lines is. A list of settings counts for little."""
    values = sum(line.kinds.count(NUMBER) + line.kinds.count(MOMENT) for line in run)
    labels = {line.cells[0] for line in run if line.kinds[0] == WORD}
    is_settings = len(labels) > len(run) / 2
    return min(values, 2 * len(run)) / (_SETTINGS_DISCOUNT if is_settings else 1)


class Body:
    """The weightiest run of like rows, and what it shows of each column."""

    def __init__(self, lines: Sequence[Line], by_spaces: bool) -> None:
        self._by_spaces = by_spaces
        plain = [line for line in lines if not line.is_comment] or list(lines)
        runs = [list(run) for key, run in itertools.groupby(plain, self._likeness) if key]
        # A file usually ends with its table, however much stands above it.
        weights = [_weight(run) * (3 if run[-1] is plain[-1] else 1) for run in runs]
        self.lines = runs[weights.index(max(weights))] if runs else plain[-1:]
        self.width = Counter(len(line.cells) for line in self.lines).most_common(1)[0][0]
        # Rows elsewhere that are like the run's add to what is known of the columns.
        after = [line for line in plain if line.number > self.lines[-1].number and line.has_values]
        self.rows = self.lines + [line for line in after if len(line.cells) == self.width]
        self.weight = _weight(self.rows)
        self.is_settled = len(self.rows) >= 100 and self.weight >= len(self.rows) / 2

        by_column = itertools.zip_longest(*(row.kinds for row in self.rows), fillvalue=GAP)
        self.kinds = "".join(map(self._column_kind, itertools.islice(by_column, self.width)))
        self.numeric = [i for i, kind in enumerate(self.kinds) if kind == NUMBER]
        self.valued = [i for i, kind in enumerate(self.kinds) if kind in (NUMBER, MOMENT)]
        # The first row of full width may be a header that has numbers among its names.
        first = next(i for i, row in enumerate(self.rows) if len(row.cells) == self.width)
        # A word that rows of data have in place of a number, such as ERR, marks a gap.
        self._markers = {
            row.cells[i].strip()
            for row in self.rows[first + 1 :]
            if WORD in row.kinds and row.has_values
            for i, kind in zip(self.numeric, row.kinds_at(self.numeric), strict=True)
            if kind == WORD and i
        }

    def _likeness(self, line: Line) -> tuple[bool, int] | None:
        if not line.has_values:
            return None
        return line.kinds[0] == WORD, len(line.cells) if self._by_spaces else 0

    @staticmethod
    def _column_kind(kinds: Sequence[str]) -> str:
        """A column that is nearly empty says nothing about where the table starts."""
        kind = max((NUMBER, MOMENT, WORD), key=kinds.count)
        return kind if kinds.count(kind) > len(kinds) / 10 else GAP

    def words(self, line: Line) -> int:
        """How many of the line's cells are text where the table has numbers or times."""
        return sum(
            (kind == WORD and line.cells[i].strip() not in self._markers)
            or (kind == MOMENT and self.kinds[i] == NUMBER)
            for i, kind in zip(self.valued, line.kinds_at(self.valued), strict=True)
        )

    def values(self, line: Line) -> int:
        """How many of the line's cells are the number or the time that their column calls for."""
        found = line.kinds_at(self.valued)
        return sum(k == self.kinds[i] for i, k in zip(self.valued, found, strict=True))

    def fits(self, line: Line) -> bool:
        """Whether the line could be a row of the table, with gaps at worst."""
        if line.is_comment or (self._by_spaces and len(line.cells) != self.width):
            return False
        return self.values(line) > 0 and not self.words(line)

    def is_complete(self, line: Line) -> bool:
        return self.fits(line) and self.values(line) == len(self.valued)

    def leads_like_data(self, line: Line) -> bool:
        """Whether the line starts with a number or a time, as the table's rows do."""
        first = self.valued[:1]
        is_leading = bool(first) and WORD not in self.kinds[: first[0]]
        return is_leading and not line.is_comment and line.kinds_at(first) == self.kinds[first[0]]
