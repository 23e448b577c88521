"""`olspice theta`, and the table that `send` ends with."""

import json
import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

import typer
from rich.table import Column, Table

from app.cli import periods
from app.cli.common import AsJson, SessionId, Token, Url, connect, err, out, printable
from olspice.client import Estimate
from olspice.client.transports import DEFAULT_URL

_MOST_ROWS = 40


def _number(value: Any) -> str:
    return f"{value:.6g}"


def _error(value: float) -> str:
    return f"{value:.3g}" if math.isfinite(value) else "unknown"


def _per(target: str, unit: str) -> str:
    """A coefficient's unit, from the target's and its column's."""
    return printable(f"{target or 'y'} per {unit}" if unit else "")


def _rows(
    estimate: Estimate, units: Sequence[str], target_unit: str
) -> tuple[list[str], list[list[str]]]:
    if estimate.components is not None:
        headings = list(estimate.components[0]) if estimate.components else ["component"]
        return headings, [
            [
                f"{value:.9g}" if name == "frequency" else _number(value)
                for name, value in term.items()
            ]
            for term in estimate.components
        ]
    names = estimate.features or [str(index) for index in range(estimate.p)]
    columns: dict[str, Callable[[int], str]] = {
        "feature" if estimate.features else "index": lambda i: printable(names[i]),
        "theta": lambda i: _number(estimate.theta[i]),
    }
    if estimate.std_error is not None and len(estimate.support):
        errors = dict(zip(estimate.support, estimate.std_error, strict=True))
        columns["std error"] = lambda i: _error(errors[i]) if i in errors else ""
    if (probability := estimate.probability) is not None:
        columns["probability"] = lambda i: f"{probability[i]:.2f}"
    if any(units):
        columns["unit"] = lambda i: _per(target_unit, units[i])
    # Zeros say which columns do not matter, as long as there are few enough to read.
    shown = range(estimate.p) if estimate.p <= _MOST_ROWS else estimate.support
    return list(columns), [[cell(i) for cell in columns.values()] for i in shown]


def show(
    estimate: Estimate,
    everything: bool = False,
    units: tuple[Sequence[str], str] = ((), ""),
    time_unit: str | None = None,
) -> None:
    """`units` has those of the inputs, and that of the target."""
    in_unit = printable(f" {units[1]}" if units[1] else "")
    used = estimate.n if estimate.n_used is None else estimate.n_used
    aside = f" ({estimate.set_aside:,} more set aside)" if estimate.set_aside else ""
    fit = "" if estimate.r_squared is None else f", R-squared {estimate.r_squared:.4g}"
    is_spectrum, size = (
        estimate.trend is not None,
        f"{len(estimate.support)} of {estimate.p} non-zero",
    )
    if is_spectrum:
        size = f"{(count := len(estimate.components or ()))} line{'s' * (count != 1)}"
    out.print(
        f"{estimate.id}: {estimate.estimate} estimate from {used:,} "
        f"samples{aside}, {size}, noise {estimate.noise_std:.3g}{in_unit}{fit}"
    )
    if (window := estimate.window) and window.since:
        out.print(
            f"These are samples {window.first:,} to {window.last:,}, which arrived from "
            f"{window.since:%F %T} to {window.until:%F %T} UTC."
        )
    headings, rows = periods.table(estimate, time_unit) if is_spectrum else _rows(estimate, *units)
    columns = [Column(name, justify="right", overflow="fold") for name in headings]
    columns[0].justify = "left"
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows if everything else rows[:_MOST_ROWS]:
        table.add_row(*row)
    if estimate.intercept and not is_spectrum:
        table.add_row("(intercept)", _number(estimate.intercept))
    if rows or not is_spectrum:
        out.print(table, soft_wrap=False)
    if len(rows) > _MOST_ROWS and not everything:
        out.print(f"... and {len(rows) - _MOST_ROWS} more: olspice theta {estimate.id} --all")
    for remark in periods.remarks(estimate, time_unit) if is_spectrum else ():
        out.print(remark)
    for warning in estimate.warnings:
        err.print(f"warning: {printable(warning.detail)}")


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
    with connect(url, token) as client:
        found = client.theta(
            session_id, estimate, lam=lam, keep=keep, nonnegative=nonnegative or None, **period
        )
        time_unit = client.session(session_id).time_unit if found.trend else None
    if as_json:
        print(json.dumps(found.raw))
    else:
        show(found, everything, time_unit=time_unit)
