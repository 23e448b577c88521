"""Matching a frame's columns to what a session takes: by name, or else by position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from olspice.client import cells, frames
from olspice.client.errors import InvalidRequestError
from olspice.client.frames import Column
from olspice.client.results import Array, Session

Inputs: TypeAlias = Array | dict[str, Array | list[str | None]] | list[dict[str, Any]]
"""A matrix in the session's order; or, where only JSON will do, columns or rows by name."""


@dataclass(frozen=True)
class Shape:
    """What a session takes."""

    names: Sequence[str] = ()
    categories: Sequence[str] = ()
    is_sparse: bool = False
    is_dictionary: bool = False
    time_unit: str | None = None

    @classmethod
    def of(cls, session: Session) -> "Shape":
        if session.dictionary is None:
            return cls(session.features or (), session.categories or (), session.sparse)
        inputs = session.dictionary.get("inputs")
        return cls(inputs if isinstance(inputs, list) else (), (), False, True, session.time_unit)

    @classmethod
    def implied_by(cls, columns: Sequence[Column]) -> "Shape":
        """The session that these columns create. It has names if each has one of its own."""
        names = [str(column.name) for column in columns if column.name not in (None, "")]
        if len(set(names)) < len(columns) or not any(isinstance(c.name, str) for c in columns):
            return cls()
        return cls(names, [str(column.name) for column in columns if cells.holds_labels(column)])


def folded(name: object) -> str:
    return str(name).strip().casefold()


def _by_name(columns: Sequence[Column], names: Sequence[str]) -> dict[str, Column]:
    """Those of the names that a column has: exactly, or else but for letter case and padding."""
    exact: dict[str, list[Column]] = {}
    loose: dict[str, list[Column]] = {}
    known = set(names)
    for column in columns:
        if str(column.name) in known and column.name is not None:
            exact.setdefault(str(column.name), []).append(column)
        elif column.name is not None:
            loose.setdefault(folded(column.name), []).append(column)
    found = {name: exact.get(name) or loose.pop(folded(name), []) for name in names}
    for name, matches in found.items():
        if len(matches) > 1:
            raise InvalidRequestError(f"{len(matches)} columns are called {name!r}")
    return {name: matches[0] for name, matches in found.items() if matches}


def _lacking(names: Sequence[str], columns: Sequence[Column]) -> InvalidRequestError:
    def listed(items: Sequence[object]) -> str:
        return ", ".join(map(repr, items[:12])) + ", ..." * (len(items) > 12)

    subject = f"column {listed(names)} is" if len(names) == 1 else f"columns {listed(names)} are"
    given = listed([column.name for column in columns]) or "none"
    return InvalidRequestError(f"the {subject} missing: the data has {given}")


def _chosen(columns: Sequence[Column], shape: Shape, is_ordered: bool) -> dict[str, Column]:
    """The columns under the session's names, in its order. Empty if the session has no names."""
    if shape.is_sparse:  # Names are exact here, as one in another case is another column.
        if any(column.name is None for column in columns):
            raise InvalidRequestError("a sparse session takes its columns by name")
        return _by_name(columns, [str(column.name) for column in columns])
    found = _by_name(columns, shape.names)
    if len(found) == len(shape.names):
        if not shape.names and not is_ordered and len(columns) > 1:
            raise InvalidRequestError("the session has no names to match: send rows as lists")
        return found
    has_names = any(isinstance(column.name, str) for column in columns)
    if is_ordered and len(columns) == len(shape.names) and not (found and has_names):
        return dict(zip(shape.names, columns, strict=True))
    if not has_names:
        raise InvalidRequestError(
            f"the session takes {len(shape.names)} columns, but the data has {len(columns)}"
        )
    raise _lacking([name for name in shape.names if name not in found], columns)


def _numbers(column: Column, name: str, shape: Shape, skips: bool) -> Array:
    if shape.is_dictionary and cells.holds_times(column.values):
        return cells.as_times(column.values, name, shape.time_unit, skips)
    return cells.as_numbers(column.values, name, skips)


def matched(
    columns: Sequence[Column], shape: Shape, is_ordered: bool, skips: bool = False
) -> Inputs:
    """`is_ordered` says whether the columns may go by position, as a dict's may not."""
    if not columns or not len(columns[0].values):
        raise InvalidRequestError("the data has no rows")
    chosen = _chosen(columns, shape, is_ordered)
    if not chosen:
        places = (f"column {i}" if c.name is None else repr(c.name) for i, c in enumerate(columns))
        pairs = zip(columns, places, strict=True)
        return np.array([_numbers(column, place, shape, skips) for column, place in pairs]).T
    if not (shape.categories or shape.is_sparse):
        return np.array(
            [_numbers(column, repr(name), shape, skips) for name, column in chosen.items()]
        ).T
    return {
        name: cells.as_labels(column, repr(name), skips)
        if name in shape.categories
        else cells.as_numbers(column.values, repr(name), skips)
        for name, column in chosen.items()
    }


def sparse_rows(records: frames.Records, shape: Shape, skips: bool = False) -> list[dict[str, Any]]:
    """Each row keeps only its own names. An absent one counts as zero, but a null does not."""
    categories = set(shape.categories)
    return [
        {
            str(name): (cells.as_label if name in categories else cells.as_number)(
                value, row, repr(name), skips
            )
            for name, value in record.items()
        }
        for row, record in enumerate(records)
    ]


def has_order(data: Any) -> bool:
    return not (isinstance(data, Mapping) or frames.is_records(data))


def as_records(data: Any) -> frames.Records | None:
    """A list of dicts, or a dict that is one row."""
    if isinstance(data, Mapping) and not any(np.ndim(value) for value in data.values()):
        return [data]
    return frames.checked_records(data) if frames.is_records(data) else None


def for_prediction(data: Any, session: Session) -> Inputs:
    shape = Shape.of(session)
    if shape.is_sparse and (records := as_records(data)):
        return sparse_rows(records, shape)
    known = set(map(folded, shape.names))
    if not known.isdisjoint(map(folded, frames.row_names(data))):
        is_one_row = True
    elif frames.is_series(data) and folded(data.name) in known:
        is_one_row = False
    elif session.dictionary:
        inputs = session.dictionary.get("inputs", 1 + (session.dictionary["kind"] == "fourier2d"))
        is_one_row = (len(shape.names) or inputs) > 1
    else:
        is_one_row = (len(shape.names) or session.p) > 1 or shape.is_sparse
    return matched(frames.columns_of(data, is_one_row), shape, has_order(data))
