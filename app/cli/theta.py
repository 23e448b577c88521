"""`olspice theta`, and the table that `send` ends with."""

import json
from typing import Annotated, Any

import typer
from rich.table import Column, Table

from app.cli.common import AsJson, SessionId, Token, Url, connect, err, out, printable
from olspice.client import Estimate
from olspice.client.transports import DEFAULT_URL

_MOST_ROWS = 40


def _number(value: Any) -> str:
    return f"{value:.6g}"


def _rows(estimate: Estimate) -> tuple[list[str], list[list[str]]]:
    if estimate.components is not None:
        headings = list(estimate.components[0]) if estimate.components else ["component"]
        return headings, [
            [
                f"{value:.9g}" if name == "frequency" else _number(value)
                for name, value in term.items()
            ]
            for term in estimate.components
        ]
    errors = (
        {}
        if estimate.std_error is None
        else dict(zip(estimate.support, estimate.std_error, strict=True))
    )
    names = estimate.features or [str(index) for index in range(estimate.p)]
    # Zeros say which columns do not matter, as long as there are few enough to read.
    shown = range(estimate.p) if estimate.p <= _MOST_ROWS else estimate.support
    rows = [
        [printable(names[i]), _number(estimate.theta[i])]
        + ([f"{errors[i]:.3g}" if i in errors else ""] if errors else [])
        for i in shown
    ]
    return ["feature" if estimate.features else "index", "theta"] + ["std error"] * bool(
        errors
    ), rows


def show(estimate: Estimate, everything: bool = False) -> None:
    out.print(
        f"{estimate.id}: {estimate.estimate} estimate from {estimate.n:,} samples, "
        f"{len(estimate.support)} of {estimate.p} non-zero, noise {estimate.noise_std:.3g}"
    )
    headings, rows = _rows(estimate)
    columns = [Column(name, justify="right", overflow="fold") for name in headings]
    columns[0].justify = "left"
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows if everything else rows[:_MOST_ROWS]:
        table.add_row(*row)
    if estimate.intercept:
        table.add_row("(intercept)", _number(estimate.intercept))
    out.print(table, soft_wrap=False)
    if len(rows) > _MOST_ROWS and not everything:
        out.print(f"... and {len(rows) - _MOST_ROWS} more: olspice theta {estimate.id} --all")
    for warning in estimate.warnings:
        err.print(f"warning: {printable(warning.detail)}")


def theta(
    session_id: SessionId,
    estimate: Annotated[
        str | None, typer.Option(help="Such as exact or refit.  [default: online]")
    ] = None,
    lam: Annotated[float | None, typer.Option(help="The penalty of lasso or ridge.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Print every non-zero.")] = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Print a session's coefficients."""
    with connect(url, token) as client:
        found = client.theta(session_id, estimate, lam=lam)
    if as_json:
        print(json.dumps(found.raw))
    else:
        show(found, everything)
