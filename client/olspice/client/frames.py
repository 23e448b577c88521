"""Frames, Series, dicts of columns and lists of dicts, as columns. No library is imported."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from olspice.client.errors import InvalidRequestError
from olspice.client.results import Array

Records = Sequence[Mapping[Any, Any]]


@dataclass(frozen=True)
class Column:
    name: Hashable
    """None if it has only a place."""
    values: Array
    is_categorical: bool = False


def as_array(values: Any) -> Array:
    """One column. A list keeps each item's type, where NumPy would turn [1, "a"] into text."""
    if getattr(getattr(values, "dtype", None), "tz", None):  # pandas holds UTC underneath.
        return np.asarray(values, "M8[us]")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.array(values.tolist(), object)
    if hasattr(values, "__array__"):
        return np.asarray(values)
    if not isinstance(values, list | tuple | range):
        values = [values]
    if set(map(type, values)) <= {float}:
        return np.array(values, float)
    return np.fromiter(values, object, len(values))


def _column(name: Hashable, values: Any) -> Column:
    kind = str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
    is_categorical = kind.startswith(("categor", "enum", "dictionary"))
    return Column(name, np.atleast_1d(as_array(values)), is_categorical)


def is_records(data: Any) -> bool:
    return isinstance(data, list | tuple) and bool(data) and isinstance(data[0], Mapping)


def checked_records(data: Sequence[Any]) -> Records:
    for row, record in enumerate(data):
        if not isinstance(record, Mapping):
            raise InvalidRequestError(f"row {row} has no names, unlike the rows before it")
    return data


def is_frame(data: Any) -> bool:
    return hasattr(type(data), "columns") or bool(
        getattr(getattr(data, "dtype", None), "names", None)
    )


def is_series(data: Any) -> bool:
    return hasattr(type(data), "to_numpy") and hasattr(type(data), "name") and not is_frame(data)


def row_names(data: Any) -> list[str]:
    """The index of a pandas Series, if it could be a frame's row."""
    index = data.index if is_series(data) and hasattr(type(data), "items") else ()
    return list(index) if len(index) and all(isinstance(name, str) for name in index) else []


def _named_rows(data: Any) -> list[dict[str, Any]]:
    """Named tuples or a list of a frame's rows, which have both names and an order."""
    if hasattr(type(data), "_asdict"):
        return [data._asdict()]
    if not isinstance(data, list | tuple) or not data:
        return []
    if all(hasattr(type(row), "_asdict") for row in data):
        return [row._asdict() for row in data]
    return list(map(dict, data)) if all(map(row_names, data)) else []


def is_json(data: Any) -> bool:
    """Whether it holds only dicts, lists, arrays, text and numbers."""
    if isinstance(data, Mapping | list | tuple) and not _named_rows(data):
        return all(map(is_json, data.values() if isinstance(data, Mapping) else data))
    is_plain = isinstance(data, np.ndarray | np.generic | str | int | float | complex)
    return is_plain and np.asarray(data).dtype.kind in "biufcU"


def plain_numbers(data: Any) -> Array | None:
    """`data` as an array, if it has only numbers and no names."""
    if isinstance(data, Mapping) or is_records(data) or is_frame(data) or is_series(data):
        return None
    if _named_rows(data):
        return None
    try:
        array = as_array(data) if isinstance(data, np.ndarray) else np.asarray(data)
    except ValueError as error:
        raise InvalidRequestError(f"the rows differ in length: {error}") from None
    return array if array.dtype.kind in "iufc" else None


def _frame_columns(frame: Any) -> list[Column]:
    if hasattr(type(frame), "collect"):
        raise InvalidRequestError("a lazy frame has no rows yet: collect() it first")
    if hasattr(type(frame), "get_columns"):  # polars
        pairs = [(series.name, series) for series in frame.get_columns()]
    elif hasattr(type(frame), "column_names"):  # Arrow
        pairs = list(zip(frame.column_names, frame.columns, strict=True))
    elif isinstance(frame, np.ndarray | np.void):
        pairs = [(name, frame[name]) for name in frame.dtype.names or ()]
    else:
        pairs = list(frame.items())
    is_counted = [name for name, _ in pairs] == list(range(len(pairs)))
    return [_column(None if is_counted else name, values) for name, values in pairs]


def _placed_columns(data: Any, is_one_row: bool) -> list[Column]:
    is_listed = isinstance(data, list | tuple)
    array = np.array(data, object) if is_listed else np.atleast_1d(as_array(data))
    if array.ndim == 1:
        array = array[None] if is_one_row else array[:, None]
    if array.ndim != 2:
        raise InvalidRequestError(f"inputs of shape {array.shape} are no rows")
    return [Column(None, values) for values in array.T]


def columns_of(data: Any, is_one_row: bool) -> list[Column]:
    """`is_one_row` settles whether a Series or a flat list runs across a table or down it."""
    data = _named_rows(data) or data
    if is_records(data):
        names = dict.fromkeys(name for record in checked_records(data) for name in record)
        columns = [_column(name, [record.get(name) for record in data]) for name in names]
    elif isinstance(data, Mapping) or (is_one_row and row_names(data)):
        columns = [_column(name, values) for name, values in data.items()]
    elif is_frame(data):
        columns = _frame_columns(data)
    elif is_series(data) and not (is_one_row and len(data) > 1):
        columns = [_column(data.name if isinstance(data.name, str) and data.name else None, data)]
    else:
        columns = _placed_columns(data, is_one_row)
    for column in columns:
        if column.values.shape != (count := len(columns[0].values),):
            raise InvalidRequestError(
                f"the column {column.name!r} has shape {column.values.shape}, "
                f"and not one value for each of {count} rows"
            )
    return columns
