"""From lines to rows of cells, and which delimiter does that best."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator

from app.tables.body import WORD, Row
from app.tables.errors import TableError, UnreadableTableError
from app.tables.layout import Layout, find_layout
from app.tables.names import COMMENT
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
# Lines and characters to look at: first, and then if those held no long table.
_OPENINGS = (400, 2**18), (5000, 2**19)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A note may span lines, but not with delimited numbers on them: that is a stray quote."""
    later = (line.split(delimiter) for cell in cells for line in cell.splitlines()[1:])
    return any(
        len(parts) >= max(2, len(cells) - 1) and any(map(is_number, parts)) for parts in later
    )


def split(
    lines: Iterable[str], delimiter: str, first_line: int = 1, count: int | None = None
) -> Iterator[Row]:
    """The rows that have any content, and that start within the first `count` of the lines."""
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
            if count is not None and reader.line_num >= count:
                return
            number = last + 1
    except csv.Error as error:
        raise UnreadableTableError(f"line {number} cannot be read: {error}") from None


def _opening(lines: Iterable[str], skipped: int, most: tuple[int, int]) -> tuple[list[str], bool]:
    """The first lines, with the `skipped` ones blank; and whether they are the whole text."""
    opening: list[str] = []
    size = content = 0
    for line in lines:
        if len(opening) < skipped and not _DECLARATION.fullmatch(line):
            line = "\n"
        opening.append(line)
        size, content = size + len(line), content + bool(line.strip() and not COMMENT.match(line))
        if content >= most[0] or (size > most[1] and content > 8) or size > 2**22:
            return opening, False
    return opening, True


def _rows(opening: list[str], delimiter: str) -> list[Row]:
    """A stray quote, as in notes above a table, spoils only its own line here."""
    rows: list[Row] = []
    start = 0
    for _ in range(20):
        try:
            rows.extend(split(opening[start:], delimiter, start + 1))
            break
        except UnreadableTableError as error:
            spoilt = int(error.cause.split()[1])
            rows += split([opening[spoilt - 1].replace('"', "")], delimiter, spoilt)
            start = spoilt
    return rows


def _name_row_labels(layout: Layout, opening: list[str]) -> None:
    """A quoted label before each row's bare numbers has no name above it, as R writes tables."""
    misfit = layout.misfit
    if misfit and len(misfit.names) == layout.width - 1 and layout.first_line == misfit.line + 1:
        header, *rows = opening[misfit.line - 1 :][:10]
        starts = {row[: row.find('"', 1) + 1] for row in rows}
        are_labelled = all(re.fullmatch(r'"[^"]+"', start) for start in starts)
        has_bare_cells = all(row.count('"') < 2 * layout.width for row in rows)
        if header.startswith('"') and are_labelled and has_bare_cells:
            layout.names, layout.header_line, layout.misfit = ["", *misfit.names], misfit.line, None


def _best(opening: list[str], options: TableOptions, most_columns: int) -> tuple[str, Layout]:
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
        if by_spaces and any(
            mark in "\t;" and layout.is_plausible and layout.names and _fills(mark, opening)
            for mark, layout in found
        ):
            continue
        try:
            rows = _rows(opening, delimiter)
        except UnreadableTableError as error:
            failure = error
            continue
        if rows:
            found.append((delimiter, find_layout(rows, options, by_spaces)))
    if not found:
        raise failure
    heaviest = max(layout.weight for _, layout in found)

    # Split at spaces, a remark above such a table may pass for its header.
    is_marked = any(
        mark in "\t;" and layout.is_plausible and WORD not in layout.kinds and _fills(mark, opening)
        for mark, layout in found
    )

    def evidence(choice: tuple[str, Layout]) -> tuple[bool, bool, bool, bool, float]:
        mark, layout = choice
        digits = layout.digits * (1.25 if mark in "\t;" else 1)  # These two seldom occur by chance.
        is_table = layout.is_plausible and layout.weight >= heaviest / 25
        is_long = layout.weight >= heaviest / 2
        has_names = layout.names is not None and not (is_marked and mark in (SPACES, WIDE_SPACES))
        return is_table, layout.is_named, is_long, has_names, digits

    delimiter, layout = max(found, key=evidence)
    if not evidence((delimiter, layout))[0]:  # Nothing splits the rows: there is one column.
        delimiter, layout = max(found, key=lambda c: (c[1].weight, c[1].width == 1, c[1].is_named))
    elif delimiter == "," and len(candidates) > 1 and layout.width == 2 and not layout.names:
        # One name above 1,5 and 2,25 heads a single column with decimal commas.
        whole = find_layout(_rows(opening, "\t"), options)
        if whole.is_named and whole.width == 1 and whole.weight >= layout.weight / 2:
            delimiter, layout = "\t", whole
    _name_row_labels(layout, opening)
    return delimiter, layout


def _fills(mark: str, opening: list[str]) -> bool:
    """Whether most of the later lines have this delimiter, and not just some notes above."""
    later = [line for line in opening[len(opening) // 2 :] if line.strip()]
    return 2 * sum(mark in line for line in later) >= len(later)


def choose_delimiter(
    lines: Callable[[], Iterable[str]], options: TableOptions, most_columns: int
) -> tuple[str, Layout]:
    skipped = (options.header_line or 1) - 1
    ahead = max((options.data_line or 0) - skipped, 0)
    for most_lines, most_characters in _OPENINGS:
        opening, is_all = _opening(lines(), skipped, (most_lines + ahead, most_characters))
        delimiter, layout = _best(opening, options, most_columns)
        if is_all or layout.is_settled or layout.width > 100:
            break
    return delimiter, layout
