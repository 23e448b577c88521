"""Checking a source's samples, and posting those that the session does not have yet."""

import gc
import hashlib
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from rich.progress import MofNCompleteColumn, Progress

from app.cli.common import CommandError, err
from app.cli.journal import Journal, Place
from app.cli.sources import Samples, Source
from app.cli.spelling import Spelling
from app.cli.spool import Spool
from app.tables import Wanted
from app.tables.ahead import ahead
from app.tables.labels import folded
from olspice.client import Client
from olspice.client.messages import as_json, plain

_PIECE_BYTES, _PIECE_ROWS = 2**22, 50_000
REQUEST_SIZES = {"request_bytes": 2 * _PIECE_BYTES, "request_rows": _PIECE_ROWS}
"""With these, a piece goes in one request, unless the service takes less."""


def encode_samples(content: Any) -> bytes:
    """orjson writes numbers many times faster, but the clients alone do not depend on it."""
    try:
        return orjson.dumps(content, default=plain)
    except orjson.JSONEncodeError:  # Half of a surrogate pair, for the service to judge
        return as_json(content)


class _Digest:
    """Of all samples so far. It goes row by row, so it does not depend on where blocks end."""

    def __init__(self, names: list[str] | None) -> None:
        """`names` are those of the columns, if the session does not settle them."""
        self._hash = hashlib.sha256()
        self._places = None if names is None else {name: i for i, name in enumerate(names)}

    @staticmethod
    def _tag(text: str) -> int:
        return int.from_bytes(hashlib.sha256(repr(text or None).encode()).digest()[:6])

    def _tags(self, texts: Sequence[str], form: Callable[[str], str] = str) -> NDArray[np.float64]:
        tags = {text: self._tag(form(text)) for text in set(texts)}
        return np.fromiter(map(tags.__getitem__, texts), float, len(texts))

    @staticmethod
    def _record(record: dict[str, Any]) -> str:
        return repr(sorted((n, folded(v) if isinstance(v, str) else v) for n, v in record.items()))

    def add(self, samples: Samples) -> str:
        count = len(samples.values)
        weights = np.ones(count) if samples.weights is None else samples.weights
        sources = self._tags(samples.sources) if samples.sources else np.full(count, self._tag(""))
        categories = sorted(samples.labels)
        labels = [self._tags(samples.labels[name].tolist(), folded) for name in categories]
        if samples.records:
            labels.append(self._tags(list(map(self._record, samples.records))))
        inputs = samples.inputs
        if self._places is not None:
            names = sorted(self._places)
            inputs = inputs[:, [self._places[name] for name in names]]
            labels.append(np.full(count, self._tag(repr([*names, *categories]))))
        rows = np.column_stack([inputs, samples.values, weights, sources, *labels])
        self._hash.update(np.ascontiguousarray(rows).data)
        return self._hash.hexdigest()


@dataclass
class Survey:
    spool: Spool
    names: list[str] | None = None
    """Of the columns of numbers, if the session takes them by name."""
    rows: int = 0
    gaps: int = 0
    """How many of the rows are skipped ones that keep their place."""
    width: int = 0
    is_complex: bool = False
    digest: str = ""
    first_row: str = ""
    is_edited: bool = False
    earlier: Place | None = None
    """Where an earlier run got to, if the file still starts with what that one saw."""
    digests: dict[int, str] = field(default_factory=dict)
    """Of the rows before each place where a piece may end."""

    @property
    def step(self) -> int:
        return min(_PIECE_BYTES // (8 * (self.width + 1)) + 1, _PIECE_ROWS)


def survey(source: Source, recorded: Place | None, spool: Spool, wanted: Wanted) -> Survey:
    """Read everything into the spool, so that a bad line is found before any sample is sent."""
    found, is_sparse = Survey(spool), wanted.is_sparse
    spelling = Spelling(source.categories, wanted.columns)
    if is_sparse or source.categories:
        found.names = [name for name in source.features or () if name not in source.categories]
    digest = _Digest(found.names if is_sparse else None)
    with err.status("Checking the file"):
        for block in source.blocks():
            spool.add(spelling.applied(block))
            found.width = block.inputs[0].size + len(block.labels)
            found.gaps += block.gaps if source.keeps_gaps else 0
            found.is_complex |= np.iscomplexobj(block.values)
            offset, count = found.rows, len(block.values)
            cuts = [1 - offset, recorded.stop - offset if recorded else 0]
            cuts += range(-offset % found.step, count, found.step)
            inner = sorted({cut for cut in cuts if 0 < cut < count})
            for start, stop in zip([0, *inner], [*inner, count], strict=True):
                found.rows, found.digest = offset + stop, digest.add(block.part(start, stop))
                found.first_row = found.first_row or found.digest
                if found.rows % found.step == 0:
                    found.digests[found.rows] = found.digest
                if recorded and (recorded.stop, recorded.digest) == (found.rows, found.digest):
                    found.digests[found.rows] = found.digest
                    found.earlier = recorded
    found.digests[found.rows] = found.digest
    found.is_edited = bool(recorded and not found.earlier and recorded.first_row == found.first_row)
    return found


def starting_place(found: Survey, again: bool) -> Place:
    earlier = found.earlier
    if earlier and (not again or (earlier.is_repeat and earlier.start < earlier.stop)):
        return earlier
    if again:
        return Place(secrets.token_hex(16), found.first_row, is_repeat=True)
    if found.is_edited:
        raise CommandError(
            "rows of this file that were sent before have changed. Use --again to add all of it"
        )
    return Place(found.digest, found.first_row)


def _borders(found: Survey, place: Place) -> list[int]:
    """Where pieces end. The one that was in flight goes again as it was, to match its key."""
    ends = (end for end in found.digests if not place.start < end < place.stop)
    return sorted({*ends, place.start} - {0})


def post(
    client: Client, session_id: str, found: Survey, name: str | None, place: Place, journal: Journal
) -> int:
    """Send the rows from `place` on, and return how many were new to the session.

    The requests go one after another, so that the rows keep their order.
    """
    place = replace(place, gaps=found.gaps)
    accepted, columns = 0, (*Progress.get_default_columns(), MofNCompleteColumn())
    gc.freeze()  # What exists by now stays, so the collections below need not go over it.
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("Sending", total=found.rows)
        for start, stop, piece in ahead(found.spool.pieces(_borders(found, place))):
            if start >= place.start:
                journal.write(replace(place, start=start, stop=stop, digest=found.digests[stop]))
                receipt = client.send(
                    session_id,
                    piece.for_client(found.names),
                    piece.values,
                    piece.weights,
                    source=[own or name or "" for own in piece.sources] if piece.sources else name,
                    key=f"{place.run} {name} {start}",
                    on_missing="skip" if found.gaps and piece.gaps else "refuse",
                )
                accepted += receipt.accepted
                gc.collect()  # httpx leaves each request, with its body, in a reference cycle.
            progress.update(task, completed=stop)
    journal.write(replace(place, start=found.rows, stop=found.rows, digest=found.digest))
    return accepted
