"""What each of a table's columns holds, judged by its first few thousand rows."""

import contextlib
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC

import numpy as np

from app.preview.shapes import Kind, PreviewColumn
from app.tables import Table, TableError, times
from app.tables.body import MOMENT, kind_of
from app.tables.cells import Floats
from app.tables.labels import Census, censuses
from app.tables.names import canonical, is_unit
from app.tables.numbers import is_missing, marker_values
from app.tables.options import Decimal
from app.tables.survey import Survey

_MOST_ROWS, _MOST_CELLS, _SHOWN_ROWS = 20_000, 1_000_000, 5
_MOST_CODES = 12  # Whole numbers that may stand for labels
_MARKER = re.compile(r"-[1-9]00+|-?99+(\.9+)?|-999\.25|-3276[78]|65535")


@dataclass
class Column:
    name: str
    key: str
    kind: Kind
    unit: str
    cells: list[str]
    values: Floats
    """NaN where a cell is no number, or marks a missing one."""
    labels: list[str] | None = None
    marker: float | None = None

    @property
    def numbers(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @property
    def rises(self) -> bool:
        """Whether it goes up from row to row, as a time does. It may start again now and then."""
        steps = np.diff(self.numbers)
        return len(steps) >= 4 and bool(np.mean(steps > 0) >= 0.97)

    @property
    def is_counter(self) -> bool:
        is_steady = self.rises and bool(np.mean(np.diff(self.numbers) == 1) >= 0.95)
        return is_steady and not self.has_years

    @property
    def has_years(self) -> bool:
        is_in_range = len(self.numbers) and 1500 < self.numbers.min() <= self.numbers.max() < 2200
        return bool(is_in_range) or self.is_named(r"\b(years?|yr)\b")

    def is_named(self, pattern: str) -> bool:
        """Words in the name stand apart for the pattern, however the header joins them."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self.name)
        return bool(re.search(pattern, canonical(spaced)))


def unit_in(name: str) -> str:
    """The m of Level (m). Not every bracket holds a unit."""
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    return found[1] if found and is_unit(found[1]) else ""


def _marker(numbers: Floats) -> float | None:
    """A value such as -200 or 9999 that recurs, far from all the others."""
    for extreme in (numbers.min(), numbers.max()):
        rest = numbers[numbers != extreme]
        if _MARKER.fullmatch(f"{extreme:.10g}") and len(numbers) - 3 >= len(rest) >= 5:
            spread = np.ptp(np.quantile(rest, [0.1, 0.9]))
            if np.abs(rest - extreme).min() > 2 * spread > 0:
                return float(extreme)
    return None


def _kind(survey: Survey, cells: list[str], values: Floats, census: Census) -> Kind:
    words = [cell for cell, gap in zip(cells, np.isnan(values), strict=True) if gap]
    words = [cell for cell in words if not is_missing(cell)]
    if len(words) > np.count_nonzero(~np.isnan(values)):
        is_time = kind_of(words[0]) == MOMENT or times.is_date_or_time(words[0])
        return "time" if is_time else "text" if census.objection else "category"
    return "number" if survey.numbers and not survey.is_nearly_empty(survey.rows) else "empty"


def _key(table: Table, index: int) -> str:
    with contextlib.suppress(TableError):  # A repeated name
        if table.find(table.names[index]) == index:
            return table.names[index]
    return str(index + 1)


def _decimals(table: Table, surveys: dict[int, Survey]) -> dict[int, Decimal]:
    """A column that shows no decimal mark takes that of the others."""
    usual = Counter(own.decimal for own in surveys.values() if own.decimal).most_common(1)
    default = usual[0][0] if usual else "point"
    return {i: table.options.decimal or own.decimal or default for i, own in surveys.items()}


def read_columns(table: Table) -> list[Column]:
    """Those that have a name, and those without one that hold anything."""
    surveys = table.survey(range(table.width))
    decimals, blocks = _decimals(table, surveys), []
    room = max(min(_MOST_ROWS, _MOST_CELLS // table.width), _SHOWN_ROWS)
    for block in table.blocks():
        blocks.append(block.take(np.arange(min(len(block), room))))
        if (room := room - len(block)) <= 0:
            break
    columns, counted = [], censuses(table, list(surveys))
    for index, survey in surveys.items():
        name = table.names[index]
        if survey.kind == "empty" and not (name and table.has_header):
            continue
        cells = [cell for block in blocks for cell in block.text(index)]
        values = np.concatenate([block.numbers([index], decimals[index])[0] for block in blocks])
        kind = _kind(survey, cells, values, census := counted[index])
        values[~(np.abs(values) < 1e100)] = np.nan
        unit = table.units[index] or unit_in(name)
        column = Column(name, _key(table, index), kind, unit, cells, values)
        if kind == "number" and len(numbers := column.numbers):
            column.marker = _marker(numbers)
            if census.are_few and len(census.counts) <= _MOST_CODES and not (numbers % 1).any():
                column.labels = list(census.counts)
        elif kind == "category":
            column.labels = list(census.counts)
        columns.append(column)
    markers = marker_values(table.options.missing) or [c.marker for c in columns if c.marker]
    for column in columns:
        column.values[np.isin(column.values, markers)] = np.nan
    return columns


def _as_moments(column: Column, table: Table) -> list[str]:
    """In ISO form, so that a mix-up of day and month shows. What is in doubt stays as written."""
    shown = column.cells[:_SHOWN_ROWS]
    try:
        days = ((row + 1, column.cells[row]) for row in times.by_day(column.cells)[0])
        order = table.options.date_order or times.settle_order(days, column.name)
    except TableError:
        return shown
    moments = [times.parse(cell, order) for cell in shown]
    texts = [
        str((moment.astimezone(UTC) if moment.tzinfo else moment).replace(tzinfo=None))
        if moment and 1 < moment.year < 9999
        else cell
        for moment, cell in zip(moments, shown, strict=True)
    ]
    for idle in (" 00:00:00", ":00"):
        if all(text.endswith(idle) for text in texts):
            return [text.removesuffix(idle) for text in texts]
    return texts


def described(column: Column, table: Table) -> PreviewColumn:
    texts = _as_moments(column, table) if column.kind == "time" else column.cells[:_SHOWN_ROWS]
    cells: list[float | str | None] = [None if is_missing(text) else text[:200] for text in texts]
    if column.kind == "category":  # There, NA and None are labels.
        cells = [text[:200] or None for text in texts]
    elif column.kind in ("number", "empty"):
        cells = [None if np.isnan(v) else float(v) for v in column.values[:_SHOWN_ROWS]]
    return PreviewColumn(
        name=column.name,
        key=column.key,
        kind=column.kind,
        unit=column.unit or None,
        labels=column.labels,
        cells=cells,
    )
