"""What a pass over the rows shows of a table that reads well, yet may not mean what is hoped."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from app.errors import quoted
from app.tables.body import MOMENT, NUMBER, WORD, kind_of
from app.tables.cells import Cells, Floats
from app.tables.columns import Roles
from app.tables.errors import Note
from app.tables.facts import stated_step
from app.tables.labels import Census
from app.tables.names import canonical, listed
from app.tables.table import Table
from app.tables.times import are_digit_dates
from app.tables.wanted import Wanted

_MOST_LABELS, _MOST_WATCHED, _FEWEST_COUNTED = 50, 16, 5
_MARKERS = [
    *(-(10.0**digits - 1) for digits in range(2, 8)),
    *(10.0**digits - 1 for digits in range(4, 8)),
    *(-99.9, -99.99, -999.9, -999.99, -9999.9, -999.25, 999.9, 9999.9, -32767, -32768, 9.9e37),
]
_ERROR = re.compile(r"err(or|ors)?(\b|_)|\be_|sigma|σ|(\b|_)(sd|se|std|stdev|stddev|unc\w*)(\b|_)")
_DEVICE = re.compile(r"(\b|_)id\b|sensor|device|station|channel|probe|node|site")
_DATE = re.compile(r"dat(e|um)|^time(stamp)?$")
_SERIAL_DAYS = 30_000, 60_000  # From 1982 to 2064


class Watch:
    def __init__(self, table: Table, roles: Roles, wanted: Wanted, columns: list[int]) -> None:
        """`columns` has the table's column for each slot of a sample, or -1 for a count of rows."""
        self._table, self._roles, self._wanted, self._columns = table, roles, wanted, columns
        self._rows, self._last = 0, np.full(len(columns), np.nan)
        self._rises_by_one, self._falls = np.zeros((2, len(columns)), np.int64)
        self._sums, self._last_line = np.zeros(len(columns)), 0
        self._x_falls_back = False
        self._markers: Counter[tuple[int, float]] = Counter()
        self._lowest, self._highest = np.full((2, len(columns)), np.nan)
        kinds = table.layout.kinds.ljust(table.width)
        labelling = [
            index
            for index in roles.unused
            if kinds[index] != MOMENT and (wanted.is_dictionary or kinds[index] != NUMBER)
        ]
        self._labels = {index: Census(table, index) for index in labelling[:_MOST_WATCHED]}
        self._watches_starts = 0 in roles.unused and kinds[0] in (NUMBER, MOMENT)
        self._odd_start: tuple[int, str] | None = None
        self._x_is_number = wanted.takes_time and not (roles.are_dates or table.options.step)
        self._x_has_digit_dates = False

    def _see_starts(self, block: Cells, slots: Floats) -> None:
        """A setting among the rows has a word where they have a time, and numbers after it."""
        rows = block.without_digits(0)
        rows = rows[~np.isnan(slots[:, rows]).any(axis=0)]
        for row, cell in zip(rows, block.take(rows).text(0) if len(rows) else (), strict=True):
            if kind_of(cell) == WORD:
                self._odd_start = int(block.lines[row]), cell
                return

    def see(self, block: Cells, slots: Floats) -> None:
        if self._watches_starts and not self._odd_start:
            self._see_starts(block, slots)
        if self._x_is_number and not self._rows:
            self._x_has_digit_dates = are_digit_dates(block.text(self._columns[0])[:100])
        self._rows += len(block)
        rises = np.diff(slots, prepend=self._last[:, None])
        self._rises_by_one += np.count_nonzero(rises == 1, axis=1)
        self._falls += np.count_nonzero(rises < 0, axis=1)
        self._x_falls_back |= bool((rises[0] <= 0).any())
        self._last, self._last_line = slots[:, -1].copy(), int(block.lines[-1])
        sums = slots.sum(axis=1)
        self._sums += np.nansum(slots, axis=1) if np.isnan(sums).any() else sums
        lowest, highest = np.fmin.reduce(slots, axis=1), np.fmax.reduce(slots, axis=1)
        self._lowest, self._highest = np.fmin(self._lowest, lowest), np.fmax(self._highest, highest)
        for extremes in (lowest, np.where(highest == lowest, np.nan, highest)):
            for slot in np.flatnonzero(np.isin(extremes, _MARKERS)).tolist():
                count = int(np.count_nonzero(slots[slot] == extremes[slot]))
                self._markers[slot, extremes[slot]] += count
        for index, census in list(self._labels.items()):
            census.read(block)
            if census.overflows:
                del self._labels[index]

    def notes(self) -> Iterator[Note]:
        yield from self._on_starts()
        yield from self._on_totals()
        yield from list(self._on_numbers_for_dates()) or self._on_counters()
        yield from self._on_labels()
        yield from self._on_markers()
        yield from self._on_weights()

    def _on_starts(self) -> Iterator[Note]:
        if self._odd_start:
            (line, label), table = self._odd_start, self._table
            text = f"{table.noun.capitalize()} {line} starts with {quoted(label)}, unlike the rest"
            if line == table.layout.first_line and table.noun == "line":
                yield Note(f"{text}. If it is no sample, use", (("data_line", str(line + 1)),))
            else:
                yield Note(f"{text}, and counts as a sample")

    def _on_totals(self) -> Iterator[Note]:
        are_sums = np.isclose(2 * self._last, self._sums, rtol=1e-5, atol=0) & (self._last != 0)
        is_complete = not np.isnan(self._last).any()
        if self._rows >= _FEWEST_COUNTED and is_complete and are_sums[-1] and are_sums[:-1].any():
            place = f"{self._table.noun.capitalize()} {self._last_line}"
            yield Note(f"{place} holds the sums of the rows above it, but counts as a sample")

    def _on_numbers_for_dates(self) -> Iterator[Note]:
        if not self._x_is_number:
            return
        name = self._table.label(self._columns[0])
        start = f"The x, {quoted(name)}, looks like"
        are_days = _SERIAL_DAYS[0] < self._lowest[0] and self._highest[0] < _SERIAL_DAYS[1]
        if self._x_has_digit_dates:
            text = f"{start} dates written as digits, but is read as numbers. To read dates, use"
            yield Note(text, (("date_order", "ymd"),))
        elif are_days and _DATE.search(canonical(name)):
            yield Note(
                f"{start} a spreadsheet's count of days. It is read as it stands, so frequencies "
                "are cycles per day, and its zero is not 1970"
            )

    def _is_counter(self, slot: int) -> bool:
        """A counter may start again now and then. Years that do so for each firm are no counter."""
        if self._falls[slot] > max(1, self._rows / 100):
            return False
        is_plain = self._columns[slot] >= 0 and not self._roles.are_dates
        rises = self._rises_by_one[slot]
        return is_plain and self._rows >= _FEWEST_COUNTED and rises >= 0.95 * (self._rows - 1)

    def _on_counters(self) -> Iterator[Note]:
        table, inputs = self._table, self._roles.inputs
        is_time = len(inputs) == 1 and table.options.columns and stated_step(table.layout.facts)
        is_one_x = self._wanted.is_dictionary and not (self._wanted.has_inputs and len(inputs) > 1)
        if not (is_one_x or is_time or table.options.step):
            counters = [index for slot, index in enumerate(inputs) if self._is_counter(slot)]
            rest = [table.label(index) for index in self._roles.names if index not in counters]
            for index in counters[:3]:
                text = f"The input {quoted(table.label(index))} looks like a row counter"
                if rest and not self._wanted.count:
                    choice = ",".join(rest) if len(rest) <= 20 else "A,B"
                    yield Note(f"{text}. To leave it out, use", (("columns", choice),))
                else:
                    yield Note(text)
        elif self._is_counter(0) and not table.options.step:
            if self._wanted.has_inputs and not self._wanted.takes_signal:
                return  # A curve is often measured at 1, 2, 3 and so on.
            text = f"The x, {quoted(table.label(inputs[0]))}, looks like a row counter"
            if self._wanted.takes_signal:
                yield Note(text)
                return
            if stated := stated_step(table.layout.facts):
                yield Note(
                    f"{text}, and {stated[0]}. To make it a time, use", (("step", stated[1]),)
                )
                return
            yield Note(f"{text}. If its step is not one unit of time, use", (("step", "NUMBER"),))

    def _on_labels(self) -> Iterator[Note]:
        """Several sensors in one long table show as a column with a few values that recur."""
        table, roles = self._table, self._roles
        fit = [
            index
            for index, census in self._labels.items()
            if len(census.counts) > 1 and not census.objection and roles.may_become_category(index)
        ]
        if fit:
            names = listed([quoted(table.label(index)) for index in fit])
            yield Note(
                f"The labels in {names} are left out, and may matter. To fit them, use",
                (("categories", roles.with_categories(fit, not table.options.columns)),),
            )
        pooling = [
            (index, list(census.counts))
            for index, census in self._labels.items()
            if 1 < len(census.counts) <= min(self._rows / 3, _MOST_LABELS)
            and not census.empty
            and self._may_name_devices(index)
            and (len(fit) < 2 or _DEVICE.search(canonical(table.label(index))))
        ]
        for index, labels in pooling[: 0 if self._roles.source else 3]:
            name = table.label(index)
            count = "two" if len(labels) == 2 else len(labels)
            yield Note(
                f"Column {quoted(name)} has {count} values ({listed(labels, 6)}), whose rows are "
                "pooled. For one of them, use",
                (("where", f"{name}={labels[0]}"),),
            )

    def _may_name_devices(self, index: int) -> bool:
        if self._table.layout.kinds[index : index + 1] != NUMBER:
            return True
        times_recur = self._x_falls_back and self._wanted.takes_time
        return times_recur or bool(_DEVICE.search(canonical(self._table.label(index))))

    def _on_markers(self) -> Iterator[Note]:
        extreme = [
            (slot, value, count)
            for (slot, value), count in self._markers.items()
            if value in (self._lowest[slot], self._highest[slot])
            and self._columns[slot] >= 0
            and (count > 1 or value < 0)
        ]
        for slot, value, count in extreme[:3]:
            name = quoted(self._table.label(self._columns[slot]))
            yield Note(
                f"Column {name} has {value:.10g} in {count:,} of the rows, which is read "
                "as a value. If it marks a missing one, use",
                (("missing", f"{value:.10g}"),),
            )

    def _on_weights(self) -> Iterator[Note]:
        if self._table.options.weight:
            name = self._table.label(self._roles.weight[0])
            if _ERROR.search(canonical(name)) and not re.search(
                r"inv|1 ?/|weight", canonical(name)
            ):
                yield Note(
                    f"The weight {quoted(name)} is named like an error, but a large weight marks a "
                    "good row. For standard deviations, use",
                    (("error", name),),
                )
