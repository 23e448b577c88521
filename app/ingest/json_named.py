"""The h of JSON samples for a session whose columns grow."""

from typing import Any

import numpy as np

from app.errors import InvalidError, quoted
from app.ingest.json_numbers import Numbers, is_complex_form, kind_of
from app.ingest.missing import OddValues
from estimator.arrays import Array, Indices
from estimator.columns import ColumnNames
from estimator.labels import NO_LABEL, Labels
from estimator.matching import ByFeature, by_feature, cells_of
from estimator.named_rows import Cells, NamedRows


def _record(h: Any, row: int, columns: ColumnNames, skips: bool) -> dict[str, Any]:
    features = columns.features
    if type(h) is dict:
        return h
    if h is None and skips:
        return dict.fromkeys(features[:1] or ["h"])
    if type(h) is not list or not features:
        raise InvalidError(f"row {row}: h is {kind_of(h)}, not an object of names and values")
    if len(h) != len(features):
        raise InvalidError(f"row {row}: h has {len(h)} values, but should have {len(features)}")
    return dict(zip(features, h, strict=True))


def _by_column(h: dict[str, Any]) -> tuple[int, ByFeature]:
    counts = set()
    for name, column in h.items():
        values = column["re"] if is_complex_form(column) else column
        counts.add(len(values) if type(values) is list else -1)
        if len(counts) > 1 or -1 in counts:
            raise InvalidError(f"h[{quoted(name)}] must be a list with one value for each row")
    return max(counts, default=0), {name: (column, None) for name, column in h.items()}


def _complete(given: ByFeature, count: int, columns: ColumnNames, skips: bool) -> None:
    """Without `sparse`, every sample has every feature, and no other."""
    known, present = set(columns.features), np.zeros(count, np.intp)
    for name, (_, rows) in given.items():
        if name not in known:
            row = 0 if rows is None else rows[0]
            raise InvalidError(f"row {row}: h has the unknown feature {quoted(name)}")
        present[slice(None) if rows is None else rows] += 1
    if not len(lacking := np.flatnonzero(present < len(known))):
        return
    row = lacking[0]
    has = {name for name, (_, rows) in given.items() if rows is None or row in rows}
    name = next(name for name in columns.features if name not in has)
    if not skips:
        raise InvalidError(f"row {row}: h lacks the feature {quoted(name)}")
    values, rows = given.get(name, ([], None))  # One null in each such row is enough to skip it.
    rows = lacking if rows is None else np.append(rows, lacking)
    given[name] = values + [None] * len(lacking), rows


def _without_markers(cells: Cells, odd: OddValues) -> Cells:
    if not isinstance(values := cells.values, Labels):
        return cells._replace(values=np.where(np.isin(values, odd.markers), np.nan, values))
    marked = [code for code, text in enumerate(values.texts) if odd.is_marker(text)]
    codes = np.where(np.isin(values.codes, marked), NO_LABEL, values.codes)
    return cells._replace(values=values._replace(codes=codes))


def read_named(h: Any, columns: ColumnNames, odd: OddValues) -> NamedRows:
    """Unchecked rows, with NaN for what is missing. `h` is a list of rows, or has columns."""
    if type(h) is dict:
        count, given = _by_column(h)
    elif type(h) is list:
        records = [_record(each, row, columns, odd.skips) for row, each in enumerate(h)]
        count, given = len(h), by_feature(records)
    else:
        raise InvalidError(f"h is {kind_of(h)}, not a list of rows")
    if not columns.is_sparse:
        _complete(given, count, columns, odd.skips)

    def numbers(name: str, values: Any, rows: Indices | None) -> Array:
        return Numbers(f"h[{quoted(name)}]", 0, odd, rows=rows).read(values)

    cells = cells_of(given, columns, numbers)
    if odd.has_markers:
        cells = (_without_markers(each, odd) for each in cells)
    return NamedRows.of(count, cells)
