"""Checking a source's samples, and posting those that the session does not have yet."""

import hashlib
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from rich.progress import MofNCompleteColumn, Progress

from app.cli.common import CommandError, err
from app.cli.journal import Journal, Place
from app.cli.sources import Samples, Source
from olspice.client import Client


def _pieces(source: Source, *cuts: int) -> Iterator[tuple[int, int, Samples, str]]:
    """Blocks, also split at `cuts`: each one's start and stop, and a digest of all up to there."""
    digest, offset = hashlib.sha256(), 0
    for block in source.blocks():
        end = offset + len(block.values)
        source_tag = int.from_bytes(hashlib.sha256(repr(block.source).encode()).digest()[:6])
        inner = sorted({cut for cut in cuts if offset < cut < end})
        for start, stop in zip([offset, *inner], [*inner, end], strict=True):
            piece = block.part(start - offset, stop - offset)
            weights = np.ones(stop - start) if piece.weights is None else piece.weights
            # Row by row, so that the digest does not depend on where blocks end.
            columns = [piece.inputs, piece.values, weights, np.full(stop - start, source_tag)]
            digest.update(np.column_stack(columns).tobytes())
            yield start, stop, piece, digest.hexdigest()
        offset = end


@dataclass
class Survey:
    rows: int = 0
    width: int = 0
    is_complex: bool = False
    digest: str = ""
    first_row: str = ""
    is_edited: bool = False
    earlier: Place | None = None
    """Where an earlier run got to, if the file still starts with what that one saw."""


def survey(source: Source, recorded: Place | None) -> Survey:
    """Read everything once, so that a bad line is found before any sample is sent."""
    found = Survey()
    with err.status("Checking the file"):
        for _, found.rows, piece, found.digest in _pieces(
            source, 1, recorded.stop if recorded else 0
        ):
            found.first_row = found.first_row or found.digest
            found.width = piece.inputs[0].size
            found.is_complex |= np.iscomplexobj(piece.values)
            if recorded and (recorded.stop, recorded.digest) == (found.rows, found.digest):
                found.earlier = recorded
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


def post(
    client: Client,
    session_id: str,
    source: Source,
    name: str | None,
    rows: int,
    place: Place,
    journal: Journal,
) -> int:
    """Send the first `rows` from `place` on; a logger may have added more. Returns the new ones."""
    accepted, columns = 0, (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("Sending", total=rows)
        for start, stop, piece, digest in _pieces(source, place.start, place.stop, rows):
            if start >= place.start:
                journal.write(replace(place, start=start, stop=stop, digest=digest))
                receipt = client.send(
                    session_id,
                    piece.inputs,
                    piece.values,
                    piece.weights,
                    source=piece.source or name,
                    key=f"{place.run} {name} {start}",
                )
                accepted += receipt.accepted
            progress.update(task, completed=stop)
            if stop == rows:
                journal.write(replace(place, start=stop, stop=stop, digest=digest))
                break
    return accepted
