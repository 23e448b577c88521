"""What `send` is given, checked whole before any of it goes, and cut into bodies."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np

from olspice.client import cells, frames, matching
from olspice.client.errors import InvalidRequestError
from olspice.client.frames import Column
from olspice.client.matching import Inputs, Shape
from olspice.client.results import Array

_JSON_NUMBER_BYTES = 24


@dataclass(frozen=True)
class Samples:
    inputs: Inputs
    values: Array
    weights: Array | None
    skips: bool
    """Whether NaN and None mark rows for the service to skip."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_complex(self) -> bool:
        columns = self.inputs.values() if isinstance(self.inputs, dict) else [self.inputs]
        return any(
            isinstance(c, np.ndarray) and np.iscomplexobj(c) for c in (self.values, *columns)
        )

    @property
    def row_bytes(self) -> int:
        if isinstance(self.inputs, np.ndarray):
            return sum(column[:1].nbytes for column in self._arrays())
        if isinstance(self.inputs, dict):
            return _JSON_NUMBER_BYTES * (len(self.inputs) + 2)
        return 2 * _JSON_NUMBER_BYTES * (sum(map(len, self.inputs)) // len(self) + 2)

    def part(self, start: int, stop: int) -> "Samples":
        inputs: Inputs
        if isinstance(self.inputs, dict):
            inputs = {name: column[start:stop] for name, column in self.inputs.items()}
        else:
            inputs = self.inputs[start:stop]
        weights = None if self.weights is None else self.weights[start:stop]
        return Samples(inputs, self.values[start:stop], weights, self.skips)

    def _arrays(self) -> list[Array]:
        assert isinstance(self.inputs, np.ndarray)
        return [self.inputs, *([] if self.weights is None else [self.weights]), self.values]

    def as_npy(self) -> bytes:
        np.save(body := io.BytesIO(), np.column_stack(self._arrays()))
        return body.getvalue()

    def as_json(self, input_name: str, sources: list[str] | None) -> dict[str, Any]:
        inputs = self.inputs
        if isinstance(inputs, np.ndarray):
            inputs = inputs.reshape(len(inputs), -1)
            inputs = inputs[:, 0] if input_name == "x" and inputs.shape[1] == 1 else inputs
        fields = {input_name: inputs, "y": self.values, "source": sources, "weight": self.weights}
        given = {name: value for name, value in fields.items() if value is not None}
        return dict(_with_nulls(given)) if self.skips else given


def _with_nulls(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _with_nulls(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        gaps = np.isnan(value)
        return np.ma.masked_array(value, gaps).tolist() if gaps.any() else value
    if isinstance(value, list):
        return list(map(_with_nulls, value))
    return None if isinstance(value, float) and np.isnan(value) else value


def _numbers(given: Any, name: str, skips: bool) -> Array:
    """y or the weights: one number, a column of them, or a frame of one column."""
    if frames.is_frame(given) and len(columns := frames.columns_of(given, False)) == 1:
        given = columns[0].values
    array = frames.plain_numbers(given)
    array = frames.as_array(given) if array is None else array
    return cells.as_numbers(array, name, skips) if array.ndim == 1 else array


def samples(inputs: Inputs, y: Any, weight: Any, skips: bool) -> Samples:
    values = _numbers(y, "y", skips)
    if isinstance(inputs, np.ndarray):
        inputs = inputs.reshape(1, -1) if values.ndim == 0 and inputs.ndim < 2 else inputs
        shape = inputs.shape
    else:
        shape = (len(next(iter(inputs.values())) if isinstance(inputs, dict) else inputs),)
    values = np.atleast_1d(values)
    if values.ndim != 1 or len(shape) not in (1, 2) or shape[0] != len(values) or not len(values):
        raise InvalidRequestError(
            f"inputs of shape {shape} do not go with y of shape {values.shape}"
        )
    weights = None
    if weight is not None:
        try:
            weights = np.broadcast_to(_numbers(weight, "the weight", skips), values.shape)
        except ValueError:
            raise InvalidRequestError(
                f"give one weight, or one for each of {len(values)} rows"
            ) from None
        weights = cells.as_numbers(weights, "the weight", skips)
    # Checked here, or the requests ahead of the bad one would already have counted.
    if isinstance(inputs, np.ndarray) and not (is_finite := cells.are_sound(inputs, skips)).all():
        raise InvalidRequestError(f"row {np.argwhere(~is_finite)[0, 0]} holds NaN or infinity")
    return Samples(inputs, cells.as_numbers(values, "y", skips), weights, skips)


def _name_of(given: Any) -> str | None:
    name = given if isinstance(given, str) else frames.is_series(given) and given.name
    return name if isinstance(name, str) and name else None


def _without(columns: list[Column], given: Any, is_copy_dropped: bool) -> tuple[list[Column], Any]:
    """`given` is y or the weights: values, or the name of a column, which is then no input."""
    name = _name_of(given)
    own = next((column for column in columns if name and column.name == name), None)
    if isinstance(given, str):
        if own is None:
            raise InvalidRequestError(f"the column {given!r} is missing")
        given = own.values
    elif not (own and is_copy_dropped and np.array_equal(own.values, frames.as_array(given))):
        return columns, given
    return [column for column in columns if column is not own], given


def _from_records(
    records: frames.Records, y: Any, weight: Any, shape: Shape, skips: bool
) -> Samples:
    names = {given for given in (y, weight) if isinstance(given, str)}
    y, weight = (
        [record.get(given) for record in records] if isinstance(given, str) else given
        for given in (y, weight)
    )
    rest = [{name: own[name] for name in own if name not in names} for own in records]
    return samples(matching.sparse_rows(rest, shape, skips), y, weight, skips)


def from_frame(
    data: Any, y: Any, weight: Any, shape: Shape | None, skips: bool
) -> tuple[Samples, Shape]:
    """Samples for a session of this shape; or for a new one, and the shape that it needs."""
    if shape and shape.is_sparse and (records := matching.as_records(data)):
        return _from_records(records, y, weight, shape, skips), shape
    is_one_row = not frames.is_frame(y) and not frames.is_series(y) and np.ndim(y) == 0
    columns = frames.columns_of(data, is_one_row)
    # y must not become an input of its own fit.
    takes_any = shape is None or shape.is_sparse or (shape.is_dictionary and not shape.names)
    columns, y = _without(columns, y, takes_any)
    columns, weight = _without(columns, weight, takes_any)
    is_ordered = matching.has_order(data)
    shape = shape or Shape.implied_by(columns)
    return samples(matching.matched(columns, shape, is_ordered, skips), y, weight, skips), shape


def target_name(y: Any) -> str | None:
    """For a new session. It is only shown, so a long one is cut and not refused."""
    return (name := _name_of(y)) and name[:80]
