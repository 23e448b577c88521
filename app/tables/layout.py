"""Finding the header and the first row of data among a table's opening rows."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from app.tables.numbers import is_missing, is_number
from app.tables.options import TableOptions

Row = tuple[int, list[str]]
"""A line number, from 1, and its cells."""

# A spreadsheet's #N/A or #DIV/0! is a cell, not a comment.
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]\s*$|N/A)|//|%)")


def canonical(name: str) -> str:
    """A name without its letter case, padding or Unicode composition."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    width: int
    first_line: int
    """Data starts here."""
    evidence: tuple[bool, bool, bool, int]
    """How well this way of splitting lines explains them. More is better."""
    doubtful_line: int | None = None
    """A line above the data that may be a header, but does not match the columns."""


def _names(cells: list[str], by_spaces: bool) -> list[str]:
    names = [" ".join(cell.split()) for cell in cells]
    if COMMENT.match(names[0]) and (names[0] != "#" or by_spaces):
        names[0] = names[0].lstrip("#/% ")
        if by_spaces and not names[0]:
            del names[0]
    return names


def _filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


class _Opening:
    """The first rows, seen against the columns that hold numbers further down."""

    def __init__(self, rows: list[Row], by_spaces: bool) -> None:
        self.rows, self.by_spaces = rows, by_spaces
        plain = [cells for _, cells in rows if not COMMENT.match(cells[0])]
        numeric = [cells for cells in plain if any(map(is_number, cells))] or plain or [[""]]
        body = numeric[len(numeric) // 2 :]
        self.width, count = Counter(map(len, body)).most_common(1)[0]
        self.is_regular = self.width > 1 and count >= len(body) / 2
        numbers = [(i, cell) for cells in body for i, cell in enumerate(cells) if is_number(cell)]
        self.numeric = sorted({i for i, _ in numbers if i < self.width})
        self.digits = sum(sum(map(str.isdigit, cell)) for _, cell in numbers) * 100 // len(body)
        self.has_comma_text = any("," in c and not is_number(c) for cells in body for c in cells)

    def _counts(self, cells: list[str]) -> tuple[int, int]:
        """Numbers and pieces of text, in the columns of numbers."""
        present = [cells[i] for i in self.numeric if i < len(cells) and not is_missing(cells[i])]
        numbers = sum(map(is_number, present))
        return numbers, len(present) - numbers

    def first_data(self, flawless: bool) -> int:
        """Unless `flawless`, a full row with a stray word is data too, and gets refused later."""
        for index, (_, cells) in enumerate(self.rows):
            numbers, texts = self._counts(cells)
            if not numbers or COMMENT.match(cells[0]):
                continue
            if flawless and numbers == len(self.numeric):
                return index
            if not flawless and (not texts or _filled(cells) == len(cells) == self.width):
                return index
        return len(self.rows)

    def header_naming(self, target: str) -> int | None:
        found, last = [], self.first_data(flawless=True)  # A header may have numbers for names.
        for index, (_, cells) in enumerate(self.rows[: last + 1]):
            names = _names(cells, self.by_spaces)
            fits = len(names) == self.width or not self.by_spaces
            if fits and _filled(names) > 1 and canonical(target) in map(canonical, names):
                found.append((index < last, not COMMENT.match(cells[0]), _filled(names), index))
        return max(found)[-1] if found else None

    def header_by_shape(self, insisted: bool) -> int | None:
        """The last row of words above the data that spans the table."""
        start = self.first_data(flawless=False)
        for index in reversed(range(start)) if self.numeric else range(start):
            cells = self.rows[index][1]
            fits = len(cells) == self.width or not self.by_spaces
            spans = _filled(cells) > max(1, len(self.numeric) // 2)
            if fits and spans and (not COMMENT.match(cells[0]) or cells[0].strip() == "#"):
                return index
        return start if insisted and start < len(self.rows) else None


def find_layout(rows: list[Row], options: TableOptions, by_spaces: bool = False) -> Layout:
    opening, target = _Opening(rows, by_spaces), options.target or "y"
    named = header = None
    if options.header is not False:
        named = None if is_number(target) else opening.header_naming(target)
        header = opening.header_by_shape(bool(options.header)) if named is None else named
    # Commas inside words show that spaces are only part of a comma-separated table's text.
    plausible = opening.is_regular and not (by_spaces and opening.has_comma_text)
    evidence = (plausible, named is not None, header is not None, opening.digits)
    if header is not None:
        names = _names(rows[header][1], by_spaces)
        return Layout(names, len(names), rows[header][0] + 1, evidence)
    start = opening.first_data(flawless=False) % len(rows)
    while start and is_number(rows[start - 1][1][0]):  # A damaged row is no title.
        start -= 1
    doubtful = None
    if start and options.header is None and not is_number(target):
        line, cells = rows[start - 1]
        names = _names(cells, by_spaces)
        spans = _filled(names) >= max(2, opening.width - 1)
        if COMMENT.match(cells[0]):
            spans = len(names) == opening.width
        doubtful = line if spans or canonical(target) in map(canonical, names) else None
    return Layout(None, opening.width, rows[start][0], evidence, doubtful)
