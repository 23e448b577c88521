"""The values in a JSON or NDJSON file, one at a time, so that a long list is never held whole."""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

import orjson

from app.tables import text
from app.tables.errors import UnreadableTableError

_PIECE, _LARGEST_VALUE = 2**20, 2**27
# Between values, people leave comments and the fence of a pasted block.
_BLANKS = re.compile(r"(?:[\s\ufeff\x1a\0]++|(?://|#|```).*+|/\*(?s:.*?)\*/)*+")
_LIST_OF_ROWS = re.compile(r"\[\s*[\[{\]]")
_START = re.compile(r'\s*(\{\s*["}]|\[\s*(\{|\[\s*[-\d"]|\]|-?[\d.]+\s*,))')
# Python writes NaN and Infinity, and an integer may be too long for a double.
_DECODER = json.JSONDecoder(parse_int=lambda digits: (int if len(digits) < 19 else float)(digits))

Numbered = tuple[int, Any]
"""The line on which a value starts, and the value."""


def is_json(stream: IO[bytes], encoding: str) -> bool:
    with text.decoded(stream, encoding) as content:
        start = content.read(2**16)
    start = start[next(_BLANKS.finditer(start)).end() :]
    first_line = start.strip().partition("\n")[0].strip()
    is_object = first_line.startswith("{") and first_line.endswith("}") and ":" in first_line
    return bool(_START.match(start)) or is_object


class _Scanner:
    """Reads values that may span lines, or share one."""

    def __init__(self, content: IO[str], start: str, line: int) -> None:
        self._content, self._text, self._at, self._line = content, start, 0, line

    def _read_more(self) -> bool:
        rest = self._text[self._at :]
        more = self._content.read(max(len(rest), _PIECE))
        if len(rest) > _LARGEST_VALUE:
            raise self._broken("a value is too long to hold. Write one sample on each line")
        if more:
            self._text, self._at = rest + more, 0
        return bool(more)

    def _advance(self, end: int) -> None:
        self._line, self._at = self._line + self._text.count("\n", self._at, end), end

    def _next_character(self) -> str:
        while True:
            end = next(_BLANKS.finditer(self._text, self._at)).end()
            if len(self._text) - end > 1000 or not self._read_more():
                self._advance(end)
                return self._text[self._at : self._at + 1]

    def _takes(self, character: str) -> bool:
        if is_next := self._next_character() == character:
            self._at += 1
        return is_next

    def _broken(self, cause: str) -> UnreadableTableError:
        return UnreadableTableError(f"line {self._line}: broken JSON: {cause}")

    def _value(self) -> Numbered:
        self._next_character()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_cut = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if not (is_cut and self._read_more()):
                    self._advance(min(error.pos, len(self._text.rstrip())))
                    raise self._broken(error.msg.removesuffix(" at")) from None
            except RecursionError:
                raise self._broken("it nests too deeply") from None
            else:
                line = self._line
                self._advance(end)
                return line, value

    def values(self) -> Iterator[Numbered]:
        while self._next_character():
            if not _LIST_OF_ROWS.match(self._text, self._at):
                yield self._value()
            else:
                self._at += 1
                while not self._takes("]"):
                    yield self._value()
                    if not self._takes(",") and self._next_character() != "]":
                        raise self._broken("the list needs a comma or its closing bracket")
            self._takes(",")


def values_in(stream: IO[bytes], encoding: str) -> Iterator[Numbered]:
    """Each value of the file. A list of objects or of lists gives its items in its place."""
    with text.decoded(stream, encoding) as content:
        for number, line in enumerate(iter(lambda: content.readline(_PIECE), ""), start=1):
            if not line.isspace():
                try:
                    value = None if _LIST_OF_ROWS.match(line.lstrip()) else orjson.loads(line)
                except orjson.JSONDecodeError:
                    value = None
                if value is None:
                    yield from _Scanner(content, line, number).values()
                    return
                yield number, value
