"""Which job a table is likeliest meant for, and the columns that suit each job.

These are first guesses for a person to correct. No estimate depends on them.
"""

import contextlib
import itertools
from dataclasses import replace

import numpy as np

from app.ingest import csv
from app.preview.columns import Column, described, read_columns
from app.preview.shapes import Choices, Job, Preview
from app.settings import Settings
from app.tables import Table, TableError, TableOptions
from app.tables.body import WORD, kind_of
from app.tables.cells import Floats
from app.tables.facts import stated_step
from app.tables.names import canonical
from app.tables.options import TimeUnit

_TIME = r"^[tT]\b|time|date|\b(m|h|b)?jd\b|epoch|\b(year|day|hour|minute|sec|second)s?\b"
_WHEN = r"^(year|quarter|month|week|day|hour|date|time|timestamp)$"
_TARGET = r"^(y|target|label|output|out|response|outcome)\d*\b"
_ERROR = r"err(or)?s?\b|^e |sigma|σ|\b(sd|se|std|stdev|stddev|uncertainty)\b"
_IDENTIFIER = r"\bid$|^(index|record|row|#)$"
_CALENDAR = ("year|yr|yyyy|yy", "month|mo|mm", "day|dy|dd", "hour|hr|hh", "minute|min|mn|mm")
_UNITS: dict[TimeUnit, str] = {
    "d": r"\b(d|days?|[mhb]?jd)\b",
    "h": r"\b(h|hr|hours?)\b",
    "min": r"\b(min|minutes?)\b",
    "s": r"\b(s|secs?|seconds?|epoch|unix)\b",
}
_DAY_COUNTS = (35_000, 65_000), (2_400_000, 2_470_000)  # Of spreadsheets, and Julian dates
_FEW_INPUTS, _MANY_INPUTS, _LAGS, _SHORTEST_SERIES = 4, 20, 10, 30


def _keys(columns: list[Column]) -> list[str]:
    return [column.key for column in columns]


def _complete(*columns: Column) -> Floats:
    """A row for each column, centred and scaled, of the table's rows that have no gap in them."""
    values = np.array([column.values for column in columns])
    values = values[:, ~np.isnan(values).any(axis=0)]
    if not values.size:
        return values
    values -= values.mean(axis=1, keepdims=True)
    return np.asarray(values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300))


def _residual(columns: list[Floats], y: Floats) -> Floats:
    rows = np.column_stack([np.ones(len(y)), *columns])
    return np.asarray(y - rows @ np.linalg.lstsq(rows, y)[0])


def _oscillates(x: Column, target: Column) -> bool:
    """Whether a smooth curve leaves a tone behind, which noise would hardly ever give."""
    t, y = _complete(x, target)
    if len(y) < _SHORTEST_SERIES:
        return False
    rest = _residual([t**power for power in range(1, 6)], y)
    power = np.abs(np.fft.rfft(rest)[1:]) ** 2
    has_tone = power.max() > (np.log(len(power)) + 4) * power.mean()
    return bool(has_tone and rest.var() > 1e-3 * y.var())


def _lags_matter(inputs: list[Column], target: Column) -> bool:
    """Whether earlier inputs explain much of what the present ones leave."""
    *signals, y = _complete(*inputs, target)
    if len(y) < 5 * _LAGS * (len(inputs) + 1):
        return False
    present = [u[_LAGS:] ** power for u in signals for power in (1, 2, 3)]
    past = [u[_LAGS - lag : -lag] for u in signals for lag in range(1, _LAGS + 1)]
    left = _residual(present, y[_LAGS:]).var()
    return bool(left > 1e-12 and _residual(present + past, y[_LAGS:]).var() < 0.7 * left)


def _clock(columns: list[Column], has_header: bool) -> list[Column]:
    """The columns that give each row's time, or at least its place along an axis."""
    for first, second in itertools.pairwise([*columns, None]):
        if first and first.kind == "time":
            is_date_only = not any(":" in cell for cell in first.cells[:50])
            return [first, second] if second and second.kind == "time" and is_date_only else [first]
    for start in range(len(columns)):
        pairs = zip(columns[start:], _CALENDAR, strict=False)
        named = itertools.takewhile(lambda pair: pair[0].is_named(f"^({pair[1]})$"), pairs)
        if len(parts := [column for column, _ in named]) >= 3:
            return parts
    rising = [column for column in columns if column.kind == "number" and column.rises]
    named_as_time = [column for column in rising if column.is_named(_TIME)]
    leading = [c for c in rising if c is not columns[-1] and (c is columns[0] or not has_header)]
    return (named_as_time or leading)[:1]


def _time_unit(clock: list[Column]) -> TimeUnit | None:
    first = clock[0]
    if first.kind == "time" or len(clock) > 1:
        # Rows that share their minute were logged by the second, and call for hertz.
        stamps = [" ".join(cells) for cells in zip(*(c.cells[:50] for c in clock), strict=True)]
        minutes = {":".join(stamp.split(":")[:2]) for stamp in stamps}
        return "s" if len(minutes) < len(set(stamps)) / 2 else "d"
    for unit, pattern in _UNITS.items():
        if first.is_named(pattern) or canonical(first.unit) == unit:
            return unit
    # Only days are split into 24, 48, 96 or 144, and only seconds since 1970 count in billions.
    step = float(np.median(np.diff(first.numbers)))
    if np.isclose(step * np.array([24, 48, 96, 144, 240, 288, 1440]), 1, rtol=2e-3).any():
        return "d"
    if any(low < first.numbers[0] < high for low, high in _DAY_COUNTS):
        return "d"
    return "s" if 6e8 < first.numbers[0] < 4e9 else None


def _trend(x: Column, target: Column) -> int:
    """A bend that the trend does not follow would hide weak lines. A slow cycle is no bend."""
    t, y = _complete(x, target)
    if len(y) < _SHORTEST_SERIES:
        return 1
    straight, bent = (_residual([t, t**power], y).var() for power in (1, 2))
    return 2 if bent < 0.7 * straight and straight < 0.5 * y.var() else 1


class _Reading:
    """The part that each column seems to play."""

    def __init__(self, table: Table, columns: list[Column]) -> None:
        self._step = stated_step(table.layout.facts)
        self.clock = _clock(columns, table.has_header)
        numeric = [column for column in columns if column.kind == "number"]
        varying = [c for c in numeric if c.name and len(c.numbers) and np.ptp(c.numbers)]
        self.errors = [c for c in varying[1:] if c.is_named(_ERROR) and c.numbers.min() > 0]
        idle = {*_keys(self.errors), *_keys([c for c in varying if c.is_named(_IDENTIFIER)])}
        filled = max((len(column.numbers) for column in varying), default=0)
        usable = [c for c in varying if c.key not in idle and 2 * len(c.numbers) > filled]
        usable = usable if len(usable) > 1 or self.clock else varying
        measures = [c for c in usable if c.key not in _keys(self.clock) and not c.is_counter]
        self.measures = measures or usable or numeric
        named = [c for c in varying if c.is_named(_TARGET)]
        timeless = [c for c in self.measures if not c.is_named(_WHEN)] or self.measures
        self.target = next(iter(named or timeless[-1:]), None)
        if self.clock and not named and self._ends_in_housekeeping():
            self.target = self.measures[0]
        self.labels = [column for column in columns if column.kind == "category" and column.name]
        self.labels = [column for column in self.labels if len(column.labels or ()) > 1]
        inputs = [c for c in usable if c is not self.target and len(self.clock) < 3]
        self.inputs = [c for c in inputs or self.measures if c is not self.target]
        self.inputs = [c for c in self.inputs if not self._only_orders(c)] or self.inputs
        self._has_header = table.has_header
        self._order = {column.key: place for place, column in enumerate(columns)}

    def _ends_in_housekeeping(self) -> bool:
        """A logger's last column may be such as its battery, which goes with none of the others."""
        if len(self.measures) < 3:
            return False
        *others, y = _complete(*self.measures[-_MANY_INPUTS:])
        if len(y) <= 2 * len(self.measures):
            return False
        return bool(_residual(others, y).var() > (1 - 4 * len(others) / len(y)) * y.var())

    def _only_orders(self, column: Column) -> bool:
        """A row counter or a logger's seconds would fit as a trend, which is seldom meant."""
        return column.is_counter or (column.key in _keys(self.clock) and column.unit == "s")

    @property
    def _target_key(self) -> str | None:
        return self.target.key if self.target else None

    @property
    def _error_key(self) -> str | None:
        return self.errors[0].key if len(self.errors) == 1 and len(self.measures) <= 2 else None

    @property
    def series(self) -> Column | None:
        """What was measured against the clock. Columns before it are mostly parts of the date."""
        start = self._order[self.clock[-1].key] if self.clock else -1
        later = [column for column in self.measures if self._order[column.key] > start]
        if self.target and self.target.is_named(_TARGET):
            return self.target
        return next(iter(later), self.target)

    @property
    def signals(self) -> list[Column]:
        """The inputs that could drive the target: not the clock, nor another output."""
        driving = [c for c in self.inputs if c.key not in _keys(self.clock)]
        return [c for c in driving if not c.is_named(_TARGET)] or driving

    def columns(self) -> Choices:
        chosen = sorted(self.inputs + self.labels, key=lambda column: self._order[column.key])
        return Choices(
            target=self._target_key,
            columns=_keys(chosen),
            categories=_keys(self.labels),
            error=self._error_key,
        )

    def cycles(self) -> Choices:
        series = self.series
        found = Choices(target=series.key if series else None, columns=_keys(self.clock))
        found.error = self._error_key
        if not self.clock or (self.clock[0].is_counter and self._step):
            found.step, found.time_unit = (self._step[1], "s") if self._step else ("1", None)
        else:
            found.time_unit = _time_unit(self.clock)
            found.x_unit = "yr" if not found.time_unit and self.clock[0].has_years else None
        if series:
            by_row = replace(series, values=np.arange(len(series.values), dtype=float))
            is_numeric = len(self.clock) == 1 and self.clock[0].kind == "number"
            found.trend = _trend(self.clock[0] if is_numeric else by_row, series)
        if self.clock and self.labels and self.labels[0].labels:
            # Times that recur mean several sensors in one long table.
            stamps = list(zip(*(column.cells for column in self.clock), strict=True))
            if len(set(stamps)) < 0.75 * len(stamps):
                found.where = [f"{self.labels[0].key}={self.labels[0].labels[0]}"]
        return found

    def response(self) -> Choices:
        signals = self.signals[:_FEW_INPUTS]
        # Of several records side by side, uA belongs with yA, and uB with yB.
        ending = self.target.name[1:] if self.target else ""
        paired = [c for c in signals if ending and c.name[1:] == ending]
        return Choices(target=self._target_key, columns=_keys(paired or signals))

    def curve(self) -> Choices:
        def likeness(column: Column) -> float:
            x, y = _complete(column, self.target or column)
            return float(abs(x @ y) / max(np.linalg.norm(x) * np.linalg.norm(y), 1e-300))

        best = sorted(self.inputs, key=likeness)[-1:]
        return Choices(target=self._target_key, columns=_keys(best), error=self._error_key)

    def job(self) -> Job:
        if not (self.target and self.series):
            return "columns"
        if 0 < len(self.signals) <= _FEW_INPUTS and not self.labels:
            is_one_record = self._has_header or not self.clock
            if is_one_record and _lags_matter(self.signals, self.target):
                return "response"
        if self.clock and (len(self.measures) == 1 or not self._has_header):
            first = self.clock[0]
            is_time = first.kind == "time" or first.is_named(_TIME)
            is_long = len(self.series.numbers) >= _SHORTEST_SERIES
            if first.kind == "time" or (is_time and is_long) or _oscillates(first, self.series):
                return "cycles"
        if not (self.inputs or self.labels):
            return "cycles"
        return "curve" if len(self.inputs) == 1 and not self.labels else "columns"


def _is_name(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and kind_of(cell) == WORD


def _opened(body: bytes, options: TableOptions, limits: Settings) -> Table:
    """With no name to look for, the reader may stop a line short of the header.

    It passes over the ",level" that pandas writes, and can take units such as "-,,$" for names.
    """
    table = csv.open_table(body, options, limits)
    layout = table.layout
    is_stated = options.header is not None or options.data_line or options.header_line
    above = (layout.header_line or layout.first_line) - 1
    is_at_top = table.has_header or above == 1
    if is_stated or layout.misfit or not (above and is_at_top) or any(map(_is_name, table.names)):
        return table
    with contextlib.suppress(TableError):
        headed = csv.open_table(body, options.model_copy(update={"header_line": above}), limits)
        if 1 < headed.width == table.width and all(map(_is_name, headed.names[1:])):
            return headed
    return table


def preview(body: bytes, options: TableOptions, limits: Settings) -> Preview:
    table = _opened(body, options, limits)
    columns = read_columns(table)
    reading = _Reading(table, columns)
    markers = dict.fromkeys(f"{column.marker:.10g}" for column in columns if column.marker)
    return Preview(
        has_header=table.has_header,
        first_line=table.layout.first_line,
        columns=[described(column, table) for column in columns],
        missing=table.options.missing or list(markers),
        job=reading.job(),
        choices={
            "columns": reading.columns(),
            "cycles": reading.cycles(),
            "response": reading.response(),
            "curve": reading.curve(),
        },
    )
