"""Splitting a long stretch of lines with Arrow's CSV parser, wherever that gives Python's result.

The odd lines in a stretch, such as comments and short rows, go through Python first.
"""

import csv
import io
import re

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from app.tables.arrow import ArrowCells
from app.tables.cells import Indices
from app.tables.rows import RowRules
from app.tables.splitting import SPACES, WIDE_SPACES, split

Bytes = NDArray[np.uint8]
_TAB, _FEED, _SPACE, _QUOTE = b'\t\n "'


def _tabbed(data: Bytes, is_wide: bool) -> Bytes:
    """Lines with their ends stripped, and one tab for each run of blanks that parts two cells."""
    parts = (data == _SPACE) | (data == _TAB)
    if is_wide:
        is_blank = parts | (data == _FEED)
        parts &= np.roll(is_blank, 1) | np.roll(is_blank, -1) | (data == _TAB)
    data = np.where(parts, np.uint8(_TAB), data)
    data = data[~(parts & np.roll(parts | (data == _FEED), 1))]
    return np.delete(data, (data == _TAB) & np.roll(data == _FEED, -1))


def _quotes_are_plain(data: Bytes, ends: Indices, mark: int) -> bool:
    """Whether each quote opens or closes a whole cell on one line, or is doubled inside one."""
    quotes = np.flatnonzero(data == _QUOTE)
    if (np.searchsorted(quotes, ends) % 2).any():
        return False
    neighbours = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
    return bool(np.isin(neighbours, (mark, _FEED, _QUOTE)).all())


class BulkSplitter:
    def __init__(self, delimiter: str, rules: RowRules, longest: int) -> None:
        self._delimiter, self._rules = delimiter, rules
        self._by_spaces = delimiter in (SPACES, WIDE_SPACES)
        self._mark = "\t" if self._by_spaces else delimiter
        self._longest = min(longest, csv.field_size_limit())
        words = [word.split()[0].partition('"')[0] for word in rules.heading_words]
        starts = "|".join(map(re.escape, [*"#/%!;", *words]))
        # A line that is empty, or starts like a comment or like the header
        self._odd = re.compile(rf'[\s"{re.escape(self._mark)}]*+(?:$|{starts})')
        self._may_start_odd = np.array(
            [
                byte > 126 or bool(self._odd.match(chr(byte))) or not all(words)
                for byte in range(256)
            ]
        )
        self._may_start_odd[[word.encode()[0] for word in words if word]] = True

    def cells(self, numbers: range, stretch: str) -> ArrowCells | None:
        """The stretch's rows, or None if Python has to split it."""
        if not self._mark.isascii() or "\ufeff" in stretch:
            return None
        raw = stretch.encode(errors="replace")
        data = np.frombuffer(raw, np.uint8)
        controls = np.flatnonzero(data < _SPACE)
        ends = controls[data[controls] == _FEED]
        has_controls = len(ends) + np.count_nonzero(data[controls] == _TAB) < len(controls)
        if has_controls or np.diff(ends, prepend=-1).max() >= self._longest:
            return None
        if self._by_spaces:
            if '"' in stretch or not stretch.isascii():
                return None
            data = _tabbed(data, self._delimiter == WIDE_SPACES)
            raw, ends = data.tobytes(), np.flatnonzero(data == _FEED)
        if '"' in stretch and not _quotes_are_plain(data, ends, ord(self._mark)):
            return None

        starts = np.concatenate([[0], ends[:-1] + 1])
        suspects = np.flatnonzero(self._may_start_odd[data[starts]]).tolist()
        texts = raw.decode().split("\n") if suspects else []
        odd = [row for row in suspects if self._odd.match(texts[row])]
        lines = np.arange(numbers.start, numbers.stop)
        return (None if odd else self._parsed(raw, lines)) or self._mended(raw, stretch, lines, odd)

    def _parsed(self, raw: bytes, lines: Indices) -> ArrowCells | None:
        """None unless every line has the table's width, or that and the same empty cells more."""
        width = self._rules.width
        count = len(next(csv.reader([raw[: raw.find(b"\n")].decode()], delimiter=self._mark)))
        if count < width and self._by_spaces:
            return None
        names = list(map(str, range(count)))
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(raw),
                arrow_csv.ReadOptions(use_threads=False, block_size=len(raw), column_names=names),
                arrow_csv.ParseOptions(delimiter=self._mark),
                arrow_csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(names, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = table.combine_chunks().to_batches()[0].columns
        if any(column.unique().to_pylist() != [""] for column in columns[width:]):
            return None
        offsets = pa.py_buffer(bytes(4 * len(lines) + 4))
        empty = pa.Array.from_buffers(pa.string(), len(lines), [None, offsets, pa.py_buffer(b"")])
        columns = columns[:width] + [empty] * (width - count)
        return ArrowCells(lines, pa.record_batch(columns, names=list(map(str, range(width)))))

    def _mended(
        self, raw: bytes, stretch: str, lines: Indices, odd: list[int]
    ) -> ArrowCells | None:
        """Python drops or rewrites the odd lines and those of another width, and Arrow goes on."""
        texts, originals = raw.decode().split("\n")[:-1], stretch.split("\n")
        marks, width = self._mark, self._rules.width
        rewritten = {
            row for row, text in enumerate(texts) if text.count(marks) != width - 1 or '"' in text
        }.union(odd)
        if sum(1 for row in rewritten if texts[row]) > len(texts) / 4:
            return None
        rows = (
            row
            for index in sorted(rewritten)
            if texts[index]
            for row in split([originals[index]], self._delimiter, int(lines[index]))
        )
        kept = self._rules.applied(rows)
        for index in rewritten:
            texts[index] = ""
        for line, cells in zip(*kept, strict=True):
            written = io.StringIO()
            csv.writer(written, delimiter=marks, quoting=csv.QUOTE_ALL).writerow(cells)
            texts[line - lines[0]] = written.getvalue().rstrip("\r\n")
        present = np.flatnonzero(np.fromiter(map(bool, texts), bool))
        if not len(present):
            return None
        return self._parsed("".join(f"{text}\n" for text in texts if text).encode(), lines[present])
