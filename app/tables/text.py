"""From bytes to lines, whatever the encoding and the line ends."""

import codecs
import contextlib
import io
import re
from collections.abc import Iterator
from typing import IO

from app.errors import quoted
from app.tables.errors import UnreadableTableError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Ahead of UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")  # Zeros alone may be left by a power cut.
STRETCH_CHARACTERS = 2**20
CLOSING_CHARACTERS = 2**14


def _is_utf8(stream: IO[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    stream.seek(0)
    try:
        while chunk := stream.read(2**20):
            if not chunk.isascii() or decoder.getstate()[0]:
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def detect_encoding(stream: IO[bytes], stated: str | None) -> str:
    stream.seek(0)
    start = stream.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if stated:
        try:
            io.TextIOWrapper(io.BytesIO(), stated)
        except (LookupError, ValueError):
            raise UnreadableTableError(f"there is no text encoding {quoted(stated)}") from None
        return stated
    if start.startswith(_WORKBOOKS):
        raise UnreadableTableError("this is a workbook or an archive, not text: save it as CSV")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if 0 in start and _BINARY.search(start):
        raise UnreadableTableError("this is binary data, not a text table")
    return "utf-8" if _is_utf8(stream) else "cp1252"


@contextlib.contextmanager
def decoded(stream: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    """The text from its start, with line feeds for line ends. Only one may be open at a time."""
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, newline=None)
    try:
        yield text
    except UnicodeError:
        raise UnreadableTableError(f"the text is not {encoding}", ("encoding", "NAME")) from None
    finally:
        if not stream.closed:
            text.detach()


def _tidied(line: str, number: int, longest: int) -> str:
    if len(line) >= longest:
        raise UnreadableTableError(f"line {number} is longer than {longest} characters")
    # Joined files repeat their mark, DOS ends with Ctrl-Z, and loggers pad with zeros.
    return line.lstrip("\ufeff\0").rstrip("\x1a\0")


def lines(stream: IO[bytes], encoding: str, longest: int) -> Iterator[str]:
    with decoded(stream, encoding) as text:
        for number, line in enumerate(iter(lambda: text.readline(longest), ""), start=1):
            yield _tidied(line, number, longest)


class Stretches:
    """A text in stretches of whole lines. The last one is short, and holds the closing lines."""

    def __init__(self, text: IO[str], longest: int, most_lines: int) -> None:
        self._text, self.longest, self._most_lines = text, longest, most_lines
        self._ahead, self._size, self._is_read = "", STRETCH_CHARACTERS, False
        self.number = 1
        """The number of the next line."""

    @property
    def is_finished(self) -> bool:
        return self._is_read and not self._ahead

    def line(self) -> str:
        """The next line by itself, or nothing at the end."""
        end = self._ahead.find("\n") + 1
        if end:
            line, self._ahead = self._ahead[:end], self._ahead[end:]
        else:
            line, self._ahead = self._ahead + self._text.readline(self.longest), ""
        self.number += 1
        return _tidied(line, self.number - 1, self.longest) or "\n" * bool(line)

    def take(self) -> tuple[range, str]:
        """The next stretch, which ends in a line feed, and the numbers of its lines."""
        lacking = self._size + CLOSING_CHARACTERS - len(self._ahead)
        if lacking > 0 and not self._is_read:
            more = self._text.read(lacking)
            self._is_read = len(more) < lacking
            self._ahead += more + self._text.readline(self.longest)
        ahead = self._ahead
        end = ahead.rfind("\n", 0, max(len(ahead) - CLOSING_CHARACTERS, 0)) + 1
        if self._is_read and end < CLOSING_CHARACTERS:
            end = len(ahead)
        end = end or ahead.find("\n") + 1 or len(ahead)
        count = ahead.count("\n", 0, end)
        if count > self._most_lines:
            count = self._most_lines
            end = next(re.finditer(f"(?:.*+\n){{{count}}}+", ahead)).end()
        self._size = min(max(2 * end, CLOSING_CHARACTERS), STRETCH_CHARACTERS)
        stretch, self._ahead = ahead[:end], ahead[end:]
        if not stretch.endswith("\n"):
            stretch, count = stretch.rstrip("\x1a\0") + "\n", count + 1
        self.number += count
        return range(self.number - count, self.number), stretch

    def lines_from(self, numbers: range, stretch: str) -> Iterator[str]:
        """The lines of the stretch that was taken last, and then as many more as are asked for."""
        for number, line in zip(numbers, io.StringIO(stretch, newline="\n"), strict=True):
            yield _tidied(line, number, self.longest)
        yield from iter(self.line, "")
