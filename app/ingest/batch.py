"""Samples as a parser found them, and the one check that makes them safe to log."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidError, TooLargeError, quoted
from app.ingest.spec import SessionSettings, check_name, requested_spec, validated
from app.settings import Settings
from estimator.arrays import (
    MAX_MAGNITUDE,
    Array,
    Reals,
    as_numbers,
    as_values,
    as_weights,
    check_range,
)
from estimator.labels import Labels
from estimator.matching import checked_rows, rows_of_table
from estimator.models import Spec
from estimator.named_rows import NamedRows

Runs = list[tuple[str, int]]
"""Sources in order, each with its number of consecutive rows."""


@dataclass
class Batch:
    inputs: Array
    """Rows, or a dictionary's x, along the first axis."""
    values: Array
    weights: Reals | None = None
    sources: Runs = field(default_factory=list)
    features: list[str] | None = None
    """The names that the body gave, for a session that does not exist yet."""
    report: dict[str, Any] = field(default_factory=dict)
    """What the sender should know, such as rows that were skipped."""
    senders: Runs = field(default_factory=list)
    """Where `checked` moves `sources` to, if they are only counted and have no history."""
    gaps: NDArray[np.bool_] | None = None
    """Rows to skip. They stay until after the check, so that it counts rows as the sender does."""
    holes: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    """For each field with gaps, which of its values are missing."""
    is_named: bool = False
    """Whether the body gave its inputs by name."""
    labels: dict[str, Labels] = field(default_factory=dict)
    """Those of `features` that are categories. `inputs` then has only the others."""
    named: NamedRows | None = None
    """The rows for a session that grows, which once checked replace `inputs` and `labels`."""
    target: str | None = None
    units: dict[str, str] | None = None
    """A table's name for y and its columns' units, for a session that does not exist yet."""

    def __len__(self) -> int:
        return len(self.inputs)

    @property
    def samples(self) -> int:
        """The rows that count in n."""
        return len(self) - (0 if self.gaps is None else int(self.gaps.sum()))


def check_rows(count: int, limits: Settings) -> None:
    if count > limits.max_rows:
        raise TooLargeError(
            f"a request may hold {limits.max_rows} rows (OLSPICE_MAX_ROWS): send several",
            "too_many_rows",
        )


def check_work(count: int, work_per_row: float, limits: Settings) -> None:
    if count > (most := max(int(limits.max_work / work_per_row), 1)):
        raise TooLargeError(
            f"this session takes {most} rows in a request, not {count} (OLSPICE_MAX_WORK): "
            "send several",
            "too_much_work",
        )


def _for_session(numbers: Array, dtype: np.dtype[Any], name: str) -> Array:
    if numbers.dtype.kind == "c" and dtype.kind != "c":
        row = np.argmax(numbers.reshape(len(numbers), -1).imag.any(axis=1))
        raise InvalidError(f"row {row}: {name} is complex, but this session takes it real")
    return as_numbers(numbers, dtype, name)


def _check_count(count: int, limits: Settings) -> None:
    if not count:
        raise InvalidError("the request holds no samples")
    check_rows(count, limits)


def checked_inputs(inputs: Array, spec: Spec, limits: Settings) -> Array:
    _check_count(len(inputs), limits)
    if inputs.shape[1:] != spec.input_shape:
        found, needed = int(np.prod(inputs.shape[1:])), int(np.prod(spec.input_shape))
        raise InvalidError(
            f"row 0: {spec.input_name} has {found} values, but this session takes {needed}"
        )
    if inputs.size * spec.input_dtype.itemsize > 2 * limits.max_body_bytes:
        raise TooLargeError(
            "as doubles, the rows take over twice OLSPICE_MAX_BODY_BYTES: send fewer"
        )
    inputs = _for_session(inputs, spec.input_dtype, spec.input_name)
    check_range(inputs, spec.input_name)
    spec.check_inputs(inputs)
    return inputs


def _table_rows(batch: Batch, spec: Spec) -> NamedRows:
    """Rows of a table or a matrix, whose columns are the features unless it names them."""
    assert spec.columns
    names = batch.features or spec.columns.features
    numeric = [name for name in names if name not in batch.labels]
    if batch.inputs.shape[1:] != (len(numeric),):
        taken = f"{len(numeric)}" if numeric else "them by name, as JSON or in a table"
        raise InvalidError(
            f"row 0: h has {batch.inputs.shape[-1]} values, but this session takes {taken}"
        )
    given = dict(zip(numeric, batch.inputs.T, strict=True)) | batch.labels
    table = {name: given[name] for name in names}
    return rows_of_table(len(batch), table, spec.columns, lambda values, _: values)


def checked_named(batch: Batch, spec: Spec, limits: Settings) -> NamedRows:
    """`checked_inputs` for a session that grows. Rows that are gaps pass, whatever they hold."""
    assert spec.columns
    _check_count(len(batch), limits)
    rows = _table_rows(batch, spec) if batch.named is None else batch.named
    if batch.gaps is not None:
        rows = replace(rows, values=np.where(batch.gaps[rows.rows], 0, rows.values))
    return checked_rows(rows, spec.columns, spec.dtype)


def _check_named(inputs: Array, features: list[str]) -> None:
    """As `check_range`, with the feature's name in place of its index."""
    if inputs.ndim == 2 and not (sound := np.abs(inputs) <= MAX_MAGNITUDE).all():
        column = np.argwhere(~sound)[0, 1]
        if column < len(features):
            check_range(inputs[:, column], f"h[{quoted(features[column])}]")


def _drop(batch: Batch, gaps: NDArray[np.bool_]) -> int:
    """Take these rows out, and count the rest."""
    kept = ~gaps
    batch.inputs, batch.values, batch.gaps = batch.inputs[kept], batch.values[kept], None
    batch.weights = None if batch.weights is None else batch.weights[kept]
    names = itertools.compress((name for name, run in batch.sources for _ in range(run)), kept)
    batch.sources = [(name, len(list(run))) for name, run in itertools.groupby(names)]
    return len(batch)


def checked(batch: Batch, spec: Spec, limits: Settings) -> Batch:
    """The batch in the session's own types. Whatever passes here can be applied for ever after."""
    count = len(batch)
    if spec.grows:  # Its work is held to the limit as it is appended, when its p is known.
        batch.named, batch.labels = checked_named(batch, spec, limits), {}
    else:
        if batch.is_named and batch.features:
            _check_named(batch.inputs, batch.features)
        batch.inputs = checked_inputs(batch.inputs, spec, limits)
        check_work(count, spec.work_per_sample, limits)
    batch.values = as_values(_for_session(batch.values, spec.dtype, "y"), count, spec.dtype)
    if batch.weights is not None:
        batch.weights = as_weights(batch.weights, count)
    if batch.gaps is not None and spec.keeps_gaps:  # Without them, later lags would be too short.
        batch.inputs = np.where(batch.holes.get(spec.input_name, False), np.nan, batch.inputs)
        is_lost = batch.holes.get("y", False) | batch.holes.get("weight", False)
        batch.values = np.where(is_lost, np.nan, batch.values)
    elif batch.gaps is not None:
        if batch.named is not None and spec.columns:
            batch.named = batch.named.only(~batch.gaps).tidied(spec.columns.key)
        count = _drop(batch, batch.gaps)
    for source, _ in batch.sources:
        check_name(source, "the source", limits)
    if spec.keeps_history:
        batch.sources = batch.sources or [("", count)]
    elif batch.sources:
        is_named = any(source for source, _ in batch.sources)
        batch.senders, batch.sources = batch.sources if is_named else [], []
    return batch


def implied_spec(batch: Batch, limits: Settings, intercept: bool = False) -> Spec:
    """The session that a first batch asks for."""
    if not (batch.inputs.size or (batch.labels and len(batch))):
        raise InvalidError(
            "row 0: h has no values" if len(batch) else "the request holds no samples"
        )
    columns: dict[str, Any] = (
        {"features": batch.features} if batch.features else {"p": batch.inputs.shape[1]}
    )
    columns |= {"categories": list(batch.labels)} if batch.labels else {}
    is_complex = "c" in (batch.inputs.dtype.kind, batch.values.dtype.kind)
    settings = columns | {"dtype": "complex" if is_complex else "real", "intercept": intercept}
    return requested_spec(validated(SessionSettings, settings), limits)
