"""Listing, deleting, exporting and importing sessions; their sources and tokens."""

import dataclasses
import hashlib
import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.table import Column, Table

from app.cli.common import (
    AsJson,
    SessionId,
    Token,
    Url,
    connect,
    err,
    figure_cell,
    out,
    printable,
    time_cell,
)
from olspice.client.transports import DEFAULT_URL


def _plain(value: datetime | complex) -> object:
    return (
        value.isoformat() if isinstance(value, datetime) else {"re": value.real, "im": value.imag}
    )


def list_sessions(as_json: AsJson = False, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """List sessions."""
    with connect(url, token) as client:
        sessions = client.sessions()
    if as_json:
        print(json.dumps([dataclasses.asdict(s) for s in sessions], default=_plain))
        return
    table = Table("id", "kind", "p", "n", "updated (UTC)", box=None, pad_edge=False)
    table.columns[0].overflow = "fold"
    for session in sessions:
        kind = session.dictionary["kind"] if session.dictionary else "rows"
        counts = f"{session.p:,}", f"{session.n:,}"
        table.add_row(session.id, f"{session.dtype} {kind}", *counts, time_cell(session.updated_at))
    out.print(table if sessions else "There are no sessions yet.")


def sources(
    session_id: SessionId, as_json: AsJson = False, url: Url = DEFAULT_URL, token: Token = None
) -> None:
    """Show each device's count, last arrival and recent errors, worst first."""
    with connect(url, token) as client:
        found = client.sources(session_id)
    if as_json:
        print(json.dumps([dataclasses.asdict(source) for source in found], default=_plain))
        return
    headings = "n", "rmse", "bias", "set aside", "weight", "last seen (UTC)"
    figures = (Column(heading, justify="right") for heading in headings)
    table = Table(Column("source", overflow="fold"), *figures, box=None, pad_edge=False)
    for source in found:
        table.add_row(
            printable(source.source) or "(unnamed)",
            f"{source.n:,}",
            *map(figure_cell, (source.rmse, source.bias)),
            f"{source.set_aside:,}",
            figure_cell(source.weight),
            time_cell(source.last_seen),
        )
    out.print(table if found else f"No sample of {session_id} has named its source.")


def delete(session_id: SessionId, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Delete a session, for good."""
    with connect(url, token) as client:
        client.delete(session_id)
    out.print(f"Deleted {session_id}.")


def export(
    session_id: SessionId,
    file: Annotated[Path | None, typer.Argument(help="[default: ID.npz]")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Save a session's whole state to a file."""
    with connect(url, token) as client:
        state = client.export(session_id)
    file = file or Path(f"{session_id}.npz")
    file.write_bytes(state)
    err.print(f"Saved {session_id} to {file}.")


def import_state(
    session_id: SessionId,
    file: Path,
    merge: Annotated[bool, typer.Option("--merge", help="Add it to an existing session.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Restore an exported state under an unused id, or merge it into a session."""
    state = file.read_bytes()
    with connect(url, token, patient=True) as client:
        if not merge:
            out.print(f"Restored {session_id}: n = {client.restore(session_id, state).n:,}.")
            return
        receipt = client.merge(session_id, state, key=hashlib.sha256(state).hexdigest())
    news = "had been merged already" if receipt.duplicate else f"added {receipt.accepted:,} samples"
    out.print(f"The state {news}: n = {receipt.n:,}.")


def token(
    session_id: SessionId,
    scope: Annotated[Literal["view", "read", "write"], typer.Option()] = "read",
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Issue a token for a session. The token goes to standard output, and its id beside it."""
    with connect(url, token) as client:
        issued = client.create_token(session_id, scope)
    err.print(f"A {scope} token with the id {issued.token_id}:")
    print(issued.token)


def revoke(
    session_id: SessionId, token_id: str, url: Url = DEFAULT_URL, token: Token = None
) -> None:
    """Revoke a token by its id."""
    with connect(url, token) as client:
        client.revoke_token(session_id, token_id)
    out.print(f"Revoked {token_id}.")
