"""The payload of a log entry: a batch of raw samples, or a state to merge. See docs/storage.md."""

import itertools
import math
import struct
from collections.abc import Sequence

import numpy as np
import orjson
import xxhash

from app.errors import DamagedError
from app.ingest.batch import Batch
from estimator.arrays import Array
from estimator.models import Model, Spec, loads

_VERSION = 1
_SAMPLES, _WEIGHTED_SAMPLES, _MERGE = range(3)
_HEADER = struct.Struct("<BB2xI")  # version, kind, rows
_CHECKSUM_BYTES = 8


def _sealed(kind: int, rows: int, *parts: bytes | memoryview) -> bytes:
    header = _HEADER.pack(_VERSION, kind, rows)
    checksum = xxhash.xxh3_64(header)
    for part in parts:
        checksum.update(part)
    return b"".join([header, *parts, checksum.digest()])


def encode_batch(batch: Batch) -> bytes:
    parts: list[bytes | memoryview] = [batch.inputs.data, batch.values.data]
    if batch.weights is not None:
        parts.append(batch.weights.data)
    if batch.sources:
        parts.append(orjson.dumps(batch.sources))
    return _sealed(_SAMPLES if batch.weights is None else _WEIGHTED_SAMPLES, len(batch), *parts)


def encode_sample(doubles: bytes) -> bytes:
    """The payload of one sample, whose h and y already stand side by side."""
    return _sealed(_SAMPLES, 1, doubles)


def encode_merge(state: bytes) -> bytes:
    return _sealed(_MERGE, 0, state)


def is_merge(payload: bytes) -> bool:
    return payload[1:2] == bytes([_MERGE])


def is_joinable(payload: bytes) -> bool:
    return payload[1] == _SAMPLES


def join_payloads(payloads: Sequence[bytes], spec: Spec) -> bytes:
    """One payload for the samples of several, which have neither weights nor sources."""
    inputs, values, total = [], [], 0
    for payload in payloads:
        rows = _HEADER.unpack_from(payload)[2]
        border = -_CHECKSUM_BYTES - rows * spec.dtype.itemsize
        inputs.append(payload[_HEADER.size : border])
        values.append(payload[border:-_CHECKSUM_BYTES])
        total += rows
    return _sealed(_SAMPLES, total, *inputs, *values)


def _decode(payload: bytes, spec: Spec) -> Batch | Model:
    content = memoryview(payload)[:-_CHECKSUM_BYTES]
    if xxhash.xxh3_64_digest(content) != payload[-_CHECKSUM_BYTES:]:
        raise DamagedError("an entry in the session's log fails its checksum")
    version, kind, rows = _HEADER.unpack_from(content)
    if version != _VERSION:
        raise DamagedError(
            f"the log has an entry of version {version}; this release reads {_VERSION}"
        )
    offset = _HEADER.size
    if kind == _MERGE:
        other: Model = loads(bytes(content[offset:]), max_p=spec.p, trusted=True)
        return other
    inputs = np.frombuffer(payload, spec.input_dtype, rows * math.prod(spec.input_shape), offset)
    values = np.frombuffer(payload, spec.dtype, rows, offset + inputs.nbytes)
    offset += inputs.nbytes + values.nbytes
    batch = Batch(inputs.reshape(rows, *spec.input_shape), values)
    if kind == _WEIGHTED_SAMPLES:
        batch.weights = np.frombuffer(payload, float, rows, offset)
        offset += batch.weights.nbytes
    if offset < len(content):
        batch.sources = orjson.loads(content[offset:])
    return batch


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _learn(model: Model, batches: list[Batch]) -> None:
    """Neighbouring batches go in one call: each call has a fixed cost, but the same result."""
    inputs = _joined([batch.inputs for batch in batches])
    values = _joined([batch.values for batch in batches])
    weights = np.ones(len(values))
    if any(batch.weights is not None for batch in batches):
        weights = _joined([np.ones(len(b)) if b.weights is None else b.weights for b in batches])
    model.absorb(inputs, values, weights, [run for batch in batches for run in batch.sources])


def apply_entries(model: Model, spec: Spec, payloads: Sequence[bytes]) -> None:
    decoded = (_decode(payload, spec) for payload in payloads)
    for _, neighbours in itertools.groupby(decoded, type):
        batches = []
        for item in neighbours:
            if isinstance(item, Batch):
                batches.append(item)
            else:
                model.merge(item)
        if batches:
            _learn(model, batches)
