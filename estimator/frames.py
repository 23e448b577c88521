"""Data whose columns have names: frames, Series, dicts and lists of dicts. None is imported."""

import numbers
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from estimator.arrays import Array, check_range
from estimator.errors import InvalidInputError

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}


def _is_categorical(values: Any) -> bool:
    kind = str(getattr(values, "dtype", getattr(values, "type", "")))
    return kind.lower().startswith(("categor", "enum", "dictionary"))


def _as_column(values: Any) -> Array:
    """A list keeps each item's own type, where NumPy would turn [1, "a"] into text."""
    if not hasattr(values, "__array__"):
        items = values if isinstance(values, list | tuple | range) else [values]
        return np.fromiter(items, object, len(items))
    column = np.atleast_1d(np.asarray(values))
    if column.dtype == object and not isinstance(values, np.ndarray) and _is_categorical(values):
        # Its labels may be anything, such as the intervals of `pandas.cut`.
        spelt = (v if isinstance(v, numbers.Number) or is_absent(v) else str(v) for v in column)
        return np.fromiter(spelt, object, len(column))
    return column


def as_records(data: Any) -> Sequence[Mapping[Any, Any]] | None:
    """`data`, if it is a list with a dict for each row."""
    is_listed = isinstance(data, list | tuple) and data and isinstance(data[0], Mapping)
    if is_listed and not all(isinstance(row, Mapping) for row in data):
        raise InvalidInputError("some rows give their values by name, so all of them must")
    return data if is_listed else None


def is_frame(data: Any) -> bool:
    return hasattr(type(data), "columns")  # A pandas object answers to its own columns' names, too.


def is_series(data: Any) -> bool:
    return hasattr(type(data), "to_numpy") and hasattr(type(data), "name") and not is_frame(data)


def is_unordered(data: Any) -> bool:
    """Whether its values have only names, and so cannot be read by position."""
    return isinstance(data, Mapping) or bool(as_records(data))


def _as_row(data: Any) -> Mapping[Any, Any] | None:
    """A named tuple, or a Series with names as its index, which is a row of a frame."""
    if hasattr(type(data), "_asdict"):
        return dict(data._asdict())
    has_index = is_series(data) and hasattr(type(data), "items") and len(data)
    return dict(data.items()) if has_index and isinstance(data.index[0], str) else None


def _frame_pairs(frame: Any) -> list[tuple[Any, Any]]:
    if hasattr(type(frame), "get_columns"):  # polars
        return [(column.name, column) for column in frame.get_columns()]
    if hasattr(type(frame), "column_names"):  # Arrow
        return list(zip(frame.column_names, frame.columns, strict=True))
    pairs = list(frame.items()) if hasattr(type(frame), "items") else []
    return [] if [name for name, _ in pairs] == list(range(len(pairs))) else pairs


def _pairs(data: Any) -> list[tuple[Any, Any]]:
    if (row := data if isinstance(data, Mapping) else _as_row(data)) is not None:
        return list(row.items())
    if isinstance(data, list | tuple):
        has_names = data and _as_row(data[0]) is not None
        records = [_as_row(each) or {} for each in data] if has_names else as_records(data) or ()
        names = dict.fromkeys(name for each in records for name in each)
        return [(name, [each.get(name) for each in records]) for name in names]
    if is_frame(data):
        return _frame_pairs(data)
    if is_series(data):
        return [(data.name, data)] if isinstance(data.name, str) and data.name else []
    fields = getattr(getattr(data, "dtype", None), "names", None)
    return [(name, data[name]) for name in fields or ()]


def named_columns(data: Any) -> dict[str, Array] | None:
    """Each column by its name. None unless all have a name, and no two the same."""
    if type(data) is np.ndarray and data.dtype.names is None:
        return None
    pairs = _pairs(data)
    columns = {str(name): _as_column(values) for name, values in pairs}
    if len(columns) < len(pairs) or not (columns or is_unordered(data)):
        return None
    count = len(next(iter(columns.values()), ()))
    for name, column in columns.items():
        if column.shape != (count,):
            raise InvalidInputError(f"the column {name!r} must have one value for each of the rows")
    return columns


def declared_categories(data: Any) -> set[str]:
    """The columns that a frame itself marks as categorical, whatever their labels are."""
    return {str(name) for name, values in _pairs(data) if _is_categorical(values)}


def without_target(data: Any, y: Any) -> Any:
    """A frame less the column that is `y` itself, which would explain it perfectly."""
    name = y.name if is_series(y) else None
    own = dict(_frame_pairs(data)) if name and is_frame(data) else {}
    if name in own and np.array_equal(own.pop(name), y):
        return own
    return data


def as_target(y: Any) -> Any:
    """A frame of one column serves as that column."""
    return np.asarray(y)[:, 0] if is_frame(y) and y.shape[1] == 1 else y


def respelt(columns: Mapping[str, Array], names: Sequence[str]) -> dict[str, Array]:
    """A name with no column takes the one that differs from it only in case or padding."""
    found, wanted = dict(columns), set(names)
    if not wanted <= found.keys():
        near = {name.strip().casefold(): name for name in columns if name not in wanted}
        for name in names:
            if name not in found and (other := near.pop(str(name).strip().casefold(), None)):
                found[name] = found.pop(other)
    return found


def is_absent(value: Any) -> bool:
    """None, NaN, or pandas' own marks for a missing value."""
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def spells_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def as_number(value: Any, row: int, name: str) -> complex:
    if isinstance(value, str) and spells_number(value):
        return float(value)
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


def _as_naive(moment: Any) -> Any:
    moment = getattr(moment, "start_time", moment)  # A pandas Period
    if isinstance(moment, datetime) and not is_absent(moment) and moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return None if is_absent(moment) else moment


def _is_date(value: Any) -> bool:
    return isinstance(value, date | np.datetime64) or hasattr(value, "start_time")


def dates_as_numbers(x: Any, time_unit: str | None) -> Any:
    """Dates as the time since 1970, and durations as their length. Other input is left alone.

    The unit is seconds unless one is given, and a date with no zone is in UTC.
    """
    try:
        times = np.asarray(x)
    except ValueError:  # The check of the numbers names the cause.
        return x
    if times.dtype == object and any(map(_is_date, times.flat[:64])):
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
