"""The payload of a log entry: raw samples, a state to merge, or a discard. See docs/storage.md."""

import contextlib
import itertools
import math
import struct
import sys
from collections.abc import Sequence

import numpy as np
import orjson
import xxhash
from numpy.typing import DTypeLike

from app.errors import DamagedError
from app.ingest.batch import Batch
from app.store.log import Entry
from estimator import BorderError
from estimator.arrays import Array, as_weights
from estimator.models import Model, Spec
from estimator.models.kinds import load_archive
from estimator.models.sources import DEFAULT_LIMIT
from estimator.named_rows import NamedRows
from estimator.state.archive import Archive

_VERSION = 1
_SAMPLES, _WEIGHTED_SAMPLES, _MERGE, _DISCARD, _NAMED_SAMPLES = range(5)
_HEADER = struct.Struct("<BB2xI")  # version, kind, rows
_CHECKSUM_BYTES = 8
_RANGE = struct.Struct("<QQ")
_NAMED_SIZES = struct.Struct("<II")  # entries, bytes of the names
_FEW_NAMES_BYTES = 2**11
_ONE = struct.pack("<d", 1)
_ONE_SAMPLE = _HEADER.pack(_VERSION, _SAMPLES, 1)
_UNKNOWN_ARRIVAL = b"0 %d " % DEFAULT_LIMIT
_Bytes = bytes | memoryview


def _sealed(kind: int, rows: int, *parts: _Bytes) -> bytes:
    header = _HEADER.pack(_VERSION, kind, rows)
    checksum = xxhash.xxh3_64(header)
    for part in parts:
        checksum.update(part)
    return b"".join([header, *parts, checksum.digest()])


def _encode_named(batch: Batch, rows: NamedRows) -> bytes:
    names, weights = orjson.dumps(rows.names), as_weights(batch.weights, len(rows))
    indices = np.append(rows.starts, rows.places).astype("<u4")
    parts = (part.data for part in (rows.values, batch.values, weights, indices))
    sizes = _NAMED_SIZES.pack(len(rows.places), len(names))
    return _sealed(_NAMED_SAMPLES, len(rows), sizes, *parts, names)


def _decode_named(content: memoryview, rows: int, spec: Spec) -> tuple[NamedRows, _Bytes, _Bytes]:
    """The rows, and the bytes of y and of the weights."""
    entries, name_bytes = _NAMED_SIZES.unpack_from(content, _HEADER.size)
    size = spec.dtype.itemsize
    sizes = entries * size, rows * size, rows * len(_ONE), 4 * (rows + 1 + entries), name_bytes
    borders = itertools.accumulate(sizes, initial=_HEADER.size + _NAMED_SIZES.size)
    cells, values, weights, packed, names = (content[a:b] for a, b in itertools.pairwise(borders))
    indices = np.frombuffer(packed, "<u4").astype(np.intp)
    starts, places = indices[: rows + 1], indices[rows + 1 :]
    named = NamedRows(orjson.loads(names), starts, places, np.frombuffer(cells, spec.dtype))
    return named, values, weights


def encode_batch(batch: Batch) -> bytes:
    if batch.named is not None:
        return _encode_named(batch, batch.named)
    parts: list[_Bytes] = [batch.inputs.data, batch.values.data]
    if batch.weights is not None:
        parts.append(batch.weights.data)
    if batch.sources:
        parts.append(orjson.dumps(batch.sources))
    return _sealed(_SAMPLES if batch.weights is None else _WEIGHTED_SAMPLES, len(batch), *parts)


def encode_senders(batch: Batch) -> bytes:
    return orjson.dumps(batch.senders) if batch.senders else b""


def encode_sample(doubles: bytes) -> bytes:
    """The payload of one sample, whose h and y already stand side by side."""
    content = _ONE_SAMPLE + doubles
    return content + xxhash.xxh3_64_digest(content)


def encode_merge(state: bytes) -> bytes:
    return _sealed(_MERGE, 0, state)


def encode_discard(first: int, last: int) -> bytes:
    return _sealed(_DISCARD, 0, _RANGE.pack(first, last))


def is_foreseeable(payload: bytes) -> bool:
    """Whether the work of applying it follows from its count of samples and the session's p."""
    if len(payload) < 2 or payload[1] < _MERGE:
        return True
    return payload[1] == _NAMED_SAMPLES and len(payload) <= _FEW_NAMES_BYTES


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


class _Samples:
    """Neighbouring entries, gathered for one call to the model.

    Each call has a fixed cost, and so has each array, but the result is the same.
    """

    def __init__(self, model: Model, spec: Spec) -> None:
        self._model, self._spec = model, spec
        self._input_bytes = math.prod(spec.input_shape) * spec.input_dtype.itemsize
        self._inputs: list[_Bytes] = []
        self._named: list[NamedRows] = []
        self._values: list[_Bytes] = []
        self._weights: list[_Bytes] = []
        self._sources: list[tuple[str, int]] = []
        self._unnamed = 0  # Samples at the end that `_sources` does not cover yet
        self._times: dict[str, int] = {}
        self._arrivals: list[tuple[int, int]] = []
        # Until a source is named no time is kept, so that the state equals the library's.
        self._has_names = bool(model.senders and model.senders.has_names)

    def _add_dense(self, content: memoryview, rows: int, is_weighted: bool) -> memoryview:
        """Returns what follows the numbers."""
        values = _HEADER.size + rows * self._input_bytes
        weights = values + rows * self._spec.dtype.itemsize
        end = weights + rows * len(_ONE) * is_weighted
        self._inputs.append(content[_HEADER.size : values])
        self._values.append(content[values:weights])
        self._weights.append(content[weights:end] if is_weighted else _ONE * rows)
        return content[end:]

    def add(self, content: memoryview, rows: int, kind: int, time: int, senders: _Bytes) -> None:
        if kind == _NAMED_SAMPLES:
            named, values, weights = _decode_named(content, rows, self._spec)
            self._named.append(named)
            self._values.append(values)
            self._weights.append(weights)
        else:
            senders = self._add_dense(content, rows, kind == _WEIGHTED_SAMPLES) or senders
        self._arrivals.append((time, rows))
        if not senders:
            self._unnamed += rows
            if self._has_names:
                self._times[""] = max(time, self._times.get("", 0))
            return
        runs = orjson.loads(senders)
        self._sources += [("", self._unnamed)] * bool(self._unnamed) + runs
        self._unnamed = 0
        self._has_names = self._has_names or any(source for source, _ in runs)
        for source, _ in runs * self._has_names:
            self._times[source] = max(time, self._times.get(source, 0))

    def teach(self) -> None:
        model = self._model
        if self._values:
            spec, values = self._spec, _array(self._values, self._spec.dtype)
            inputs: Array | NamedRows
            if self._named:
                inputs = NamedRows.joined(self._named)
            else:
                shape = len(values), *spec.input_shape
                inputs = _array(self._inputs, spec.input_dtype).reshape(shape)
            if self._sources and self._unnamed:
                self._sources.append(("", self._unnamed))
            if senders := model.senders:
                senders.note_arrivals(self._times)
            if model.timeline:
                model.timeline.expect(*zip(*self._arrivals, strict=True))
            model.absorb(inputs, values, _array(self._weights, float), self._sources)


def _array(parts: list[_Bytes], dtype: DTypeLike) -> Array:
    return np.frombuffer(parts[0] if len(parts) == 1 else b"".join(parts), dtype)


def load_stored(archive: Archive, spec: Spec) -> Model:
    """A state that was checked before it was stored for this session."""
    return load_archive(archive, sys.maxsize if spec.grows else spec.p, trusted=True)


def _merge(model: Model, spec: Spec, state: memoryview, time: int) -> None:
    other = load_stored(Archive(bytes(state)), spec)
    if model.timeline and other.n:
        model.timeline.expect([time], [1])
    model.merge(other)


def apply_entries(model: Model, spec: Spec, entries: Sequence[Entry]) -> None:
    """The limit on sources comes from each entry, so replicas agree whatever their settings."""
    samples, senders = _Samples(model, spec), model.senders
    for _, _, payload, arrival in entries:
        content = memoryview(payload)[:-_CHECKSUM_BYTES]
        if xxhash.xxh3_64_digest(content) != payload[-_CHECKSUM_BYTES:]:
            raise DamagedError("an entry in the session's log fails its checksum")
        version, kind, rows = _HEADER.unpack_from(content)
        if kind > _NAMED_SAMPLES:
            raise DamagedError(f"the log has an entry of kind {kind}, unknown to this release")
        if version != _VERSION:
            raise DamagedError(
                f"the log has an entry of version {version}; this release reads {_VERSION}"
            )
        time, limit, named = (arrival or _UNKNOWN_ARRIVAL).split(b" ", 2)
        holds_samples = kind not in (_MERGE, _DISCARD)
        if not holds_samples or (senders and senders.limit != int(limit)):
            samples.teach()
            if senders:
                senders.limit = int(limit)
            if kind == _MERGE:
                _merge(model, spec, content[_HEADER.size :], int(time))
            elif kind == _DISCARD:
                # Samples that came just before it may have removed a border. Its sender hears that.
                with contextlib.suppress(BorderError):
                    model.discard(*_RANGE.unpack(content[_HEADER.size :]))
            samples = _Samples(model, spec)
        if holds_samples:
            samples.add(content, rows, kind, int(time), named)
    samples.teach()
