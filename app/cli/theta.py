"""`olspice theta`, and the table that `send` ends with."""

import json
from typing import Annotated, Any, Literal

import typer
from rich.table import Column, Table

from app.cli.common import AsJson, SessionId, Token, Url, connect, err, out
from olspice.client import Estimate, Session, display
from olspice.client.transports import DEFAULT_URL


def captions_of(session: Session) -> display.Captions:
    return display.Captions(session.target, session.units or {}, session.time_unit)


def _table(grid: display.Grid) -> Table:
    columns = [Column(name, justify="right", overflow="fold") for name in grid.headings]
    columns[0].justify = "left"
    table = Table(*columns, box=None, pad_edge=False)
    for row in grid.rows:
        table.add_row(*row)
    return table


def show(estimate: Estimate, captions: display.Captions, everything: bool = False) -> None:
    most = None if everything else display.MOST_ROWS
    report = display.report(estimate, captions, most, f": olspice theta {estimate.id} --all")
    for part in report.parts:
        if isinstance(part, str):
            out.print(part)
        else:
            out.print(_table(part), soft_wrap=False)
    for warning in report.warnings:
        err.print(warning)


def theta(
    session_id: SessionId,
    estimate: Annotated[
        str | None, typer.Option(help="Such as auto, the most accurate.  [default: online]")
    ] = None,
    lam: Annotated[float | None, typer.Option(help="The penalty of lasso or ridge.")] = None,
    keep: Annotated[
        str | None, typer.Option(help="Columns that auto or refit must keep, as dose,age or 0,5.")
    ] = None,
    nonnegative: Annotated[
        bool, typer.Option("--nonnegative", help="No coefficient below zero: auto, refit or ls.")
    ] = False,
    last: Annotated[
        int | None, typer.Option(help="With history: only the newest so many samples.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(help="Only samples that arrived from then on. ISO 8601; UTC.")
    ] = None,
    until: Annotated[str | None, typer.Option(help="Only those that had arrived by then.")] = None,
    samples: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Only these samples, counted from 1.")
    ] = None,
    window: Annotated[
        Literal["auto"] | None, typer.Option(help="Only those since theta last changed.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Print every non-zero.")] = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Print a session's coefficients."""
    if estimate is None and (keep or nonnegative):
        estimate = "auto"
    period: dict[str, Any] = {"last": last, "since": since, "until": until, "window": window}
    period["samples"] = samples
    with connect(url, token) as client:
        found = client.theta(
            session_id, estimate, lam=lam, keep=keep, nonnegative=nonnegative or None, **period
        )
        if as_json:
            print(json.dumps(found.raw))
        else:
            show(found, captions_of(client.session(session_id)), everything)
