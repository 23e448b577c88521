"""Matching what a program gives as h to a model's columns: by name if it can, else by position."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from estimator import frames
from estimator.arrays import MAX_MAGNITUDE, Array, as_rows
from estimator.columns import ColumnNames
from estimator.errors import InvalidInputError
from estimator.labels import Labels, as_labels, label_column, label_text
from estimator.named_rows import NamedRows

_PLAIN = frozenset({float, int, str, bool})


def names_of(table: Mapping[str, Array], declared: Collection[str]) -> ColumnNames:
    """The columns that a table asks for. Those with text are categories, beside the `declared`."""
    categories = [name for name in table if name in declared or _holds_labels(table[name])]
    return ColumnNames(list(table), categories)


def _holds_labels(column: Array) -> bool:
    """Not if it is mostly numbers, which may be text. A leading zero marks a postcode."""
    if column.dtype.kind not in "OUT":
        return False
    present = [each for each in column.tolist() if not frames.is_absent(each)]
    texts = [each.strip() for each in present if isinstance(each, str)]
    words = sum(bool(text) and not frames.spells_number(text) for text in texts)
    is_code = any(len(text) > 1 and text[0] == "0" and text.isdigit() for text in texts)
    return is_code or 0 < len(present) - texts.count("") <= 2 * words


def _check_name(name: Any, columns: ColumnNames) -> None:
    if not isinstance(name, str):
        raise InvalidInputError(f"a feature's name must be text, not {name!r:.60}")
    columns.check_feature(name)


def rows_of_records(
    records: Iterable[Mapping[Any, Any]],
    columns: ColumnNames,
    number: Callable[[Any, int, str], complex],
) -> NamedRows:
    """Unchecked rows. `number` reads what is no plain float, given its row and its name."""
    names: dict[str, int] = {}
    starts, places, values = [0], [], []
    for row, record in enumerate(records):
        for name in record if columns.is_sparse else columns.features:
            value = record.get(name)
            if columns.is_category(name):
                text = label_text(value, row, name)
                column, value = (label_column(name, text), 1.0) if text else (name, math.nan)
            else:
                if name not in names or columns.categories:
                    _check_name(name, columns)
                column, value = name, value if type(value) is float else number(value, row, name)
            places.append(names.setdefault(column, len(names)))
            values.append(value)
            if value != value:  # The row will be refused or skipped.
                break
        starts.append(len(places))
    return NamedRows(list(names), np.array(starts), np.array(places, np.intp), np.array(values))


def rows_of_table(
    count: int, table: Mapping[str, Any], columns: ColumnNames, numbers: Callable[[Any, str], Array]
) -> NamedRows:
    """Unchecked rows. `numbers` reads a column that is no category, given its name."""
    if not columns.is_sparse:
        frames.require_columns(table, columns.features)
    read: dict[str, Array | Labels] = {}
    for name in table if columns.is_sparse else columns.features:
        _check_name(name, columns)
        if columns.is_category(name):
            read[name] = as_labels(table[name], name)
        elif isinstance(table[name], Labels):
            raise InvalidInputError(f"{name!r:.80} has labels, but is none of the categories")
        else:
            read[name] = numbers(table[name], name)
    return NamedRows.of_table(count, read)


def checked_rows(rows: NamedRows, columns: ColumnNames, dtype: DTypeLike) -> NamedRows:
    """In `dtype` and tidied, if every entry is there and in range."""
    values = rows.values
    if not np.vdot(values, values).real <= MAX_MAGNITUDE**2:
        rows.refuse_first(np.isnan(values), lambda _: "is missing")
        is_large = np.maximum(np.abs(values.real), np.abs(values.imag)) > MAX_MAGNITUDE
        rows.refuse_first(
            is_large, lambda value: f"is too large ({value:g}): above {MAX_MAGNITUDE:g}"
        )
    if values.dtype.kind == "c" != np.dtype(dtype).kind:
        rows.refuse_first(values.imag != 0, lambda _: "is complex where a real number is expected")
        values = values.real
    typed = np.ascontiguousarray(values, dtype)
    return NamedRows(rows.names, rows.starts, rows.places, typed).tidied(columns.key)


def _by_position(h: Any, columns: ColumnNames) -> dict[str, Array]:
    table = np.atleast_2d(h if isinstance(h, np.ndarray) else np.asarray(h, object))
    if not columns.features or table.shape[1:] != (len(columns.features),):
        raise InvalidInputError(
            f"h must give its values by name, or one for each of {len(columns.features)} features"
        )
    return dict(zip(columns.features, table.T, strict=True))


def _named_rows(h: Any, columns: ColumnNames) -> NamedRows:
    is_one = isinstance(h, Mapping) and all(type(each) in _PLAIN for each in h.values())
    records = [h] if is_one else frames.as_records(h)
    if records and (columns.is_sparse or all(name in records[0] for name in columns.features)):
        return rows_of_records(records, columns, frames.as_number)
    table = _table_for(h, columns)
    table = _by_position(h, columns) if table is None else table
    count = len(next(iter(table.values()), ()))
    return rows_of_table(count, table, columns, frames.as_number_column)


def _table_for(h: Any, columns: ColumnNames) -> dict[str, Array] | None:
    """None if `h` is to be read by position, as a frame is that shares no name with the model."""
    table = frames.named_columns(h)
    if table is None or columns.is_sparse:
        return table
    table = frames.respelt(table, columns.features)
    is_shared = any(name in table for name in columns.features)
    return table if is_shared or frames.is_unordered(h) else None


def matched(h: Any, columns: ColumnNames, dtype: DTypeLike) -> Array | NamedRows:
    """One row or many, checked. Where columns grow, the rows name their own."""
    if columns.grows:
        return checked_rows(_named_rows(h, columns), columns, dtype)
    if (table := _table_for(h, columns)) is not None:
        frames.require_columns(table, columns.features)
        h = np.column_stack([frames.as_number_column(table[n], n) for n in columns.features])
    return as_rows(h, len(columns), dtype)
