"""Cells held by Arrow, whose compiled code turns text into numbers.

Arrow reads only the spellings on which it agrees with `app.tables.numbers`, and that module reads
the rest. Arrays cross over as buffers, as Arrow's own conversions would spend 0.3 s loading pandas.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from app.tables import numbers
from app.tables.cells import Cells, Floats, Indices
from app.tables.options import Decimal

_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")
_PLAIN = r"^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$"
_MAY_BE_NUMBER = f"[^ -~]|^{numbers.PATTERNS['point'].pattern}$"
_FEW_COLUMNS, _FEW_SPELLINGS = 32, 64
_ENDS_A_NUMBER = np.isin(np.arange(256), list(b"0123456789., "))

# Arrow's own allocator reserves a gigabyte of address space, and is slow to give memory back.
pa.set_memory_pool(pa.system_memory_pool())


def from_numpy(values: NDArray[Any]) -> Any:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def _to_numpy(array: Any, dtype: DTypeLike) -> NDArray[Any]:
    return np.frombuffer(array.buffers()[1], dtype)[array.offset : array.offset + len(array)]


def _where(truths: Any) -> Indices:
    return np.flatnonzero(_to_numpy(truths.cast(pa.uint8()), np.uint8))


def _cast(cells: Any) -> Floats | None:
    try:
        return _to_numpy(cells.cast(pa.float64()), np.float64).copy()
    except pa.ArrowInvalid:
        return None


def _with_points(cells: Any, decimal: Decimal) -> Any:
    if decimal == "point":
        return cells
    validity, offsets, data = cells.buffers()
    swapped = pa.py_buffer(data.to_pybytes().translate(_SWAPPED_MARKS))
    return pa.Array.from_buffers(
        pa.string(), len(cells), [validity, offsets, swapped], offset=cells.offset
    )


def _by_python(cells: Any, decimal: Decimal) -> Floats:
    coded = cells.dictionary_encode()
    values = [numbers.parse(cell, decimal) for cell in coded.dictionary.to_pylist()]
    found: Floats = np.array(values, np.float64)[_to_numpy(coded.indices, np.int32)]
    return found


def _all_plain(cells: Any, decimal: Decimal) -> Floats | None:
    """The cells as numbers, if Arrow reads every one."""
    pointed = _with_points(cells, decimal)
    if b" " in pointed.buffers()[2].to_pybytes():
        pointed = pc.ascii_trim_whitespace(pointed)
    # A failing cast builds a message for every bad cell, so a few cells are tried first.
    few = pointed.take(from_numpy(np.arange(0, len(pointed), len(pointed) // 64 + 1)))
    values = None if _cast(few) is None else _cast(pointed)
    if values is not None and len(odd := np.flatnonzero(~np.isfinite(values))):
        values[odd] = _by_python(cells.take(from_numpy(odd)), decimal)  # Arrow reads "inf" too.
    return values


def _mixed(cells: Any, decimal: Decimal) -> Floats:
    if all(len(some.unique()) <= _FEW_SPELLINGS for some in (cells[:1000], cells)):
        return _by_python(cells, decimal)
    values = np.full(len(cells), np.nan)
    pointed = pc.ascii_trim_whitespace(_with_points(cells, decimal))
    is_plain = pc.match_substring_regex(pointed, _PLAIN)
    if len(plain := _where(is_plain)):
        values[plain] = _cast(pointed.filter(is_plain))
    others = _where(pc.invert(is_plain))
    if len(others):
        odd = others[
            _where(pc.match_substring_regex(pointed.take(from_numpy(others)), _MAY_BE_NUMBER))
        ]
        if len(odd):
            values[odd] = _by_python(cells.take(from_numpy(odd)), decimal)
    return values


def _may_be_plain(cells: Any) -> NDArray[np.bool_]:
    """Its last letter tells an empty cell, or a marker such as NA, from a number."""
    _, offsets, data = cells.buffers()
    ends = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    if ends[0] == ends[-1]:
        return np.zeros(len(cells), bool)
    last_letters = np.frombuffer(data, np.uint8).take(ends[1:] - 1)
    found: NDArray[np.bool_] = _ENDS_A_NUMBER.take(last_letters) & (ends[1:] > ends[:-1])
    return found


def _plain_with_gaps(cells: Any, decimal: Decimal) -> Floats | None:
    if (is_likely := _may_be_plain(cells)).all():
        return _all_plain(cells, decimal)
    likely, others = np.flatnonzero(is_likely), np.flatnonzero(~is_likely)
    values = np.empty(len(cells))
    if len(likely):
        if (plain := _all_plain(cells.take(from_numpy(likely)), decimal)) is None:
            return None
        values[likely] = plain
    values[others] = _mixed(cells.take(from_numpy(others)), decimal)
    return values


def _parsed(columns: Sequence[Any], decimal: Decimal) -> Floats:
    """Columns of text are read as one array, as each call to Arrow has a fixed cost."""
    cells = pa.concat_arrays(columns)
    values = _plain_with_gaps(cells, decimal)
    if values is None and 1 < len(columns) <= _FEW_COLUMNS:
        return np.concatenate([_parsed([column], decimal) for column in columns])
    return (_mixed(cells, decimal) if values is None else values).reshape(len(columns), -1)


def _stored(column: Any) -> Floats:
    values = _to_numpy(column.cast(pa.float64(), safe=False), np.float64).copy()
    if column.null_count:
        values[_where(column.is_null())] = np.nan
    return values


class ArrowCells(Cells):
    def __init__(self, lines: Indices, batch: Any) -> None:
        """Each column of the record batch is text with no nulls, or numbers."""
        self.lines, self._batch, self._columns = lines, batch, batch.columns

    def stores_numbers(self, column: int) -> bool:
        return not pa.types.is_string(self._columns[column].type)

    @staticmethod
    def _spelt(cells: Any) -> list[str]:
        return [cell.strip() if cell else "" for cell in cells.cast(pa.string()).to_pylist()]

    def text(self, column: int) -> list[str]:
        return self._spelt(self._columns[column])

    def distinct(self, column: int) -> list[str]:
        return list(dict.fromkeys(self._spelt(self._columns[column].unique())))

    def coded(self, column: int) -> tuple[list[str], Indices]:
        cells = self._columns[column]
        cells = cells.cast(pa.string()) if self.stores_numbers(column) else cells
        coded = cells.dictionary_encode(null_encoding="encode")
        return self._spelt(coded.dictionary), _to_numpy(coded.indices, np.int32).astype(np.intp)

    def without_digits(self, column: int) -> Indices:
        if self.stores_numbers(column):
            return np.empty(0, np.intp)
        rows = _where(pc.match_substring_regex(self._columns[column], "^[^0-9]+$"))
        return rows[Cells.without_digits(self.take(rows), column)] if len(rows) else rows

    def row(self, row: int) -> list[str]:
        cells = (column[row].as_py() for column in self._columns)
        return ["" if cell is None else str(cell).strip() for cell in cells]

    def numbers(self, columns: Sequence[int], decimal: Decimal) -> Floats:
        texts = [self._columns[column] for column in columns if not self.stores_numbers(column)]
        if len(texts) == len(columns):
            return _parsed(texts, decimal)
        parsed = iter(_parsed(texts, decimal) if texts else ())
        return np.array(
            [_stored(self._columns[i]) if self.stores_numbers(i) else next(parsed) for i in columns]
        )

    def take(self, rows: Indices) -> Self:
        return type(self)(self.lines[rows], self._batch.take(from_numpy(rows)))
