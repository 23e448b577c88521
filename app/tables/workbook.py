"""An .xlsx sheet as rows of text."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import IO

from app.errors import quoted
from app.tables.errors import TableError, UnreadableTableError
from app.tables.layout import Row


def _text(value: object) -> str:
    if isinstance(value, float):  # A trailing zero keeps 1.234 from passing for thousands.
        return repr(value) + "0" * (repr(value)[-4:-3] == ".")
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def sheet_rows(stream: IO[bytes], sheet: str | None) -> Iterator[Row]:
    """The rows of the named sheet, or of the one that was open when the file was saved."""
    import openpyxl  # Slow to import, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which are of no interest
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise TableError(f"there is no sheet {quoted(sheet)}, only {quoted(book.sheetnames)}")
        page = book.active if sheet is None else book[sheet]
        page.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
        for number, values in enumerate(page.iter_rows(values_only=True), start=1):
            cells = list(map(_text, values))
            if any(map(str.strip, cells)):
                yield number, cells
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        ValueError,
        OSError,
        SyntaxError,
        AttributeError,
    ) as error:
        raise UnreadableTableError(f"this is not a readable .xlsx workbook: {error}") from None
