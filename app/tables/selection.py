"""Reading the chosen columns as samples, and refusing or skipping the cells that are no numbers."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from app.errors import quoted
from app.tables import numbers, times
from app.tables.columns import Roles, Wanted
from app.tables.errors import TableError
from app.tables.layout import canonical
from app.tables.options import DateOrder, Decimal
from app.tables.table import Columns, Table

Floats = NDArray[np.float64]
_TOTALS = {"total", "total:", "totals", "grand total", "sum", "summe", "average", "mean"}
_SUMMARY_ROWS = 6
LARGEST = 1e100  # The estimator's own limit, checked here so that the message can name a line


@dataclass(frozen=True)
class Block:
    inputs: Floats
    values: Floats
    weights: Floats | None


def _marker_values(markers: Sequence[str]) -> list[float]:
    """One marker may have a decimal comma, as -200,0; or be a list, as -200,-999."""
    values: list[float | None] = []
    for marker in markers:
        whole = numbers.parse(marker, "comma" if "," in marker else "point")
        values += (
            [whole] if whole is not None else [numbers.parse(p, "point") for p in marker.split(",")]
        )
    return [value for value in values if value is not None]


class Selection:
    """Settles columns and spellings for the whole table first, so no block is read differently."""

    def __init__(self, table: Table, wanted: Wanted) -> None:
        self._table, self._options = table, table.options
        roles = Roles(table, wanted)
        self._inputs, self._weight, self._surveys = roles.inputs, roles.weight, roles.surveys
        self.features = [table.names[index] for index in roles.inputs] if table.has_header else None
        self.left_out, self.reads_dates, self.skipped = roles.left_out, roles.are_dates, 0
        self._numeric = [*([] if roles.are_dates else roles.inputs), *roles.weight, roles.target]
        self._decimals = {index: self._decimal(index) for index in self._numeric}
        self._date_order = self._settle_dates() if roles.are_dates else None
        self._has_zone: bool | None = None
        self._markers = _marker_values(table.options.missing)

    def _settle_dates(self) -> DateOrder:
        cells = (
            pair
            for lines, columns in self._table.blocks()
            for pair in zip(lines, self._moments(columns), strict=True)
        )
        label = self._table.label(self._inputs[0])
        return self._options.date_order or times.settle_order(cells, label)

    def _place(self, line: int, index: int) -> str:
        return f"line {line}, column {quoted(self._table.label(index))}"

    def _decimal(self, index: int) -> Decimal:
        survey = self._surveys[index]
        if settled := self._options.decimal or survey.decimal:
            return settled
        if survey.ambiguous is None:
            return "point"
        elsewhere = {other.decimal for other in self._surveys.values() if other.decimal}
        if len(elsewhere) == 1:
            return elsewhere.pop()
        line, cell = survey.ambiguous
        # Semicolons are the mark of a country that writes a thousand as 1.000.
        if "," not in cell and self._table.delimiter != ";" and not elsewhere:
            return "point"
        raise TableError(
            f"{self._place(line, index)}: {quoted(cell)} may be a decimal or "
            "thousands, and no other cell settles which",
            ("decimal", "point"),
            ("decimal", "comma"),
        )

    def _moments(self, columns: list[Sequence[str]]) -> list[str]:
        """A date and a time in two columns make one moment."""
        parts = zip(*(columns[index] for index in self._inputs), strict=True)
        return [" ".join(cells) if all(map(str.strip, cells)) else "" for cells in parts]

    def _times(self, lines: Sequence[int], cells: list[str], order: DateOrder) -> Floats:
        seconds = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if moment := times.parse(cell, order):
                if self._has_zone not in (None, has_zone := moment.tzinfo is not None):
                    raise TableError(
                        f"line {lines[row]}: some times have a zone and some have none"
                    )
                self._has_zone = has_zone
                seconds[row] = (moment if has_zone else moment.replace(tzinfo=UTC)).timestamp()
        seconds /= times.SECONDS[self._options.time_unit]
        return seconds

    def _numbers(self, index: int, lines: Sequence[int], cells: Sequence[str]) -> Floats:
        decimal = self._decimals[index]
        values = numbers.parse_column(cells, decimal)
        is_weight = index in self._weight
        values[np.isin(values, self._markers)] = np.nan
        suspect = ~(np.abs(values) <= LARGEST) | (is_weight & (values <= 0))
        for row in np.flatnonzero(suspect).tolist():
            where = f"{self._place(lines[row], index)}: {quoted(cells[row])}"
            if not np.isnan(values[row]):
                is_large = abs(values[row]) > LARGEST
                raise TableError(f"{where} is {'too large' if is_large else 'no positive weight'}")
            if numbers.parse(cells[row], decimal) is None and numbers.is_number(cells[row]):
                raise TableError(f"{where} does not fit a column with a decimal {decimal}")
        return values

    def _refusal(self, line: int, index: int, cell: str, is_date: bool) -> TableError:
        markers = map(canonical, self._options.missing)
        is_marker = numbers.is_missing(cell) or canonical(cell) in markers
        if is_marker or (numbers.is_number(cell) and not is_date):
            cause = (
                f"{quoted(cell.strip())} marks a missing value"
                if cell.strip()
                else "the cell is missing"
            )
        else:
            cause = f"{quoted(cell.strip())} is not a {'date and time' if is_date else 'number'}"
        remedies = [("on_missing", "skip")]
        if self._surveys[index].kind == "text" and not is_date:
            remedies = [("columns", "A,B")] + [("text_columns", "skip")] * (
                not self._options.columns
            )
        return TableError(f"{self._place(line, index)}: {cause}", *remedies)

    def _without_total(self) -> Iterator[Columns]:
        """Closing rows of sums are no samples, even if their labels are in a column left out."""
        for block, following in itertools.pairwise(itertools.chain(self._table.blocks(), [None])):
            assert block is not None
            lines, columns = block
            labels = [
                (row, column[row])
                for row in range(max(len(lines) - _SUMMARY_ROWS, 0), len(lines))
                for column in (columns if following is None else ())
                if canonical(column[row]) in _TOTALS and column.count(column[row]) == 1
            ]
            if labels:
                row, label = labels[0]
                if self._options.on_missing == "refuse":
                    cause = f"line {lines[row]} is a summary row ({quoted(label)}), not a sample"
                    raise TableError(cause, ("on_missing", "skip"))
                self.skipped += len(lines) - row
                lines, columns = lines[:row], [column[:row] for column in columns]
            if lines:
                yield lines, columns

    def blocks(self) -> Iterator[Block]:
        """The samples, in bounded memory. `skipped` is complete once these are."""
        self.skipped = kept = 0
        for lines, columns in self._without_total():
            indices, cells = list(self._numeric), [columns[index] for index in self._numeric]
            parsed = [self._numbers(index, lines, columns[index]) for index in indices]
            if self._date_order:
                indices.insert(0, self._inputs[0])
                cells.insert(0, moments := self._moments(columns))
                parsed.insert(0, self._times(lines, moments, self._date_order))
            matrix = np.column_stack(parsed)
            gaps = np.isnan(matrix)
            if gaps.any():
                if self._options.on_missing == "refuse":
                    row, slot = np.argwhere(gaps)[0]
                    is_date = self.reads_dates and slot == 0
                    raise self._refusal(lines[row], indices[slot], cells[slot][row], is_date)
                matrix = matrix[~gaps.any(axis=1)]
                self.skipped += len(lines) - len(matrix)
            if len(matrix):
                kept += len(matrix)
                weights = matrix[:, -2] if self._weight else None
                yield Block(matrix[:, : -1 - len(self._weight)], matrix[:, -1], weights)
        if not kept:
            raise TableError(f"all {self.skipped} rows have a missing or non-numeric cell")
