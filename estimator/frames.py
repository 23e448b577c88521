"""Data whose columns have names: frames, Series, dicts and lists of dicts. None is imported."""

import numbers
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from estimator.arrays import Array, check_range
from estimator.errors import InvalidInputError

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}


def _as_column(values: Any) -> Array:
    """A list keeps each item's own type, where NumPy would turn [1, "a"] into text."""
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    if isinstance(values, np.ndarray):
        return np.atleast_1d(values)
    items = values if isinstance(values, list | tuple | range) else [values]
    return np.fromiter(items, object, len(items))


def as_records(data: Any) -> Sequence[Mapping[Any, Any]] | None:
    """`data`, if it is a list with a dict for each row."""
    is_listed = isinstance(data, list | tuple) and data and isinstance(data[0], Mapping)
    if is_listed and not all(isinstance(row, Mapping) for row in data):
        raise InvalidInputError("some rows give their values by name, so all of them must")
    return data if is_listed else None


def is_series(data: Any) -> bool:
    kind = type(data)
    return hasattr(kind, "to_numpy") and hasattr(kind, "name") and not hasattr(kind, "columns")


def _pairs(data: Any) -> list[tuple[Any, Any]]:
    if records := as_records(data):
        names = dict.fromkeys(name for row in records for name in row)
        return [(name, [row.get(name) for row in records]) for name in names]
    kind = type(data)  # A pandas object answers to the names of its own columns, too.
    if hasattr(kind, "get_columns"):  # A polars frame
        return [(column.name, column) for column in data.get_columns()]
    if isinstance(data, Mapping) or hasattr(kind, "columns"):
        return list(data.items())
    if is_series(data):
        # A Series with names as its index is a row of a frame, and any other is a column.
        is_row = hasattr(kind, "items") and len(data) and isinstance(data.index[0], str)
        return list(data.items()) if is_row else [(data.name or None, data)]
    fields = getattr(getattr(data, "dtype", None), "names", None)
    return [(name, data[name]) for name in fields or ()]


def named_columns(data: Any) -> dict[str, Array] | None:
    """Each column by its name. None unless all have text for a name, and no two the same."""
    if type(data) is np.ndarray and data.dtype.names is None:
        return None
    pairs = _pairs(data)
    columns = {name: _as_column(values) for name, values in pairs if isinstance(name, str)}
    if len(columns) < len(pairs) or not (columns or isinstance(data, Mapping) or as_records(data)):
        return None
    count = len(next(iter(columns.values()), ()))
    for name, column in columns.items():
        if column.shape != (count,):
            raise InvalidInputError(f"the column {name!r} must have one value for each of the rows")
    return columns


def declared_categories(data: Any) -> set[str]:
    """The columns that a frame itself marks as categorical, whatever their labels are."""
    types = ((name, str(getattr(values, "dtype", "")).lower()) for name, values in _pairs(data))
    return {name for name, kind in types if kind.startswith(("categor", "enum"))}


def respelt(columns: Mapping[str, Array], names: Sequence[str]) -> dict[str, Array]:
    """A name with no column takes the one that differs from it only in case or padding."""
    found, wanted = dict(columns), set(names)
    if not wanted <= found.keys():
        near = {name.strip().casefold(): name for name in columns if name not in wanted}
        for name in names:
            if name not in found and (other := near.pop(name.strip().casefold(), None)):
                found[name] = found.pop(other)
    return found


def is_absent(value: Any) -> bool:
    """None, NaN, or pandas' own marks for a missing value."""
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def as_number(value: Any, row: int, name: str) -> complex:
    if isinstance(value, numbers.Number | np.bool_):
        return complex(value) if np.iscomplexobj(value) else float(value)  # type: ignore[arg-type]
    cause = "is missing" if is_absent(value) else f"is {value!r:.60}, not a number"
    raise InvalidInputError(f"row {row}: {name!r} {cause}")


def as_number_column(column: Array, name: str) -> Array:
    """Checked numbers. True counts as 1."""
    if column.dtype.kind in "mM":
        raise InvalidInputError(f"{name!r} holds times, not numbers")
    if column.dtype.kind not in "biufc":
        column = np.array([as_number(v, row, name) for row, v in enumerate(column.tolist())])
    column = column.astype(np.result_type(column, float), copy=False)
    check_range(column, repr(name))
    return column


def require_columns(columns: Mapping[str, Any], names: Sequence[str]) -> None:
    if lacking := [name for name in names if name not in columns]:
        raise InvalidInputError(f"the column {lacking[0]!r} is missing")


def pick(columns: Mapping[str, Array], names: Sequence[str]) -> Array | None:
    """These columns side by side, as checked numbers. None if there is none of them."""
    columns = respelt(columns, names)
    if not any(name in columns for name in names):
        return None
    require_columns(columns, names)
    return np.column_stack([as_number_column(columns[name], name) for name in names])


def _as_naive(moment: Any) -> Any:
    if isinstance(moment, datetime) and not is_absent(moment) and moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return None if is_absent(moment) else moment


def dates_as_numbers(x: Any, time_unit: str | None) -> Any:
    """Dates as the time since 1970, and durations as their length. Other input is left alone.

    The unit is seconds unless one is given, and a date with no zone is in UTC.
    """
    try:
        times = np.asarray(x)
    except ValueError:  # The check of the numbers names the cause.
        return x
    if times.dtype == object and any(isinstance(t, date | np.datetime64) for t in times.flat[:64]):
        try:
            times = np.array([_as_naive(each) for each in times.flat], "M8[us]").reshape(
                times.shape
            )
        except ValueError:
            raise InvalidInputError("x mixes dates with other values") from None
    if times.dtype.kind not in "mM":
        return x
    since = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
    return since / np.timedelta64(_SECONDS[time_unit or "s"], "s")
