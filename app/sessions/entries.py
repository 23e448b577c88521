"""The payload of a log entry: raw samples, a state to merge, or a discard. See docs/storage.md."""

import itertools
import struct
from collections.abc import Sequence

import numpy as np
import orjson
import xxhash

from app.errors import DamagedError
from app.ingest.batch import Batch
from estimator.arrays import as_weights
from estimator.models import Spec
from estimator.named_rows import NamedRows

VERSION = 1
SAMPLES, WEIGHTED_SAMPLES, MERGE, DISCARD, NAMED_SAMPLES = range(5)
HEADER = struct.Struct("<BB2xI")  # version, kind, rows
_CHECKSUM_BYTES = 8
RANGE = struct.Struct("<QQ")
_NAMED_SIZES = struct.Struct("<II")  # entries, bytes of the names
_FEW_NAMES_BYTES = 2**11
ONE = struct.pack("<d", 1)
_ONE_SAMPLE = HEADER.pack(VERSION, SAMPLES, 1)
Bytes = bytes | memoryview


def _sealed(kind: int, rows: int, *parts: Bytes) -> bytes:
    header = HEADER.pack(VERSION, kind, rows)
    checksum = xxhash.xxh3_64(header)
    for part in parts:
        checksum.update(part)
    return b"".join([header, *parts, checksum.digest()])


def opened(payload: bytes) -> tuple[int, int, memoryview]:
    """Its kind, its count of rows, and all of it but the checksum; or DamagedError."""
    content = memoryview(payload)[:-_CHECKSUM_BYTES]
    if xxhash.xxh3_64_digest(content) != payload[-_CHECKSUM_BYTES:]:
        raise DamagedError("an entry in the session's log fails its checksum")
    version, kind, rows = HEADER.unpack_from(content)
    if kind > NAMED_SAMPLES:
        raise DamagedError(f"the log has an entry of kind {kind}, unknown to this release")
    if version != VERSION:
        raise DamagedError(
            f"the log has an entry of version {version}; this release reads {VERSION}"
        )
    return kind, rows, content


def _encode_named(batch: Batch, rows: NamedRows) -> bytes:
    names, weights = orjson.dumps(rows.names), as_weights(batch.weights, len(rows))
    indices = np.append(rows.starts, rows.places).astype("<u4")
    parts = (part.data for part in (rows.values, batch.values, weights, indices))
    sizes = _NAMED_SIZES.pack(len(rows.places), len(names))
    return _sealed(NAMED_SAMPLES, len(rows), sizes, *parts, names)


def decode_named(content: memoryview, rows: int, spec: Spec) -> tuple[NamedRows, Bytes, Bytes]:
    """The rows, and the bytes of y and of the weights."""
    entries, name_bytes = _NAMED_SIZES.unpack_from(content, HEADER.size)
    size = spec.dtype.itemsize
    sizes = entries * size, rows * size, rows * len(ONE), 4 * (rows + 1 + entries), name_bytes
    borders = itertools.accumulate(sizes, initial=HEADER.size + _NAMED_SIZES.size)
    cells, values, weights, packed, names = (content[a:b] for a, b in itertools.pairwise(borders))
    indices = np.frombuffer(packed, "<u4").astype(np.intp)
    starts, places = indices[: rows + 1], indices[rows + 1 :]
    named = NamedRows(orjson.loads(names), starts, places, np.frombuffer(cells, spec.dtype))
    return named, values, weights


def encode_batch(batch: Batch) -> bytes:
    if batch.named is not None:
        return _encode_named(batch, batch.named)
    parts: list[Bytes] = [batch.inputs.data, batch.values.data]
    if batch.weights is not None:
        parts.append(batch.weights.data)
    if batch.sources:
        parts.append(orjson.dumps(batch.sources))
    return _sealed(SAMPLES if batch.weights is None else WEIGHTED_SAMPLES, len(batch), *parts)


def encode_senders(batch: Batch) -> bytes:
    return orjson.dumps(batch.senders) if batch.senders else b""


def encode_sample(doubles: bytes) -> bytes:
    """The payload of one sample, whose h and y already stand side by side."""
    content = _ONE_SAMPLE + doubles
    return content + xxhash.xxh3_64_digest(content)


def encode_merge(state: bytes) -> bytes:
    return _sealed(MERGE, 0, state)


def encode_discard(first: int, last: int) -> bytes:
    return _sealed(DISCARD, 0, RANGE.pack(first, last))


def is_foreseeable(payload: bytes) -> bool:
    """Whether the work of applying it follows from its count of samples and the session's p."""
    if len(payload) < 2 or payload[1] < MERGE:
        return True
    return payload[1] == NAMED_SAMPLES and len(payload) <= _FEW_NAMES_BYTES


def is_joinable(payload: bytes) -> bool:
    return payload[1] == SAMPLES


def join_payloads(payloads: Sequence[bytes], spec: Spec) -> bytes:
    """One payload for the samples of several, which have neither weights nor sources."""
    inputs, values, total = [], [], 0
    for payload in payloads:
        rows = HEADER.unpack_from(payload)[2]
        border = -_CHECKSUM_BYTES - rows * spec.dtype.itemsize
        inputs.append(payload[HEADER.size : border])
        values.append(payload[border:-_CHECKSUM_BYTES])
        total += rows
    return _sealed(SAMPLES, total, *inputs, *values)
