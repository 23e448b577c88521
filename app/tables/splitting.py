"""From lines to rows of cells, and which delimiter does that best."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from app.tables.errors import TableError, UnreadableTableError
from app.tables.layout import COMMENT, Layout, Row, find_layout
from app.tables.numbers import is_number
from app.tables.options import TableOptions

SPACES, WIDE_SPACES = " ", "  "
_NAMED = {
    "tab": ["\t"],
    "semicolon": [";"],
    "pipe": ["|"],
    "comma": [","],
    "space": [SPACES, WIDE_SPACES],  # With the second, a cell may hold single spaces.
}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n?', re.IGNORECASE)
_OPENING_LINES, _OPENING_CHARACTERS = 400, 2**18


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A note may span lines, but not with delimited numbers on them: that is a stray quote."""
    later = (line.split(delimiter) for cell in cells for line in cell.splitlines()[1:])
    return any(
        len(parts) >= max(2, len(cells) - 1) and any(map(is_number, parts)) for parts in later
    )


def split(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that have any content, from `first_line` on."""
    lines = itertools.islice(lines, first_line - 1, None)
    if delimiter == WIDE_SPACES:
        lines, delimiter = (re.sub(r"\s\s+|\t", "\t", line.strip()) for line in lines), "\t"
    elif delimiter == SPACES:
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            last = first_line + reader.line_num - 1
            if last > number and _swallows_rows(cells, delimiter):
                raise csv.Error("a quote is never closed")
            if any(map(str.strip, cells)):
                yield number, cells
            number = last + 1
    except csv.Error as error:
        raise UnreadableTableError(f"line {number} cannot be read: {error}") from None


def _opening(lines: Iterable[str]) -> list[str]:
    opening: list[str] = []
    size = content = 0
    for line in lines:
        opening.append(line)
        size, content = size + len(line), content + bool(line.strip() and not COMMENT.match(line))
        if content >= _OPENING_LINES or (size > _OPENING_CHARACTERS and content > 8):
            break
        if size > 16 * _OPENING_CHARACTERS:
            break
    return opening


def choose_delimiter(
    lines: Iterable[str], options: TableOptions, most_columns: int
) -> tuple[str, Layout]:
    opening = _opening(lines)
    candidates = [delimiter for group in _NAMED.values() for delimiter in group]
    if opening and (declared := _DECLARATION.fullmatch(opening[0])) and declared[1] != '"':
        candidates, opening[0] = [declared[1]], "\n"
    if options.delimiter:
        candidates = _NAMED[options.delimiter]
    text = "".join(opening)
    if max(line.count(mark) for line in opening or [""] for mark in ",;\t|") >= most_columns:
        raise TableError(f"a line has more than {most_columns} cells")
    found: list[tuple[str, Layout]] = []
    failure = UnreadableTableError("the table is empty")
    for delimiter in [mark for mark in candidates if mark in text] or candidates[:1]:
        by_spaces = delimiter in (SPACES, WIDE_SPACES)
        if by_spaces and any(mark in "\t;" and all(layout.evidence[::2]) for mark, layout in found):
            continue
        try:
            rows = list(split(opening, delimiter))
        except UnreadableTableError as error:
            failure = error
            continue
        if rows:
            found.append((delimiter, find_layout(rows, options, by_spaces)))
    if not found:
        raise failure
    return max(found, key=lambda choice: choice[1].evidence)
