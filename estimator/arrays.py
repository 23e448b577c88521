"""Array types, and the checks that every sample passes before it reaches the statistics."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from estimator.errors import InvalidInputError

Array: TypeAlias = NDArray[Any]
Reals: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

# Within these limits no sum of weighted squares can overflow, however long the stream.
MAX_MAGNITUDE = 1e100
MIN_WEIGHT = 1e-30
MAX_WEIGHT = 1e30


def as_numbers(values: ArrayLike, dtype: DTypeLike, field: str) -> Array:
    """Convert to a C-ordered array of `dtype`, refusing what a cast would silently change."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InvalidInputError(f"{field} has rows of different lengths") from None
    if array.dtype != dtype:
        if array.dtype.kind not in "iufc":
            raise InvalidInputError(f"{field} must hold numbers, not {array.dtype.name} values")
        if array.dtype.kind == "c" and np.dtype(dtype).kind != "c":
            raise InvalidInputError(f"{field} is complex where real numbers are expected")
        with np.errstate(over="ignore", invalid="ignore"):  # check_range names the entry
            return array.astype(dtype, order="C")
    if array.flags.c_contiguous and array.flags.aligned:
        return array
    return array.copy()


def check_range(array: Array, field: str) -> None:
    """Refuse NaN, infinity and values too large to square. The first axis counts rows."""
    # One BLAS pass clears ordinary data: NaN and overflow both fail this comparison.
    if np.vdot(array, array).real <= MAX_MAGNITUDE**2:
        return
    bad = ~((np.abs(array.real) <= MAX_MAGNITUDE) & (np.abs(array.imag) <= MAX_MAGNITUDE))
    if not bad.any():
        return
    position = np.unravel_index(np.argmax(bad), array.shape)
    value = array[position]
    if np.isnan(value):
        cause = "is NaN"
    elif np.isinf(value):
        cause = "is infinite"
    else:
        cause = f"is too large ({value:g}): above {MAX_MAGNITUDE:g}, sums of squares can overflow"
    column = f"[{position[1]}]" if array.ndim > 1 else ""
    raise InvalidInputError(f"row {position[0]}: {field}{column} {cause}")


def as_rows(h: ArrayLike, p: int, dtype: DTypeLike) -> Array:
    """One row or many, as a checked matrix with `p` columns."""
    rows = as_numbers(h, dtype, "h")
    if rows.ndim > 2:
        raise InvalidInputError(f"h must be a row or a matrix, not an array of shape {rows.shape}")
    if rows.ndim < 2:
        rows = rows.reshape(1, -1)
    if rows.shape[1] != p:
        raise InvalidInputError(f"row 0: h has {rows.shape[1]} values, but p is {p}")
    check_range(rows, "h")
    return rows


def as_values(y: ArrayLike, count: int, dtype: DTypeLike, field: str = "y") -> Array:
    """One checked number for each of `count` rows."""
    values = as_numbers(y, dtype, field)
    if values.ndim > 1:
        raise InvalidInputError(f"{field} must be a number or a list, not of shape {values.shape}")
    if values.size != count:
        raise InvalidInputError(
            f"row {min(values.size, count)}: {field} has {values.size} values for {count} rows"
        )
    values = values.reshape(count)
    check_range(values, field)
    return values


def as_weights(weight: ArrayLike | None, count: int) -> Reals:
    """One checked weight for each of `count` rows. A single number serves them all."""
    if weight is None:
        return np.ones(count)
    given = as_numbers(weight, np.float64, "weight")
    weights = as_values(np.full(count, given) if given.ndim == 0 else given, count, float, "weight")
    bad = (weights < MIN_WEIGHT) | (weights > MAX_WEIGHT)
    if bad.any():
        row = int(np.argmax(bad))
        raise InvalidInputError(
            f"row {row}: weight is {weights[row]:g}, but must be positive, "
            f"from {MIN_WEIGHT:g} to {MAX_WEIGHT:g}"
        )
    return weights


def check_count(value: object, name: str, least: int) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InvalidInputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def check_penalty(lam: float) -> float:
    if not 0 <= lam <= MAX_MAGNITUDE**2:
        raise InvalidInputError(f"lam must be finite and not negative, not {lam!r}")
    return float(lam)


def as_support(support: ArrayLike, p: int, field: str = "support") -> Indices:
    """Sorted, distinct column indices."""
    indices = np.asarray(support)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise InvalidInputError(f"{field} must be a list of column indices")
    outside = indices[(indices < 0) | (indices >= p)]
    if outside.size:
        raise InvalidInputError(f"{field} has index {outside[0]}, outside 0 to {p - 1}")
    return np.unique(indices).astype(np.intp)
