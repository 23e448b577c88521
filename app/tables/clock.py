"""A dictionary's x where the table does not hold it as a plain number: dates, or a step."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from app.errors import quoted
from app.tables import numbers, times
from app.tables.cells import Cells, Floats
from app.tables.errors import TableError
from app.tables.facts import quantity
from app.tables.names import canonical, listed, without_unit
from app.tables.table import Table

_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class Dates:
    """Reads one or more columns as moments, in the table's unit of time since 1970."""

    def __init__(self, table: Table, columns: Sequence[int], are_calendar_parts: bool) -> None:
        self._table, self._columns, self._are_calendar_parts = table, columns, are_calendar_parts
        self._has_zone: bool | None = None
        days = (
            (int(block.lines[row]), cells[row])
            for block in table.blocks()
            for cells in [self.cells(block)]
            for row in times.by_day(cells)[0]
        )
        self._order = table.options.date_order or times.settle_order(days, table.label(columns[0]))

    def cells(self, block: Cells) -> list[str]:
        """Each row's moment as one text, which is empty if any part of it is."""
        parts = [block.text(column) for column in self._columns]
        if len(parts) == 1:
            return parts[0]
        join = _from_calendar if self._are_calendar_parts else " ".join
        return [join(cells) if all(cells) else "" for cells in zip(*parts, strict=True)]

    def read(self, block: Cells) -> Floats:
        rows, days, day_of_row, clock = times.by_day(self.cells(block))
        midnights = np.full(len(days), np.nan)
        for index, (row, day) in enumerate(zip(rows, days, strict=True)):
            if moment := times.parse(day, self._order):
                if self._has_zone not in (None, has_zone := moment.tzinfo is not None):
                    where = f"{self._table.noun} {block.lines[row]}"
                    raise TableError(f"{where}: some times have a zone and some have none")
                self._has_zone = has_zone
                moment = moment if has_zone else moment.replace(tzinfo=UTC)
                midnights[index] = (moment - _EPOCH) // _MICROSECOND
        seconds: Floats = (midnights[day_of_row] + clock) / 1e6
        return seconds / times.SECONDS[self._table.options.time_unit]


class Stopwatch:
    """Reads a column such as 0:01:30.5, which has no dates, as the time since 0:00:00."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column, self._latest = table, column, 0.0

    def restart(self) -> None:
        self._latest = 0.0

    def cells(self, block: Cells) -> list[str]:
        return block.text(self._column)

    def read(self, block: Cells) -> Floats:
        seconds = np.array(list(map(times.elapsed, self.cells(block))), np.float64)
        latest = np.fmax.accumulate(np.concatenate([[self._latest], seconds]))
        if len(falls := np.flatnonzero(seconds < latest[:-1])):
            raise TableError(
                f"{self._table.place(block.lines[falls[0]], self._column)}: the time goes back, "
                "as at midnight, and has no date to say how far"
            )
        self._latest = latest[-1]
        return seconds / times.SECONDS[self._table.options.time_unit]


def _from_calendar(cells: Sequence[str]) -> str:
    year, month, day, hour, minute, second = (*cells, "0", "0", "0")[:6]
    if len(year) != 4:  # Any other order would be a guess.
        return " ".join(cells)
    whole, mark, fraction = second.replace(",", ".").partition(".")
    return f"{year}-{month}-{day} {hour}:{minute:0>2}:{whole:0>2}{mark}{fraction}"


def _stated(table: Table, given: str, option: str) -> float:
    """A quantity, the name of one that the file states, or 1/ before either."""
    text, facts = given.strip(), table.layout.facts
    is_rate, text = text.startswith("1/"), text.removeprefix("1/")
    named = (
        own
        for name, own in facts.items()
        if canonical(text) in (canonical(name), without_unit(name))
    )
    typed = quantity(text)
    found = typed if typed and (typed.power or numbers.is_number(text)) else next(named, None)
    if found is None or not math.isfinite(value := found.in_unit(table.options.time_unit)):
        known = f"only {listed(list(map(quoted, facts)))}" if facts else "nor any other"
        cause = f"{quoted(given)} is no number, and the file has no such setting, {known}"
        raise TableError(cause, (option, "NUMBER"))
    if found.power:  # Its unit settles whether it is a rate.
        is_rate = found.power < 0
    return 1 / value if is_rate and value else value


class Steps:
    """Turns counts of steps into x."""

    def __init__(self, table: Table) -> None:
        options = table.options
        self.step = _stated(table, options.step or "1", "step")
        self.start = _stated(table, options.start or "0", "start")
        if self.step <= 0:
            raise TableError(f"the step is {self.step:g}, but must be positive")
        self._counts: Counter[str] = Counter()

    def restart(self) -> None:
        self._counts.clear()

    def counted(self, rows: int, sources: Sequence[str] | None) -> Floats:
        """The next rows' numbers, from 0. Each source has a count of its own."""
        if sources is None:
            self._counts[""] += rows
            return np.arange(self._counts[""] - rows, self._counts[""], dtype=np.float64)
        counts = np.empty(rows)
        for row, source in enumerate(sources):
            counts[row] = self._counts[source]
            self._counts[source] += 1
        return counts

    def x(self, counts: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):  # The caller refuses what is too large.
            return self.start + counts * self.step
