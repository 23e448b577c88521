"""Teaching a model what a run of log entries holds."""

import contextlib
import math
import sys
from collections.abc import Sequence

import numpy as np
import orjson
from numpy.typing import DTypeLike

from app.sessions.entries import (
    DISCARD,
    HEADER,
    MERGE,
    NAMED_SAMPLES,
    ONE,
    RANGE,
    WEIGHTED_SAMPLES,
    Bytes,
    decode_named,
    opened,
)
from app.store.log import Entry
from estimator import BorderError
from estimator.arrays import Array
from estimator.models import Model, Spec
from estimator.models.kinds import load_archive
from estimator.models.sources import DEFAULT_LIMIT
from estimator.named_rows import NamedRows
from estimator.state.archive import Archive

_UNKNOWN_ARRIVAL = b"0 %d " % DEFAULT_LIMIT


class _Samples:
    """Neighbouring entries, gathered for one call to the model.

    Each call has a fixed cost, and so has each array, but the result is the same.
    """

    def __init__(self, model: Model, spec: Spec) -> None:
        self._model, self._spec = model, spec
        self._input_bytes = math.prod(spec.input_shape) * spec.input_dtype.itemsize
        self._inputs: list[Bytes] = []
        self._named: list[NamedRows] = []
        self._values: list[Bytes] = []
        self._weights: list[Bytes] = []
        self._sources: list[tuple[str, int]] = []
        self._unnamed = 0  # Samples at the end that `_sources` does not cover yet
        self._times: dict[str, int] = {}
        self._arrivals: list[tuple[int, int]] = []
        # Until a source is named no time is kept, so that the state equals the library's.
        self._has_names = bool(model.senders and model.senders.has_names)

    def _add_dense(self, content: memoryview, rows: int, is_weighted: bool) -> memoryview:
        """Returns what follows the numbers."""
        values = HEADER.size + rows * self._input_bytes
        weights = values + rows * self._spec.dtype.itemsize
        end = weights + rows * len(ONE) * is_weighted
        self._inputs.append(content[HEADER.size : values])
        self._values.append(content[values:weights])
        self._weights.append(content[weights:end] if is_weighted else ONE * rows)
        return content[end:]

    def add(self, content: memoryview, rows: int, kind: int, time: int, senders: Bytes) -> None:
        if kind == NAMED_SAMPLES:
            named, values, weights = decode_named(content, rows, self._spec)
            self._named.append(named)
            self._values.append(values)
            self._weights.append(weights)
        else:
            senders = self._add_dense(content, rows, kind == WEIGHTED_SAMPLES) or senders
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


def _array(parts: list[Bytes], dtype: DTypeLike) -> Array:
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
        kind, rows, content = opened(payload)
        time, limit, named = (arrival or _UNKNOWN_ARRIVAL).split(b" ", 2)
        holds_samples = kind not in (MERGE, DISCARD)
        if not holds_samples or (senders and senders.limit != int(limit)):
            samples.teach()
            if senders:
                senders.limit = int(limit)
            if kind == MERGE:
                _merge(model, spec, content[HEADER.size :], int(time))
            elif kind == DISCARD:
                # Samples that came just before it may have removed a border. Its sender hears that.
                with contextlib.suppress(BorderError):
                    model.discard(*RANGE.unpack(content[HEADER.size :]))
            samples = _Samples(model, spec)
        if holds_samples:
            samples.add(content, rows, kind, int(time), named)
    samples.teach()
