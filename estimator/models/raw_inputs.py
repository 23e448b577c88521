"""A dictionary's x as users of the library have it: by name, as dates, or with gaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from estimator import frames
from estimator.arrays import Array, as_numbers
from estimator.dictionaries import Dictionary
from estimator.errors import InvalidInputError


def _with_nan(given: Any) -> Any:
    """NaN in place of None, and of pandas' own marks for a missing value."""
    try:
        if (listed := np.asarray(given)).dtype != object:
            return listed
    except ValueError:  # The check of the numbers names the cause.
        return given
    return np.reshape([np.nan if frames.is_absent(v) else v for v in listed.flat], listed.shape)


def without_holes(given: Any, dtype: DTypeLike, name: str) -> tuple[Array, Array]:
    """The numbers with 1 for each that is missing, so that the rest can be checked; and where."""
    numbers = as_numbers(_with_nan(given), dtype, name)
    holes = np.isnan(numbers)
    return np.where(holes, 1, numbers), holes


def _column(column: Array, name: str, time_unit: str | None, skips: bool) -> Array:
    column = frames.dates_as_numbers(column, time_unit)
    if not skips:
        return frames.as_number_column(column, name)
    holes = np.array([frames.is_absent(each) for each in column], bool)
    return np.where(holes, np.nan, frames.as_number_column(np.where(holes, 1, column), name))


def _chosen(x: Any, columns: Mapping[str, Array], names: list[str] | None) -> list[str] | None:
    """The columns that make x. A frame that has none of the `names` is read by position."""
    is_dict = frames.is_unordered(x)
    if names and (is_dict or not columns.keys().isdisjoint(names)):
        frames.require_columns(columns, names)
        return names
    if is_dict and len(columns) != 1:
        raise InvalidInputError("x has names, but this dictionary's inputs have none: give a list")
    return list(columns) if is_dict or frames.is_frame(x) else None


def by_place(x: Any, dictionary: Dictionary, time_unit: str | None, skips: bool = False) -> Any:
    """Numbers in the dictionary's order. With `skips`, a missing one is no error."""
    if (columns := frames.named_columns(x)) is not None:
        columns = frames.respelt(columns, dictionary.input_names or ())
    if columns is None or not (names := _chosen(x, columns, dictionary.input_names)):
        return frames.dates_as_numbers(x, time_unit)
    picked = [_column(columns[name], name, time_unit, skips) for name in names]
    return np.column_stack(picked) if len(picked) > 1 else picked[0]
