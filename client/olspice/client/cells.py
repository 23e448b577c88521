"""A column's values as checked numbers, labels or times.

A missing one is refused. With `skips` it becomes NaN or None, for the service to skip its row.
"""

import numbers
import re
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from olspice.client.errors import InvalidRequestError
from olspice.client.frames import Column
from olspice.client.results import Array

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}
_TIMES = (date, timedelta, np.datetime64, np.timedelta64)
_NO_NUMBER = frozenset({"", "nan", "<na>", "na", "n/a", "#n/a", "none", "null"})
_LEADING_ZERO = re.compile(r"\s*[+-]?0[0-9]+\s*")


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):  # The last two are pandas'.
        return True
    # NaN and NumPy's NaT differ from themselves.
    return isinstance(value, numbers.Number | np.generic) and bool(value != value)


def _refusal(row: int, name: str, value: Any, wanted: str) -> InvalidRequestError:
    cause = "is missing" if is_missing(value) else f"is {value!r:.60}, not {wanted}"
    return InvalidRequestError(f"row {row}: {name} {cause}")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number | np.bool_) and not isinstance(value, np.timedelta64)


def are_sound(values: Array, skips: bool) -> Array:
    found: Array = ~np.isinf(values) if skips else np.isfinite(values)
    return found


def _parsed(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def as_number(value: Any, row: int, name: str, skips: bool = False) -> complex:
    if isinstance(value, str):
        value = None if value.strip().lower() in _NO_NUMBER else _parsed(value)
    if skips and is_missing(value):
        return np.nan
    if _is_number(value) and not (isinstance(value, int) and value.bit_length() > 1000):
        number = complex(value) if np.iscomplexobj(value) else float(value)
        if abs(number) < np.inf:
            return number
    raise _refusal(row, name, value, "a finite number" if _is_number(value) else "a number")


def as_numbers(values: Array, name: str, skips: bool = False) -> Array:
    """True counts as 1, and text as the number that it spells."""
    if holds_times(values):
        raise InvalidRequestError(f"{name} holds dates or times, which only a dictionary's x can")
    if values.dtype.kind not in "biufc":
        if not set(map(type, values)) <= {int, float, bool}:
            return np.array(
                [as_number(v, row, name, skips) for row, v in enumerate(values.tolist())]
            )
        try:
            values = values.astype(float)
        except OverflowError:
            raise InvalidRequestError(f"{name} holds a number that is too large") from None
    if not (is_sound := are_sound(values, skips)).all():
        raise _refusal(row := int(is_sound.argmin()), name, values[row].item(), "a finite number")
    return values.astype(float) if values.dtype.kind == "b" else values


def as_label(value: Any, row: int, name: str, skips: bool = False) -> str | None:
    if is_missing(value):
        if skips:
            return None
    elif isinstance(value, bool | np.bool_):
        return str(value).lower()
    elif isinstance(value, str | int | np.integer):
        return str(value)
    elif isinstance(value, float | np.floating) and np.isfinite(value):
        return str(int(value) if abs(float(value)) <= 2**53 and value % 1 == 0 else value)
    raise _refusal(row, name, value, "text, a boolean or a finite number")


def as_labels(column: Column, name: str, skips: bool) -> list[str | None]:
    """A categorical column's labels may be anything, such as the intervals of `pandas.cut`."""
    # As Python's own float, a float32's 0.1 would be spelt 0.10000000149011612.
    values = list(column.values) if column.values.dtype.kind == "f" else column.values.tolist()
    if column.is_categorical:
        values = [value if is_missing(value) else _spelt(value) for value in values]
    if set(map(type, values)) == {str} and all(map(str.strip, set(values))):
        return list(values)
    return [as_label(value, row, name, skips) for row, value in enumerate(values)]


def _spelt(value: Any) -> Any:
    return value if isinstance(value, int | float | np.floating) else str(value)


def holds_labels(column: Column) -> bool:
    """Whether a new session takes the column as a category. Booleans are 0 and 1 there.

    Numbers stay numbers when held as text or among stray words, but codes such as 02134 do not.
    """
    if column.is_categorical or column.values.dtype.kind not in "OUT":
        return column.is_categorical
    values = column.values.tolist()
    texts = Counter(value for value in values if isinstance(value, str))
    if any(map(_LEADING_ZERO.fullmatch, texts)):
        return True
    words = 0
    figures = sum(not isinstance(v, str) and _is_number(v) and not is_missing(v) for v in values)
    for text, count in texts.items():
        if not is_missing(value := _parsed(text)):
            words += count * isinstance(value, str)
            figures += count * isinstance(value, float)
    return words >= max(figures, 1)


def holds_times(values: Array) -> bool:
    if values.dtype.kind != "O":
        return values.dtype.kind in "mM"
    first = next((value for value in values.flat if not is_missing(value)), None)
    return isinstance(first, _TIMES) or hasattr(first, "start_time")


def _since_1970(value: Any, row: int, name: str) -> Any:
    if is_missing(value):
        return np.timedelta64("NaT", "us")
    value = getattr(value, "start_time", value)  # A pandas Period
    if not isinstance(value, _TIMES):
        raise _refusal(row, name, value, "a date or a time")
    if isinstance(value, timedelta | np.timedelta64):
        return value
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(value, "us") - np.datetime64(0, "us")


def as_times(values: Array, name: str, time_unit: str | None, skips: bool) -> Array:
    """Dates as the time since 1970, in UTC unless they have a zone; durations as their length."""
    if values.dtype.kind == "O":
        values = np.array([_since_1970(v, row, name) for row, v in enumerate(values)], "m8[us]")
    since = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
    return as_numbers(since / np.timedelta64(_SECONDS[time_unit or "s"], "s"), name, skips)
