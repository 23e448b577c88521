"""From bytes to lines, whatever the encoding and the line ends."""

import codecs
import io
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


def _is_utf8(stream: IO[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    stream.seek(0)
    try:
        while chunk := stream.read(2**20):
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
    if max(even, odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if 0 in start.rstrip(b"\0"):
        raise UnreadableTableError("this is binary data, not a text table")
    return "utf-8" if _is_utf8(stream) else "cp1252"


def lines(stream: IO[bytes], encoding: str, longest: int) -> Iterator[str]:
    """Each line from the start. Only one such iterator may be in use at a time."""
    stream.seek(0)
    text, count = io.TextIOWrapper(stream, encoding, newline=None), 0
    try:
        while line := text.readline(longest):
            count += 1
            if len(line) == longest:
                raise UnreadableTableError(f"line {count} is longer than {longest} characters")
            # Joined files repeat their mark, DOS ends with Ctrl-Z, and loggers pad with zeros.
            yield line.lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError:
        raise UnreadableTableError(f"the text is not {encoding}", ("encoding", "NAME")) from None
    finally:
        if not stream.closed:
            text.detach()
