"""Reading the chosen columns as samples, and refusing or skipping the cells that are no numbers."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from app.errors import quoted
from app.tables import numbers
from app.tables.ahead import ahead
from app.tables.categories import Categories
from app.tables.cells import Cells, Floats
from app.tables.clock import Dates, Steps, Stopwatch
from app.tables.columns import Roles
from app.tables.errors import TableError
from app.tables.gaps import Gaps, names_columns
from app.tables.labels import Labels
from app.tables.names import canonical
from app.tables.options import Decimal
from app.tables.summaries import first_summary
from app.tables.table import Table
from app.tables.wanted import Wanted
from app.tables.watch import Watch

# The estimator's own limits, checked here so that the message can name a line
LARGEST, LARGEST_WEIGHT = 1e100, 1e30


@dataclass(frozen=True)
class Block:
    inputs: Floats
    values: Floats
    weights: Floats | None
    sources: list[str] | None = None
    labels: dict[str, Labels] = field(default_factory=dict)
    """Of each category. `inputs` has the other features, in order."""


class Selection:
    """Settles columns and spellings for the whole table first, so no block is read differently.

    A sample's numbers have slots: the inputs, the weight if there is one, and the target.
    """

    def __init__(self, table: Table, wanted: Wanted) -> None:
        self.table, self.wanted, self._options = table, wanted, table.options
        self.roles = roles = Roles(table, wanted)
        self.names = roles.names
        is_named = table.has_header or roles.categories
        self.features = list(self.names.values()) if is_named else None
        self.category_names = [name for i, name in self.names.items() if i in roles.categories]
        self._labelled = [index for index in self.names if index in roles.categories]
        self.left_out, self.reads_dates, self.skipped = roles.left_out, roles.are_dates, 0
        self._numeric = [*([] if roles.are_dates else roles.inputs), *roles.weight, roles.target]
        self._decimals = {index: self._decimal(index) for index in self._numeric}
        self._markers = numbers.marker_values(table.options.missing)
        self._dates: Dates | Stopwatch | None = None
        if roles.is_stopwatch:
            self._dates = Stopwatch(table, roles.inputs[0])
        elif roles.are_dates:
            self._dates = Dates(table, roles.inputs, roles.are_calendar_parts)
        self.steps = Steps(table) if table.options.step else None
        derived_x = (
            roles.inputs[:1] if roles.are_dates else [-1] if self.steps and not roles.inputs else []
        )
        self._columns = derived_x + self._numeric
        self._start_pass()

    def _start_pass(self) -> None:
        self.categories = Categories(
            self.table, self._labelled, self.wanted.is_new, self._decimal_of_labels()
        )
        self.gaps = Gaps(self.table, self.roles, self._columns + self._labelled)
        self.watch = Watch(self.table, self.roles, self.wanted, self._columns)
        self.skipped, self._last_line = 0, self.table.layout.first_line
        self.second_header: int | None = None
        """A line among the rows that stands apart and may head another table."""
        if self.steps:
            self.steps.restart()
        if isinstance(self._dates, Stopwatch):
            self._dates.restart()

    def _decimal(self, index: int) -> Decimal:
        surveys, survey = self.roles.surveys, self.roles.surveys[index]
        if settled := self._options.decimal or survey.decimal:
            return settled
        if survey.ambiguous is None:
            return "point"
        elsewhere = {other.decimal for other in surveys.values() if other.decimal}
        if len(elsewhere) == 1:
            return elsewhere.pop()
        line, cell = survey.ambiguous
        # Semicolons are the mark of a country that writes a thousand as 1.000.
        if "," not in cell and self.table.delimiter != ";" and not elsewhere:
            return "point"
        raise TableError(
            f"{self.table.place(line, index)}: {quoted(cell)} may be a decimal or "
            "thousands, and no other cell settles which",
            ("decimal", "point"),
            ("decimal", "comma"),
        )

    def _decimal_of_labels(self) -> Decimal:
        """That of the numbers. Where those are all whole, semicolons point to a comma."""
        marks = {self._options.decimal or self.roles.surveys[i].decimal for i in self._numeric}
        is_likely = self.table.delimiter == ";" and "point" not in marks
        return "comma" if "comma" in marks or is_likely else "point"

    def _numbers(self, block: Cells) -> Floats:
        values = np.empty((len(self._numeric), len(block)))
        for decimal in set(self._decimals.values()):
            slots = [i for i, index in enumerate(self._numeric) if self._decimals[index] == decimal]
            values[slots] = block.numbers([self._numeric[slot] for slot in slots], decimal)
        if self._markers:
            is_marker = np.isin(values, self._markers)
            values[is_marker] = 1  # For the checks, which any sound value passes
        for slot in np.flatnonzero(~(np.abs(values).max(axis=1) <= LARGEST)).tolist():
            self._check_column(block, self._numeric[slot], values[slot])
        if self.roles.weight:
            values[-2] = self._weights(block, values[-2])
        if self._markers:
            values[is_marker] = np.nan
        return values

    def _cell_error(self, block: Cells, row: int, index: int, cause: str) -> TableError:
        place = self.table.place(block.lines[row], index)
        return TableError(f"{place}: {quoted(block.row(row)[index])} {cause}")

    def _check_column(self, block: Cells, index: int, values: Floats) -> None:
        decimal = self._decimals[index]
        if len(large := np.flatnonzero(np.abs(values) > LARGEST)):
            raise self._cell_error(block, large[0], index, "is too large")
        unread = np.flatnonzero(np.isnan(values))
        otherwise = block.take(unread).numbers([index], numbers.OTHER[decimal])[0]
        if len(misfits := unread[~np.isnan(otherwise)]):
            cause = f"does not fit a column with a decimal {decimal}"
            raise self._cell_error(block, misfits[0], index, cause)

    def _weights(self, block: Cells, given: Floats) -> Floats:
        index, what = self.roles.weight[0], "error" if self._options.error else "weight"
        if len(bad := np.flatnonzero(given <= 0)):
            raise self._cell_error(block, bad[0], index, f"is no positive {what}")
        with np.errstate(over="ignore"):
            weights = given**-2.0 if self._options.error else given
        if len(bad := np.flatnonzero((weights > LARGEST_WEIGHT) | (weights < 1e-30))):
            raise self._cell_error(block, bad[0], index, "gives a weight outside 1e-30 to 1e30")
        return weights

    def _slots(self, block: Cells, sources: list[str] | None) -> Floats:
        """A row for each slot, with NaN for what is missing."""
        slots = self._numbers(block)
        if self._dates:
            return np.vstack([self._dates.read(block), slots])
        if self.steps:
            if not self.roles.inputs:
                slots = np.vstack([self.steps.counted(len(block), sources), slots])
            slots[0] = self.steps.x(slots[0])
            if (np.abs(slots[0]) > LARGEST).any():
                raise TableError("with this step and start, x is too large")
        return slots

    def _without_total(self, blocks: Iterator[Cells]) -> Iterator[Cells]:
        """Closing rows of sums are no samples, even if their labels are in a column left out."""
        for block, following in itertools.pairwise(itertools.chain(blocks, [None])):
            assert block is not None
            row, label = len(block), ""
            if not following:
                row, label = first_summary(block, self.table.layout, self.categories.has)
            if label and self._options.on_missing == "refuse":
                place = f"{self.table.noun} {block.lines[row]}"
                cause = f"{place} is a summary row ({quoted(label)}), not a sample"
                raise TableError(cause, ("on_missing", "skip"))
            self.skipped += len(block) - row
            if row:
                yield block.take(np.arange(row)) if label else block

    def _look_for_header(self, block: Cells, gaps: NDArray[np.bool_]) -> None:
        """Skipping the header of a second table would pool its rows with those of the first."""
        steps = np.diff(block.lines, prepend=self._last_line)
        names = set(map(canonical, self.table.layout.names or ())) - {""}
        for row in np.flatnonzero(gaps[int(self._columns[0] < 0) :].all(axis=0))[:20].tolist():
            if names_columns(cells := block.row(row)):
                line = int(block.lines[row])
                if names & set(map(canonical, cells)):
                    raise self._second_table(line)
                if steps[row] > steps.min() and not self.table.conditions:
                    self.second_header = self.second_header or line

    def _second_table(self, line: int) -> TableError:
        cause = f"line {line} seems to head another table. Give each its own file, or for the last"
        return TableError(f"{cause} one, say where it starts", ("header_line", str(line)))

    def _read(
        self, blocks: Iterator[Cells]
    ) -> Iterator[tuple[Cells, Floats, list[Labels], NDArray[np.bool_], list[str] | None]]:
        """Gaps have a row for each slot, and then one for each category."""
        for block in self._without_total(blocks):
            sources = block.text(self.roles.source[0]) if self.roles.source else None
            slots, labels = self._slots(block, sources), self.categories.read(block)
            if (gaps := np.isnan(slots)).any():
                self._look_for_header(block, gaps)
            if labels:
                gaps = np.vstack([gaps, *(own == "" for own in labels)])
            self.gaps.add(gaps)
            self._last_line = block.lines[-1]
            yield block, slots, labels, gaps, sources

    def _refusal(self, block: Cells, gaps: NDArray[np.bool_], rest: Iterator[object]) -> TableError:
        row, slot = np.argwhere(gaps.T)[0].tolist()
        line, index = int(block.lines[row]), (self._columns + self._labelled)[slot]
        if line == self.second_header:
            return self._second_table(line)
        # Whether skipping is good advice depends on the rest of the table.
        with contextlib.suppress(TableError):
            for _ in rest:
                pass
        if self._dates and slot == 0:
            return self.gaps.refusal(line, index, self._dates.cells(block)[row], is_date=True)
        return self.gaps.refusal(line, index, block.row(row)[index], is_date=False)

    def blocks(self, two_threads: bool = False) -> Iterator[Block]:
        """The samples, in bounded memory. The counts and the watch are complete once these are.

        For a session that keeps gaps, a skipped row stays, with NaN in its missing cells.
        """
        self._start_pass()
        has_weights, split = bool(self.roles.weight), self.table.blocks()
        reading = self._read(ahead(split) if two_threads else split)
        for block, slots, labels, gaps, sources in reading:
            self.watch.see(block, slots)
            if gaps.any():
                if self._options.on_missing == "refuse":
                    raise self._refusal(block, gaps, reading)
                is_complete = ~gaps.any(axis=0)
                self.skipped += len(block) - int(is_complete.sum())
                if not self.wanted.keeps_gaps:
                    slots, labels = slots[:, is_complete], [own[is_complete] for own in labels]
                    sources = sources and list(itertools.compress(sources, is_complete.flat))
            if slots.size:
                weights = slots[-2] if has_weights else None
                named = dict(zip(self.category_names, labels, strict=True))
                yield Block(slots[: -1 - has_weights].T, slots[-1], weights, sources, named)
        self.categories.check()
        if self.gaps.rows == self.gaps.incomplete:
            cause = f"all {self.skipped} rows have a missing or non-numeric cell"
            if not self.gaps.rows:
                raise TableError(cause)
            raise TableError(f"{cause}: {self.gaps.blame()}", *self.gaps.remedies())
