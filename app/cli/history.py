"""Listing a session's slices, and discarding some."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import typer
from numpy.typing import NDArray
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


def _figures(own: Slice, baselines: Mapping[str, str | None]) -> NDArray[Any] | None:
    """Its theta, with each label as a difference from the same baseline in every slice."""
    if own.theta is None:
        return None
    figures = own.theta.copy()
    for category in own.categories or ():
        known = {label.label: label.difference for label in category.labels}
        baseline = baselines.get(category.name)
        zero = 0 if baseline is None else known.get(baseline)
        for label in category.labels:
            difference = label.difference
            figures[label.column] = (
                np.nan if zero is None or difference is None else difference - zero
            )
    return figures


def _largest(slices: list[Slice], figures: list[NDArray[Any] | None]) -> list[int]:
    """The coefficients that matter in most of the samples."""
    sizes = [
        each.n_used * np.abs(own)
        for each, own in zip(slices, figures, strict=True)
        if own is not None
    ]
    total = np.nansum(sizes, axis=0) if sizes else np.zeros(0)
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
        slices = client.history(session_id, estimate)
        # Read afterwards, as columns may be added. A session has only the declared ones' names.
        whole = client.theta(session_id, "online") if estimate and not as_json else None
    if as_json:
        print(json.dumps([each.raw for each in slices]))
        return
    names = whole and whole.features
    baselines = {own.name: own.baseline for own in (whole and whole.categories) or ()}
    figures = [_figures(each, baselines) for each in slices]
    shown = _largest(slices, figures)
    headings = ["first", "last", "since (UTC)", "used", "rmse"]
    headings += [printable(names[i]) if names else f"theta[{i}]" for i in shown]
    columns = (Column(heading, justify="right", overflow="fold") for heading in headings)
    table = Table(*columns, box=None, pad_edge=False)
    for each, own in zip(slices, figures, strict=True):
        cells = [
            None if np.isnan(figure) else figure for figure in (() if own is None else own[shown])
        ]
        table.add_row(
            *(str(each.first), str(each.last), time_cell(each.since), str(each.n_used)),
            *map(figure_cell, [each.rmse, *cells]),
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
