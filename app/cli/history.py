"""Listing a session's slices, and discarding some."""

import json
from typing import Annotated

import numpy as np
import typer
from rich.table import Column, Table

from app.cli.common import (
    AsJson,
    SessionId,
    Token,
    Url,
    connect,
    figure_cell,
    out,
    printable,
    time_cell,
)
from olspice.client import Slice
from olspice.client.transports import DEFAULT_URL

_MOST_COLUMNS, _WIDEST = 4, 160


def _largest(slices: list[Slice]) -> list[int]:
    """The coefficients that matter in most of the samples."""
    sizes = [each.n_used * np.abs(each.theta) for each in slices if each.theta is not None]
    total = np.sum(sizes, axis=0) if sizes else np.zeros(0)
    return sorted(int(i) for i in np.argsort(-total)[:_MOST_COLUMNS] if total[i])


def history(
    session_id: SessionId,
    estimate: Annotated[
        str | None, typer.Option(help="Such as auto: add each slice's largest coefficients.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """List the slices of a session's past, oldest first."""
    with connect(url, token) as client:
        slices, names = client.history(session_id, estimate), client.session(session_id).features
    if as_json:
        print(json.dumps([each.raw for each in slices]))
        return
    shown = _largest(slices)
    headings = ["first", "last", "since (UTC)", "used", "rmse"]
    headings += [printable(names[i]) if names else f"theta[{i}]" for i in shown]
    columns = (Column(heading, justify="right", overflow="fold") for heading in headings)
    table = Table(*columns, box=None, pad_edge=False)
    for each in slices:
        figures = [each.rmse, *(() if each.theta is None else each.theta[shown])]
        table.add_row(
            *(str(each.first), str(each.last), time_cell(each.since), str(each.n_used)),
            *map(figure_cell, figures),
        )
    out.width = max(out.width, _WIDEST)  # Wrapped cells would hide the trend down a column.
    out.print(table if slices else f"{session_id} holds no samples.")


def discard(
    session_id: SessionId,
    first: Annotated[int, typer.Argument(help="The first sample of a slice.")],
    last: Annotated[int, typer.Argument(help="The last of that slice, or of a later one.")],
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Take slices out of a session, for good. `olspice history` lists their borders."""
    with connect(url, token) as client:
        done = client.discard(session_id, first, last)
    state = "had been discarded already" if done.duplicate else "are discarded"
    out.print(f"Samples {first:,} to {last:,} of {session_id} {state}.")
