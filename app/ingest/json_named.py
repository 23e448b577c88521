"""The h of JSON samples for a session whose columns grow."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.errors import InvalidError, quoted
from app.ingest.json_numbers import Numbers, is_complex_form, kind_of
from app.ingest.missing import OddValues
from estimator.arrays import Array
from estimator.columns import ColumnNames
from estimator.matching import rows_of_records, rows_of_table
from estimator.named_rows import NamedRows


def _check_names(h: dict[str, Any], row: int, columns: ColumnNames, skips: bool) -> None:
    """Without `sparse`, every sample has every feature, and no other."""
    if columns.is_sparse or h.keys() == columns.known:
        return
    if unknown := [name for name in h if name not in columns.known]:
        raise InvalidError(f"row {row}: h has the unknown feature {quoted(unknown[0])}")
    if not skips:
        raise InvalidError(
            f"row {row}: h lacks the feature {quoted(min(columns.known - h.keys()))}"
        )


def _record(h: Any, row: int, columns: ColumnNames, skips: bool) -> dict[str, Any]:
    features = columns.features
    if type(h) is dict:
        _check_names(h, row, columns, skips)
        return h
    if h is None and skips:
        return dict.fromkeys(features[:1] or ["h"])
    if type(h) is not list or not features:
        raise InvalidError(f"row {row}: h is {kind_of(h)}, not an object of names and values")
    if len(h) != len(features):
        raise InvalidError(f"row {row}: h has {len(h)} values, but should have {len(features)}")
    return dict(zip(features, h, strict=True))


def _count_rows(h: dict[str, Any]) -> int:
    counts = set()
    for name, column in h.items():
        for part in column.values() if is_complex_form(column) else [column]:
            counts.add(len(part) if type(part) is list else -1)
        if len(counts) > 1 or -1 in counts:
            raise InvalidError(f"h[{quoted(name)}] must be a list with one value for each row")
    return max(counts, default=0)


def _without_markers(rows: NamedRows, columns: ColumnNames, odd: OddValues) -> NamedRows:
    splits = [columns.split(name) for name in rows.names]
    is_number = np.array([parts is None for parts in splits], bool)
    is_marked = np.array([bool(parts and odd.is_marker(parts[1])) for parts in splits], bool)
    is_gap = is_marked[rows.places] | (is_number[rows.places] & np.isin(rows.values, odd.markers))
    return replace(rows, values=np.where(is_gap, np.nan, rows.values))


def read_named(h: Any, columns: ColumnNames, odd: OddValues) -> NamedRows:
    """Unchecked rows, with NaN for what is missing. `h` is a list of rows, or has columns."""

    def numbers(values: Any, name: str, *row: int) -> Array:
        return Numbers(f"h[{quoted(name)}]", 0, odd).read(values, row)

    def number(value: Any, row: int, name: str) -> complex:
        return float(value) if type(value) is int else numbers(value, name, row).item()

    if type(h) is dict:
        _check_names(h, 0, columns, skips=False)
        for name in columns.categories:
            if is_complex_form(h.get(name)):
                raise InvalidError(f"h[{quoted(name)}] is complex, but must be a list of labels")
        rows = rows_of_table(_count_rows(h), h, columns, numbers)
    elif type(h) is list:
        records = (_record(each, row, columns, odd.skips) for row, each in enumerate(h))
        rows = rows_of_records(records, columns, number)
    else:
        raise InvalidError(f"h is {kind_of(h)}, not a list of rows")
    return _without_markers(rows, columns, odd) if odd.has_markers else rows
