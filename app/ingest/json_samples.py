"""Every JSON form of samples, brought to one list for each field and then to a Batch."""

import itertools
import math
import struct
from typing import Any

import numpy as np

from app.errors import InvalidError, TooLargeError, quoted
from app.ingest.batch import Batch, Runs, check_rows
from app.ingest.json_named import read_named
from app.ingest.json_numbers import Numbers, is_complex_form, kind_of
from app.ingest.missing import OddValues
from app.settings import Settings
from estimator.arrays import Array
from estimator.models import Spec

_OPTIONAL = {"weight": 1.0, "source": ""}


def _check_fields(sample: Any, required: tuple[str, ...], row: int, skips: bool = False) -> None:
    if type(sample) is not dict:
        raise InvalidError(f"row {row}: a sample must be an object, not {kind_of(sample)}")
    for name in sample:
        if name in required or name in _OPTIONAL:
            continue
        hint = {"x": ": x needs a session created with a dictionary", "h": ": this session takes x"}
        raise InvalidError(f"row {row}: unknown field {quoted(name)}{hint.get(name, '')}")
    for name in required:
        if name not in sample and not skips:
            raise InvalidError(f"row {row}: the field {name!r} is missing")


def _depth(value: Any) -> int:
    """How many dimensions the first number lies under. Names count as one."""
    if type(value) is list:
        return 1 + (_depth(value[0]) if value else 0)
    if is_complex_form(value):
        return _depth(value["re"])
    return 1 + _depth(next(iter(value.values()), 0)) if type(value) is dict else 0


def _is_named(h: Any, features: list[str] | None) -> bool:
    """Features may be called re and im. Where they are not, those keys with lists are complex."""
    if not is_complex_form(h):
        return type(h) is dict
    return set(features) == {"re", "im"} if features else type(h["re"]) is not list


def _rows_of_columns(h: dict[str, Any], field: str, odd: OddValues) -> list[dict[str, Any]]:
    columns: dict[str, list[Any]] = {}
    for name, column in h.items():
        if is_complex_form(column):
            numbers = Numbers(f"{field}[{quoted(name)}]", 0, odd).read(column).tolist()
            column = [{"re": z.real, "im": z.imag} for z in numbers]
        if type(column) is not list or len(column) != len(next(iter(columns.values()), column)):
            raise InvalidError(
                f"{field}[{quoted(name)}] must be a list with one number for each row"
            )
        columns[name] = column
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _in_order(
    h: dict[str, Any], names: list[str] | None, row: int, skips: bool, field: str = "h"
) -> list[Any]:
    what = "feature" if field == "h" else "input"
    if names is None:
        lack = "features" if field == "h" else "named inputs"
        raise InvalidError(
            f"row {row}: {field} has names, but this session has no {lack}: send a list"
        )
    if len(h) > len(names) or not all(name in h for name in names):
        if unknown := h.keys() - set(names):
            raise InvalidError(f"row {row}: {field} has the unknown {what} {quoted(min(unknown))}")
        if not skips:
            lacking = min(set(names) - h.keys())
            raise InvalidError(f"row {row}: {field} lacks the {what} {quoted(lacking)}")
    return [h.get(name) for name in names]


def _has_names(x: Any) -> bool:
    return type(x) is dict and not is_complex_form(x)


def _raw_inputs(value: Any, spec: Spec, odd: OddValues) -> Array:
    """A dictionary's x. Each may give its values by name, and a single input may be in a list."""
    names, shape = spec.input_names, spec.input_shape
    if _has_names(value):
        value = _rows_of_columns(value, "x", odd)
    if type(value) is list and not {dict, list}.isdisjoint(map(type, value)):
        value = [
            _in_order(x, names, row, odd.skips, "x") if _has_names(x) else x
            for row, x in enumerate(value)
        ]
        if not shape:
            value = [x[0] if type(x) is list and len(x) == 1 else x for x in value]
    return Numbers("x", len(shape), odd, next(iter(shape), None), names).read(value)


def _check_filled(count: int, width: int, limits: Settings) -> None:
    """Rows that are to be skipped get filled with nulls, so a small body could take much memory."""
    if count * width > limits.max_json_values:
        raise TooLargeError(
            f"whole, these rows have over {limits.max_json_values} values "
            "(OLSPICE_MAX_JSON_VALUES): send several requests"
        )


def _inputs(value: Any, spec: Spec | None, limits: Settings, odd: OddValues) -> Batch:
    """A batch that has no values yet."""
    if type(value) is list:
        check_rows(len(value), limits)
        if odd.skips and spec and not spec.grows:
            _check_filled(len(value), math.prod(spec.input_shape), limits)
    if spec and not spec.takes_rows:
        return Batch(_raw_inputs(value, spec, odd), np.zeros(0))
    if spec and spec.grows and spec.columns:
        rows = read_named(value, spec.columns, odd)
        return Batch(np.zeros((len(rows), 0)), np.zeros(0), named=rows)
    features, is_named = spec.features if spec else None, False
    if _is_named(value, features):
        value = _rows_of_columns(value, "h", odd)
    if type(value) is list:
        if spec is None and value and _is_named(value[0], None):
            named = [h for h in value if type(h) is dict] if odd.skips else value[:1]
            features = list(dict.fromkeys(name for h in named for name in h))
            _check_filled(len(value) * odd.skips, len(features), limits)
        if dict in map(type, value):
            is_named = any(_is_named(h, features) for h in value)
            value = [
                _in_order(h, features, row, odd.skips) if _is_named(h, features) else h
                for row, h in enumerate(value)
            ]
    width = spec.p if spec else None
    if width is None and type(value) is list and odd.skips:  # The first row may be null.
        width = next((len(h) for h in value if type(h) is list), None)
        _check_filled(len(value), width or 0, limits)
    inputs = Numbers("h", 1, odd, width, features).read(value)
    return Batch(inputs, np.zeros(0), features=features, is_named=is_named)


def _runs(sources: Any, count: int) -> Runs:
    if type(sources) is not list:
        sources = [sources] * count
    if len(sources) != count:
        raise InvalidError(f"source has {len(sources)} names for {count} rows")
    for row, source in enumerate(sources):
        if type(source) is not str:
            raise InvalidError(f"row {row}: source is {kind_of(source)}, not text")
    return [(source, len(list(run))) for source, run in itertools.groupby(sources)]


def _batch(fields: dict[str, Any], spec: Spec | None, limits: Settings, odd: OddValues) -> Batch:
    batch = _inputs(fields[spec.input_name if spec else "h"], spec, limits, odd)
    if "y" in fields:
        batch.values = Numbers("y", 0, odd).read(fields["y"])
    if "weight" in fields:
        weight = fields["weight"]
        weights = weight if type(weight) is list else [weight] * len(batch)
        batch.weights = Numbers("weight", 0, odd).read(weights, real=True)
    if "source" in fields:
        batch.sources = _runs(fields["source"], len(batch))
    return batch


def _one_row(sample: dict[str, Any]) -> dict[str, Any]:
    return {name: [value] for name, value in sample.items()}


def plain_doubles(body: Any, text: bytes, spec: Spec | None) -> bytes | None:
    """h and then y of {"h": [numbers], "y": number}, packed. None for any other body."""
    if spec is None or not spec.takes_rows or spec.grows:
        return None
    if type(body) is not dict or body.keys() != {"h", "y"}:
        return None
    # `pack` refuses anything but numbers, true and false. In this body only those two have t or f.
    if type(body["h"]) is not list or b"t" in text or b"f" in text:
        return None
    try:
        return struct.pack(f"{spec.p + 1}d", *body["h"], body["y"])
    except struct.error:
        return None


def read_plain(body: Any, text: bytes, spec: Spec | None) -> Batch | None:
    """`plain_doubles` as an unchecked batch."""
    if (doubles := plain_doubles(body, text, spec)) is None:
        return None
    numbers = np.frombuffer(doubles)
    return Batch(numbers[None, :-1], numbers[-1:])


def read_samples(body: Any, spec: Spec | None, limits: Settings, odd: OddValues) -> Batch:
    required = (spec.input_name if spec else "h", "y")
    if type(body) is dict and body.keys() == {"samples"}:
        body = body["samples"]
    if type(body) is not list:
        _check_fields(body, required, 0, odd.skips)
        body = dict.fromkeys(required) | body
        return _batch(body if _depth(body["y"]) else _one_row(body), spec, limits, odd)

    check_rows(len(body), limits)
    for row, sample in enumerate(body):
        _check_fields(sample, required, row, odd.skips)
    fields = {name: [sample.get(name) for sample in body] for name in required}
    for name, default in _OPTIONAL.items():
        if any(name in sample for sample in body):
            fields[name] = [sample.get(name, default) for sample in body]
    return _batch(fields, spec, limits, odd)


def read_inputs(body: Any, spec: Spec, limits: Settings) -> Batch:
    """The body of a prediction: one input or many, with no y."""
    _check_fields(body, (spec.input_name,), 0)
    inputs = body[spec.input_name]
    is_named = is_complex_form(inputs) and (spec.grows or _is_named(inputs, spec.features))
    depth = _depth(inputs) + (is_named and spec.takes_rows)
    fields = body if depth > max(len(spec.input_shape), _has_names(inputs)) else _one_row(body)
    return _batch(fields, spec, limits, OddValues())
