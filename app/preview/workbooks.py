"""An .xlsx body to a text table, within the service's limits.

A small workbook can stand for a huge table: by compression, by one cell far to the right or far
down, or by one long text that many cells refer to. So it is measured before it is opened.
"""

import io
import warnings
import zipfile
import zlib
from collections import Counter
from typing import IO, Any
from xml.parsers import expat

from app.errors import TooLargeError, UnreadableError, quoted
from app.preview.shapes import Sheet
from app.settings import Settings
from app.tables import Table, TableError, TableOptions
from app.tables.workbook import open_workbook

_MOST_ROWS = 2**20  # Of a sheet in Excel
_BYTES_PER_CELL = 8  # An empty cell takes a pointer.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def _too_large(limits: Settings) -> TooLargeError:
    return TooLargeError(
        f"the workbook, once expanded, is over {limits.max_body_bytes} bytes "
        "(OLSPICE_MAX_BODY_BYTES): use olspice send"
    )


def _unreadable(cause: Exception) -> UnreadableError:
    return UnreadableError(f"this is not a readable .xlsx workbook: {cause}"[:300])


def _column_number(reference: str) -> int:
    number = 0
    for letter in filter(str.isalpha, reference[:4].upper()):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


class _Tally:
    """The memory that a workbook's cells would take, with the gaps between them filled."""

    def __init__(self) -> None:
        self._cells = 0
        self._lengths: list[int] = []
        self._uses: Counter[int] = Counter()
        self._row = self._column = self._width = 0
        self._text: list[str] = []
        self._is_shared = False

    @property
    def size(self) -> int:
        texts = sum(length * self._uses[index] for index, length in enumerate(self._lengths))
        return _BYTES_PER_CELL * self._cells + texts

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "row":
                row = int(float(attributes.get("r", self._row + 1)))
                if row > _MOST_ROWS:
                    raise ValueError(f"a sheet has no row {row}")
                self._cells += max(row - self._row, 1)
                self._row, self._column, self._width = row, 0, 0
            case "c":
                self._column = _column_number(attributes.get("r", "")) or self._column + 1
                self._cells += max(self._column - self._width, 0)
                self._width = max(self._width, self._column)
                self._is_shared = attributes.get("t") == "s"
            case "si" | "v":
                self._text.clear()

    def _end(self, tag: str) -> None:
        match tag.rpartition(":")[2]:
            case "si":
                self._lengths.append(sum(map(len, self._text)))
            case "v" if self._is_shared and self._text:
                self._uses[int("".join(self._text))] += 1

    def _refuse_entities(self, *_: object) -> None:
        raise ValueError("it declares XML entities")

    def add(self, part: IO[bytes]) -> None:
        self._row, parser = 0, expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = self._refuse_entities
        try:
            parser.ParseFile(part)
        except expat.ExpatError:  # A picture, or damage that the reader will name
            self._text.clear()


class _Scratch(io.BytesIO):
    def __init__(self, limits: Settings) -> None:
        super().__init__()
        self._limits = limits

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > self._limits.max_body_bytes:
            raise _too_large(self._limits)
        return super().write(data)


def _check_size(body: bytes, limits: Settings) -> None:
    tally = _Tally()
    try:
        archive = zipfile.ZipFile(io.BytesIO(body))
        if "[Content_Types].xml" not in archive.namelist():
            raise ValueError("save it as .xlsx or CSV")
        # zipfile never reads past the size that a member declares.
        if sum(member.file_size for member in archive.infolist()) > limits.max_body_bytes:
            raise _too_large(limits)
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed in a way that no spreadsheet uses")
            with archive.open(member) as part:
                tally.add(part)
    except (*_DAMAGE, OverflowError, LookupError) as error:
        raise _unreadable(error) from None
    if tally.size > limits.max_body_bytes:
        raise _too_large(limits)


def sheet_as_text(body: bytes, name: str | None, limits: Settings) -> Sheet:
    import openpyxl  # Slow to import, and seldom needed

    _check_size(body, limits)

    def read(sheet: str | None) -> tuple[Table, bytes]:
        scratch, options = _Scratch(limits), TableOptions.model_construct()
        try:
            return open_workbook(io.BytesIO(body), scratch, options, sheet), scratch.getvalue()
        except (IndexError, TypeError, OverflowError) as error:  # As for a text that is not there
            raise _unreadable(error) from None

    def sheet_names() -> list[str]:
        with warnings.catch_warnings(action="ignore"):  # About styles, which are of no interest
            return [page.title for page in openpyxl.load_workbook(io.BytesIO(body), True)]

    try:
        table, text = read(name)
    except TableError as error:
        # Where several sheets hold a table, the first is shown, and the user can pick another.
        listing = "" if name else error.cause.partition("the sheets ")[2]
        first = (
            own for own in (sheet_names() if listing else ()) if listing.startswith(quoted(own))
        )
        if not (name := next(first, None)):
            raise
        table, text = read(name)
    names = sheet_names()
    named = (own for own in names if table.origin.startswith(f"Sheet {quoted(own)}"))
    return Sheet(
        sheet=next(named, names[0]),
        sheets=names,
        text=text.decode(),
        delimiter=None if table.delimiter else "tab",
    )
