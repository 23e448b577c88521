"""Checking a source's samples, and posting those that the session does not have yet."""

import gc
import hashlib
import secrets
from dataclasses import dataclass, field, replace

import numpy as np
from rich.progress import MofNCompleteColumn, Progress

from app.cli.common import CommandError, err
from app.cli.journal import Journal, Place
from app.cli.sources import Samples, Source
from app.cli.spool import Spool
from app.tables.ahead import ahead
from olspice.client import Client

_PIECE_BYTES, _PIECE_ROWS = 2**22, 50_000
REQUEST_SIZES = {"request_bytes": 2 * _PIECE_BYTES, "request_rows": _PIECE_ROWS}
"""With these, a piece goes in one request, unless the service takes less."""


class _Digest:
    """Of all samples so far. It goes row by row, so it does not depend on where blocks end."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    @staticmethod
    def _tag(source: str) -> int:
        return int.from_bytes(hashlib.sha256(repr(source or None).encode()).digest()[:6])

    def add(self, samples: Samples) -> str:
        count = len(samples.values)
        weights = np.ones(count) if samples.weights is None else samples.weights
        tags = {source: self._tag(source) for source in set(samples.sources or [""])}
        sources = (
            [tags[name] for name in samples.sources]
            if samples.sources
            else np.full(count, tags[""])
        )
        rows = np.column_stack([samples.inputs, samples.values, weights, sources])
        self._hash.update(np.ascontiguousarray(rows).data)
        return self._hash.hexdigest()


@dataclass
class Survey:
    spool: Spool
    rows: int = 0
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


def survey(source: Source, recorded: Place | None, spool: Spool) -> Survey:
    """Read everything into the spool, so that a bad line is found before any sample is sent."""
    found, digest = Survey(spool), _Digest()
    with err.status("Checking the file"):
        for block in source.blocks():
            spool.add(block)
            found.width = block.inputs[0].size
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
    """Send the rows from `place` on, and return how many were new to the session."""
    accepted, columns = 0, (*Progress.get_default_columns(), MofNCompleteColumn())
    gc.freeze()  # What exists by now stays, so the collections below need not go over it.
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("Sending", total=found.rows)
        for start, stop, piece in ahead(found.spool.pieces(_borders(found, place))):
            if start >= place.start:
                journal.write(replace(place, start=start, stop=stop, digest=found.digests[stop]))
                receipt = client.send(
                    session_id,
                    piece.inputs,
                    piece.values,
                    piece.weights,
                    source=[own or name or "" for own in piece.sources] if piece.sources else name,
                    key=f"{place.run} {name} {start}",
                )
                accepted += receipt.accepted
                gc.collect()  # httpx leaves each request, with its body, in a reference cycle.
            progress.update(task, completed=stop)
    journal.write(replace(place, start=found.rows, stop=found.rows, digest=found.digest))
    return accepted
