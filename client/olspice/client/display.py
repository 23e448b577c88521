"""An estimate as a table that people can read: in a terminal, or as HTML in a notebook."""

import html
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from olspice.client import periods

if TYPE_CHECKING:
    from olspice.client.results import Category, Estimate, Label

MOST_ROWS = 40
Row = dict[str, str]
"""Cells by their headings."""


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that none can drive the terminal."""
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


@dataclass(frozen=True)
class Captions:
    """What a session says of its names and units, and an estimate does not."""

    target: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    time_unit: str | None = None

    @property
    def target_unit(self) -> str:
        return self.units.get(self.target or "y", "")

    def per(self, name: str) -> str:
        """A coefficient's unit, from the target's and its column's."""
        unit = self.units.get(name)
        return f"{self.target_unit or self.target or 'y'} per {unit}" if unit else ""


@dataclass(frozen=True)
class Grid:
    headings: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Report:
    """Lines and tables, in order. All its text is printable."""

    parts: list[str | Grid]
    warnings: list[str]


def _number(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _error(value: float | None) -> str:
    return f"{value:.3g}" if value is not None and math.isfinite(value) else "unknown"


def _grid(rows: list[Row], *first: str) -> Grid:
    """It has the `first` headings, and each other one that has a cell."""
    known = dict.fromkeys([*first, *(name for row in rows for name in row)])
    last = ["probability", "share", "unit"]
    headings = [name for name in known if name not in last] + last
    headings = [name for name in headings if name in first or any(row.get(name) for row in rows)]
    return Grid(headings, [[printable(row.get(name, "")) for name in headings] for row in rows])


def _label_row(estimate: "Estimate", category: "Category", label: "Label", unit: str) -> Row:
    row = {"feature": f"{category.name}={label.label}", "share": f"{label.share:.1%}"}
    if label.label == category.baseline or label.difference is None:
        return row | {"theta": "baseline" if label.label == category.baseline else "unseen"}
    row |= {"theta": _number(label.difference), "unit": unit}
    if label.std_error is not None and label.difference:
        row["std error"] = _error(label.std_error)
    if estimate.probability is not None:
        row["probability"] = f"{estimate.probability[label.column]:.2f}"
    return row


def _column_row(estimate: "Estimate", index: int, captions: Captions) -> Row:
    name = estimate.features[index] if estimate.features else str(index)
    row = {"feature" if estimate.features else "index": name}
    row |= {"theta": _number(estimate.theta[index]), "unit": captions.per(name)}
    if estimate.std_error is not None:
        for error in estimate.std_error[estimate.support == index]:
            row["std error"] = _error(error)
    if estimate.probability is not None:
        row["probability"] = f"{estimate.probability[index]:.2f}"
    return row


def _chosen_columns(estimate: "Estimate", most: int | None) -> tuple[set[int], int]:
    """Those that matter most, and how many non-zero ones that leaves out."""
    if estimate.p <= MOST_ROWS:  # Zeros say which columns do not matter, while they are few.
        return set(range(estimate.p)), 0
    sizes = np.abs(estimate.theta)
    if estimate.importance is not None:
        sizes[estimate.support] = np.maximum(estimate.importance, np.finfo(float).tiny)
    for category in estimate.categories or ():
        for label in category.labels:
            sizes[label.column] = abs(label.difference or 0) * math.sqrt(label.share)
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist()
    return set(ranked[:most]), len(ranked) - len(ranked[:most])


def _coefficients(estimate: "Estimate", captions: Captions, chosen: set[int]) -> list[Row]:
    """The columns of numbers, and then each category's labels, with its baseline first."""
    categories = estimate.categories or ()
    labelled = {label.column for category in categories for label in category.labels}
    rows = [_column_row(estimate, index, captions) for index in sorted(chosen - labelled)]
    for category in categories:
        baseline = [label for label in category.labels if label.label == category.baseline]
        labels = [label for label in category.labels if label.column in chosen]
        for label in dict.fromkeys(baseline + labels) if labels else ():
            rows.append(_label_row(estimate, category, label, captions.target_unit))
    return rows


def _component(term: Mapping[str, Any]) -> Row:
    return {
        name: f"{value:.9g}" if name == "frequency" else _number(value)
        for name, value in term.items()
        if not isinstance(value, list)
    }


def _level(estimate: "Estimate") -> complex:
    """The intercept that goes with differences from the baselines."""
    return estimate.intercept + sum(
        estimate.theta[label.column].item()
        for category in estimate.categories or ()
        for label in category.labels
        if label.label == category.baseline
    )


def _gains(estimate: "Estimate", captions: Captions) -> list[Row]:
    return [
        {
            "input": gain.input,
            "steady-state gain": "none" if gain.gain is None else _number(gain.gain),
            "std error": "" if gain.std_error is None else _error(gain.std_error),
            "unit": captions.per(gain.input),
        }
        for gain in estimate.gains or ()
    ]


def _headline(estimate: "Estimate", captions: Captions) -> str:
    used = estimate.n if estimate.n_used is None else estimate.n_used
    aside = f" ({estimate.set_aside:,} more set aside)" if estimate.set_aside else ""
    fit = "" if estimate.r_squared is None else f", R-squared {estimate.r_squared:.4g}"
    size = f"{len(estimate.support)} of {estimate.p} non-zero"
    if estimate.trend is not None:
        size = f"{(count := len(estimate.components or ()))} line{'s' * (count != 1)}"
    noise = f"{estimate.noise_std:.3g} {captions.target_unit}".rstrip()
    return (
        f"{estimate.id}: {estimate.estimate} estimate from {used:,} "
        f"samples{aside}, {size}, noise {noise}{fit}"
    )


def _table(estimate: "Estimate", captions: Captions, most: int | None) -> tuple[Grid, int]:
    """And how many rows it leaves out."""
    if estimate.trend is not None:
        headings, lines = periods.table(estimate, captions.time_unit)
        return Grid(headings, lines[:most]), len(lines) - len(lines[:most])
    if estimate.components is None or estimate.features:
        chosen, left_out = _chosen_columns(estimate, most)
        shown = _coefficients(estimate, captions, chosen)
        first = ["feature" if estimate.features else "index", "theta"]
    else:
        shown = list(map(_component, estimate.components[:most]))
        left_out = len(estimate.components) - len(shown)
        first = list(shown[0]) if shown else ["component", "value"]
    if level := _level(estimate):
        shown.append(
            {first[0]: "(intercept)", "value" if "value" in first else first[1]: _number(level)}
        )
    return _grid(shown, *first), left_out


def report(
    estimate: "Estimate", captions: Captions, most: int | None = MOST_ROWS, for_more: str = ""
) -> Report:
    """`for_more` says how to see the rows beyond the `most`."""
    parts: list[str | Grid] = [_headline(estimate, captions)]
    if (window := estimate.window) and window.since:
        parts.append(
            f"These are samples {window.first:,} to {window.last:,}, which arrived from "
            f"{window.since:%F %T} to {window.until:%F %T} UTC."
        )
    table, left_out = _table(estimate, captions, most)
    if table.rows or estimate.trend is None:
        parts.append(table)
    if left_out:
        parts.append(f"... and {left_out} more{for_more}")
    if any(category.baseline is not None for category in estimate.categories or ()):
        parts.append("A label's figure is its difference from its category's baseline.")
    if estimate.gains:
        parts.append(_grid(_gains(estimate, captions), "input", "steady-state gain"))
    if estimate.trend is not None:
        parts += periods.remarks(estimate, captions.time_unit)
    parts = [printable(part) if isinstance(part, str) else part for part in parts]
    return Report(parts, [f"warning: {printable(found.detail)}" for found in estimate.warnings])


def _aligned(grid: Grid) -> str:
    rows = [grid.headings, *grid.rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows)
    return "\n".join(map(str.rstrip, lines))


def as_text(estimate: "Estimate") -> str:
    found = report(estimate, Captions())
    parts = (part if isinstance(part, str) else _aligned(part) for part in found.parts)
    return "\n".join([*parts, *found.warnings])


def _escaped(text: str) -> str:
    """Notebooks take what stands between dollar signs for mathematics, but not across tags."""
    return html.escape(text).replace("$", "<span>$</span>")


def _html_row(cells: list[str], tag: str) -> str:
    name, *rest = map(_escaped, cells)
    others = "".join(f"<{tag}>{cell}</{tag}>" for cell in rest)
    return f'<tr><{tag} style="text-align: left">{name}</{tag}>{others}</tr>'


def _html_table(grid: Grid) -> str:
    body = "".join(_html_row(row, "td") for row in grid.rows)
    return f"<table><thead>{_html_row(grid.headings, 'th')}</thead><tbody>{body}</tbody></table>"


def as_html(estimate: "Estimate") -> str:
    found = report(estimate, Captions())
    return "\n".join(
        f"<p>{_escaped(part)}</p>" if isinstance(part, str) else _html_table(part)
        for part in (*found.parts, *found.warnings)
    )
