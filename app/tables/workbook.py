"""The table in an .xlsx workbook. Its sheet is written out as text once, as parsing it is slow."""

import contextlib
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import IO, Any

from app.errors import quoted
from app.tables.body import NUMBER, Row
from app.tables.errors import TableError, UnreadableTableError
from app.tables.layout import Layout, find_layout
from app.tables.names import listed
from app.tables.numbers import is_number
from app.tables.options import TableOptions
from app.tables.table import Table
from app.tables.transcript import spelt, transcribed, write_row

_OPENING_ROWS = 1000
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError),
    *(LookupError, ValueError, TypeError, OverflowError, OSError, SyntaxError, AttributeError),
)


def _text(value: object) -> str:
    if isinstance(value, timedelta):  # Python would spell 25 hours as 1 day, 1:00:00.
        hours, rest = divmod(value, timedelta(hours=1))
        return f"{hours}:{str(rest).partition(':')[2]}"
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return value.isoformat() if isinstance(value, date | time) else spelt(value)


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells = list(map(_text, values))
        if any(map(str.strip, cells)):
            yield number, cells


def _opening(page: Any, options: TableOptions) -> list[Row]:
    """The first rows, all of one width, as a sheet does not store a row's closing blanks."""
    rows = (row for row in _rows(page) if row[0] >= (options.header_line or 1))
    opening = list(itertools.islice(rows, _OPENING_ROWS + (options.data_line or 0)))
    width = max((len(cells) for _, cells in opening), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in opening]


def _layouts(pages: Iterable[Any], options: TableOptions) -> Iterator[tuple[Any, Layout]]:
    for page in pages:
        with contextlib.suppress(TableError):
            if opening := _opening(page, options):
                yield page, find_layout(opening, options)


def _choose(book: Any, options: TableOptions) -> tuple[Any, str]:
    """The sheet that was open when the file was saved, unless only another one has the table."""
    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    tables = [
        (page, layout)
        for page, layout in _layouts(pages if len(pages) > 1 else [], options)
        if NUMBER in layout.kinds
    ]
    found = [page for page, layout in tables if layout.is_named]
    if not found and (options.target is None or is_number(options.target)):
        heaviest = max((layout.weight for _, layout in tables), default=0)
        found = [page for page, layout in tables if layout.weight >= min(heaviest, 4)]
    found = found or [page for page, _ in tables] or pages[:1] or book.worksheets[:1]
    if not found:
        raise UnreadableTableError("the workbook has no sheet of cells")
    if book.active not in found and len(found) > 1:
        names = listed([quoted(page.title) for page in found])
        raise TableError(f"the sheets {names} each hold a table", ("sheet", "NAME"))
    chosen = book.active if book.active in found else found[0]
    others = [quoted(page.title) for page, _ in tables if page is not chosen]
    return chosen, f". Other sheets with numbers: {listed(others)}" if others else ""


def open_workbook(
    stream: IO[bytes], scratch: IO[bytes], options: TableOptions, sheet: str | None = None
) -> Table:
    """`scratch` is an empty file, which must stay open for as long as the table is read."""
    import openpyxl  # Slow to import, and seldom needed

    options.check()
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which are of no interest
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            if sheet is not None and sheet not in book.sheetnames:
                known = quoted(book.sheetnames)
                raise TableError(f"there is no sheet {quoted(sheet)}, only {known}")
            page, others = _choose(book, options) if sheet is None else (book[sheet], "")
            if not (opening := _opening(page, options)):
                raise UnreadableTableError("the sheet is empty", ("sheet", "NAME"))
            is_pasted = len(opening[0][1]) == 1 and not any(is_number(c[0]) for _, c in opening)
            written = 0
            for line, cells in _rows(page):
                scratch.write(b"\n" * (line - written - 1))
                if is_pasted:  # Lines of a text table, each in one cell
                    scratch.write(f"{' '.join(cells[0].splitlines())}\n".encode())
                else:
                    write_row(scratch, cells + [""] * (len(opening[0][1]) - len(cells)))
                written = line
    except _DAMAGE as error:
        raise UnreadableTableError(f"this is not a readable .xlsx workbook: {error}") from None
    if is_pasted:
        table = Table.from_text(scratch, options)
    else:
        table = transcribed(scratch, find_layout(opening, options), options)
    table.origin = f"Sheet {quoted(page.title)}{others}" if len(book.sheetnames) > 1 else ""
    return table
