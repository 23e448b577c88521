"""Matching what a program gives as h to a model's columns: by name if it can, else by position."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from estimator import frames
from estimator.arrays import MAX_MAGNITUDE, Array, Indices, as_rows
from estimator.columns import ColumnNames
from estimator.errors import InvalidInputError
from estimator.labels import NO_LABEL, Labels, as_labels
from estimator.named_rows import Cells, NamedRows

ByFeature = dict[str, tuple[Any, Indices | None]]
"""Each feature's values as they were given, and their rows unless every row has one."""


def names_of(table: Mapping[str, Array], data: Any) -> ColumnNames:
    """The columns that `data` asks for, given as a `table`. One that holds text is a category."""
    declared = frames.declared_categories(data)
    categories = [name for name in table if name in declared or _holds_text(table[name])]
    return ColumnNames(list(table), categories)


def _holds_text(column: Array) -> bool:
    kind = column.dtype.kind
    return kind in "UT" or (kind == "O" and any(isinstance(each, str) for each in column))


def by_feature(records: Sequence[Mapping[Any, Any]]) -> ByFeature:
    found: dict[Any, tuple[list[Any], list[int]]] = {}
    for row, record in enumerate(records):
        for name, value in record.items():
            values, rows = found.get(name) or found.setdefault(name, ([], []))
            values.append(value)
            rows.append(row)
    return {name: (values, np.array(rows)) for name, (values, rows) in found.items()}


def cells_of(
    given: ByFeature, columns: ColumnNames, numbers: Callable[[str, Any, Indices | None], Array]
) -> Iterator[Cells]:
    """The declared features first, so that the order of a sample's new labels is fixed."""
    declared = [name for name in columns.features if name in given]
    for name in dict.fromkeys([*declared, *given]) if columns.is_sparse else declared:
        if not isinstance(name, str):
            raise InvalidInputError(f"a feature's name must be text, not {name!r:.60}")
        columns.check_feature(name)
        values, rows = given[name]
        if not columns.is_category(name):
            if isinstance(values, Labels):
                raise InvalidInputError(f"{name!r:.80} has labels, but is none of the categories")
            yield Cells(name, numbers(name, values, rows), rows)
        else:
            labels = values if isinstance(values, Labels) else as_labels(values, name, rows)
            yield Cells(name, _stripped(labels), rows)


def _stripped(labels: Labels) -> Labels:
    texts = [text.strip() for text in labels.texts]
    codes = np.asarray(labels.codes, np.intp)
    if "" in texts:
        codes = np.where(np.isin(codes, [i for i, t in enumerate(texts) if not t]), NO_LABEL, codes)
    return Labels(texts, codes)


def checked_rows(rows: NamedRows, columns: ColumnNames, dtype: DTypeLike) -> NamedRows:
    """In `dtype` and tidied, if every entry is there and in range."""
    values = rows.values
    rows.refuse_first(np.isnan(values), lambda _: "is missing")
    is_large = np.maximum(np.abs(values.real), np.abs(values.imag)) > MAX_MAGNITUDE
    rows.refuse_first(is_large, lambda value: f"is too large ({value:g}), above {MAX_MAGNITUDE:g}")
    if np.dtype(dtype).kind != "c":
        rows.refuse_first(values.imag != 0, lambda _: "is complex where a real number is expected")
        values = values.real
    typed = np.ascontiguousarray(values, dtype)
    return NamedRows(rows.names, rows.starts, rows.places, typed).tidied(columns.key)


def _numbers(name: str, values: Any, rows: Indices | None) -> Array:
    if rows is None:
        return frames.as_number_column(values, name)
    return np.array([frames.as_number(v, row, name) for v, row in zip(values, rows, strict=True)])


def _by_position(h: Any, columns: ColumnNames) -> dict[str, Array]:
    table = np.atleast_2d(h if isinstance(h, np.ndarray) else np.asarray(h, object))
    if not columns.features or table.shape[1:] != (len(columns.features),):
        raise InvalidInputError(
            f"h must give its values by name, or one for each of {len(columns.features)} features"
        )
    return dict(zip(columns.features, table.T, strict=True))


def _named_rows(h: Any, columns: ColumnNames) -> NamedRows:
    if columns.is_sparse and (records := frames.as_records(h)):
        return NamedRows.of(len(records), cells_of(by_feature(records), columns, _numbers))
    table = _table_for(h, columns)
    table = _by_position(h, columns) if table is None else table
    if not columns.is_sparse:
        frames.require_columns(table, columns.features)
    count = len(next(iter(table.values()), [None]))  # An empty dict is one row of zeros.
    given: ByFeature = {name: (values, None) for name, values in table.items()}
    return NamedRows.of(count, cells_of(given, columns, _numbers))


def _table_for(h: Any, columns: ColumnNames) -> dict[str, Array] | None:
    """None if `h` is to be read by position, as a frame is that shares no name with the model."""
    table = frames.named_columns(h)
    if table is None or columns.is_sparse:
        return table
    table = frames.respelt(table, columns.features)
    is_shared = any(name in table for name in columns.features)
    return table if is_shared or isinstance(h, Mapping | list | tuple) else None


def matched(h: Any, columns: ColumnNames, dtype: DTypeLike) -> Array | NamedRows:
    """One row or many, checked. Where columns grow, the rows name their own."""
    if columns.grows:
        return checked_rows(_named_rows(h, columns), columns, dtype)
    if (table := _table_for(h, columns)) is not None:
        frames.require_columns(table, columns.features)
        h = frames.pick(table, columns.features)
    return as_rows(h, len(columns), dtype)
