"""Records of doubles, to and from the members of a saved state."""

from collections.abc import Collection
from typing import Any

import numpy as np

from estimator.arrays import Array
from estimator.errors import InvalidStateError
from estimator.kernels.records import NEVER, as_doubles
from estimator.state.archive import Archive


def require(holds: object, reason: str) -> None:
    if not holds:
        raise InvalidStateError(f"the state's record of faults is impossible: {reason}")


def saved_records(**tables: Array) -> dict[str, Array]:
    return {name: as_doubles(table) for name, table in tables.items()}


def read_records(
    archive: Archive,
    name: str,
    shape: tuple[int, ...],
    kind: np.dtype[Any],
    signed: Collection[str],
) -> Array:
    """A new array. Only the `signed` fields may be negative."""
    fields, table = kind.names or (), np.empty(shape, kind)
    as_doubles(table)[...] = archive.array(name, (*shape, len(fields)), float)
    for field in fields:
        lowest, values = -NEVER if field in signed else 0, table[field]
        require(((lowest <= values) & (values <= NEVER)).all(), f"its {field} is out of range")
    return table


def require_indices(values: Array, start: int, stop: float, what: str) -> None:
    """Compiled code does not check bounds, so whatever it indexes by is checked here."""
    is_valid = (start <= values) & (values < stop) & (values == np.floor(values))
    require(np.all(is_valid), f"{what} is out of range")
