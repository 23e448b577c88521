"""Columns that samples and merges add to a model.

A column that was zero in every earlier sample has zeros in Γ, so a model can keep empty ones ready.
It moves to larger memory only when those run out, at a sample that their order alone decides.
"""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.columns import ColumnNames, room_for
from estimator.errors import MergeError
from estimator.models.rearranging import ZERO, rearrange, widen
from estimator.named_rows import NamedRows, blocks

if TYPE_CHECKING:
    from estimator.models.recursion import Recursion

_Model = TypeVar("_Model", bound="Recursion")


def take_columns(model: "Recursion", columns: ColumnNames) -> None:
    """`columns` begin with those that the model has used so far."""
    widen(model, room_for(len(columns)) if columns.grows else len(columns))
    model.columns, model.p = columns, len(columns)


def learn_named(
    model: "Recursion", rows: NamedRows, values: Array, weights: Reals, slots: Indices
) -> None:
    assert model.columns
    known, columns = len(model.columns), model.columns.with_names(rows.names)
    places, arrivals = columns.places(rows.names), np.full(len(columns) + 1, len(rows))
    if len(columns) > known:
        np.minimum.at(arrivals, places, rows.first_rows())
    arrivals[:known], start = 0, 0
    while start < len(rows):
        widen(model, room_for(int(arrivals.searchsorted(start, "right"))))
        # What a robust model solves on the way must not depend on where the batch ends.
        model.p = width = model.width
        stop = int(arrivals[min(width, len(columns))])
        for part in blocks(start, stop, width):
            dense = rows.dense(part, places, width, model.dtype)
            model.learn(
                dense, values[part], weights[part], slots[part] if len(slots) > 1 else slots
            )
        start = stop
    take_columns(model, columns)


def in_order_of(columns: ColumnNames, width: int, model: _Model) -> _Model:
    """A copy of `model` on these columns, which include its own. The two share their sources."""
    assert model.columns
    order, moved = np.full(width, ZERO), copy.copy(model)
    order[columns.places(model.columns.names)] = np.arange(model.p)
    rearrange(moved, order)
    moved.columns, moved.p = columns, len(columns)
    return moved


def matched_for_merge(model: "Recursion", other: _Model) -> _Model:
    """`other` with the columns of `model`, which first gains those that it lacks."""
    ours, theirs = model.columns, other.columns
    if not (ours and theirs):
        model.columns = ours or theirs
        return other
    if ours.grows:
        take_columns(model, ours := ours.with_names(theirs.names))
    elif ours.names == theirs.names or ours.known != theirs.known:
        return other
    return in_order_of(ours, model.width, other)


def check_names_agree(features: Sequence[str], theirs: ColumnNames | None) -> None:
    """Names that a model picked up from a frame must be these features, or else none of them."""
    lacking = set(features) - (theirs.known if theirs else set())
    if 0 < len(lacking) < len(features):
        raise MergeError(f"the column {min(lacking)!r} is missing from the model to merge")
