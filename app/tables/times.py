"""Dates and times as people write them, as seconds since 1970. Without a zone they are UTC."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from app.errors import quoted
from app.tables.errors import TableError
from app.tables.options import DateOrder

SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}

_NUMERIC = re.compile(
    r"(?P<a>\d{4}|\d\d?)(?P<separator>[-/.]) ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d?)\.?"
    r"(?:[T ,_]+(?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+|:\d{3})?))?"
    r"\s*(?P<half>[AP])?(?(half)\.?M\.?)"
    r"\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"((?:1[6-9]|2[01])\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?", re.ASCII)
_ELAPSED = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_ZEROED = str.maketrans("123456789", "0" * 9)
_FEW_CELLS, _MOST_SHAPES = 64, 64
_DEFAULTS = datetime(2001, 1, 1), datetime(2002, 2, 2)


def _zone(name: str | None, offset: int | None) -> timezone | None:
    if name and offset is None:
        raise ValueError("an abbreviation such as CST stands for several zones")
    return None if offset is None else timezone(timedelta(seconds=offset))


def _from_digits(match: re.Match[str], order: DateOrder) -> datetime:
    if len(match["a"]) == 4:
        order = "ymd"
    parts = dict(zip(order, match.group("a", "b", "c"), strict=True))
    year, hour = int(parts["y"]), int(match["hour"] or 0)
    if len(parts["y"]) < 4:
        year += 2000 if year < 69 else 1900
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "P") if hour <= 12 else 99
    minute, second = int(match["minute"] or 0), float(re.sub("[,:]", ".", match["second"] or "0"))
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        raise ValueError("no such time of day")
    zone = None
    if written := match["zone"]:
        zone = (
            UTC
            if written.isalpha()
            else datetime.fromisoformat(f"2000-01-01T00:00{written}").tzinfo
        )
    day = datetime(year, int(parts["m"]), int(parts["d"]), tzinfo=zone)
    return day + timedelta(hours=hour, minutes=minute, seconds=second)


def _tidied(cell: str) -> str:
    """Without a weekday, and with GMT+1 as +01, which dateutil would take to be west of GMT."""
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+", "", cell.strip(), flags=re.I)
    return re.sub(
        r"(?:GMT|UTC) ?([+-])(\d(?!\d))?", lambda m: m[1] + (f"0{m[2]}" if m[2] else ""), text
    )


def parse(cell: str, order: DateOrder) -> datetime | None:
    text = _tidied(cell)
    if digits := _DIGITS.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*digits.groups("00"))
    try:
        if match := _NUMERIC.fullmatch(text):
            return _from_digits(match, order)
        if len(text) > 64:
            return None
        # Only a month in words leaves dateutil nothing to guess.
        if not re.search("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text, re.I):
            return datetime.fromisoformat(text)
        # dateutil fills gaps from a default, so two defaults show whether the date is complete.
        first, second = (parser.parse(text, default=day, tzinfos=_zone) for day in _DEFAULTS)
    except (ValueError, ArithmeticError):
        return None
    return first if first == second else None


def _take_clock(letters: NDArray[np.uint8], match: re.Match[str]) -> NDArray[np.int64]:
    """The time of day of cells that are all shaped like `match`, in microseconds.

    Its digits become zeros in `letters`. A time that is out of range stays, for `parse` to judge.
    """
    fields = [("minute", 60, 60 * 10**6), ("second", 60, 10**6)]
    fields += [] if match["half"] else [("hour", 24, 3600 * 10**6)]
    total, is_plain = np.zeros(len(letters), np.int64), np.ones(len(letters), bool)
    taken: list[int] = []
    for name, limit, unit in fields:
        if match[name]:
            start, stop = match.span(name)
            places = [at for at in range(start, stop) if match.string[at] == "0"]
            scale = 10 ** max(len(places) - 2, 0)
            digits = letters[:, places].astype(np.int64) - ord("0")
            value = digits @ 10 ** np.arange(len(places))[::-1]
            total += value * (unit // scale)
            is_plain &= value < limit * scale
            taken += places
    letters[np.flatnonzero(is_plain)[:, None], taken] = ord("0")
    return total * is_plain


def by_day(
    cells: Sequence[str],
) -> tuple[list[int], list[str], NDArray[np.intp], NDArray[np.int64]]:
    """Take the time of day off the cells, so that each day is parsed once and not for every row.

    Gives each day's first row and its text, and then each row's day and its microseconds.
    """
    days, clock = np.array(cells, object), np.zeros(len(cells), np.int64)
    shapes = "\n".join(cells).translate(_ZEROED).split("\n")
    distinct = dict.fromkeys(shapes)
    if len(shapes) == len(cells) > _FEW_CELLS and len(distinct) <= _MOST_SHAPES:
        shape_of_row = np.array(shapes, object)
        for shape in distinct:
            match = _NUMERIC.fullmatch(shape)
            if match and match["hour"] and shape.isascii() and len(match["second"] or "") < 10:
                rows = np.flatnonzero(shape_of_row == shape)
                joined = bytearray("\n".join(days[rows]) + "\n", "ascii")
                clock[rows] = _take_clock(
                    np.frombuffer(joined, np.uint8).reshape(len(rows), -1), match
                )
                days[rows] = joined.decode().split("\n")[:-1]
    texts = days.tolist()
    first_rows = dict(zip(reversed(texts), reversed(range(len(texts))), strict=True))
    ordered = sorted(first_rows, key=first_rows.__getitem__)
    places = {day: place for place, day in enumerate(ordered)}
    day_of_row = np.fromiter(map(places.__getitem__, texts), np.intp, len(texts))
    return [first_rows[day] for day in ordered], ordered, day_of_row, clock


def is_date_or_time(cell: str) -> bool:
    """Whether a cell can be a moment, or the second half of one."""
    return any(
        parse(text, order) for text in (cell, f"2000-01-01 {cell}") for order in ("dmy", "mdy")
    )


def elapsed(cell: str) -> float | None:
    """The seconds in hours, minutes and seconds. With two parts, which they are is in doubt."""
    if not (match := _ELAPSED.fullmatch(cell)):
        return None
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))


def are_digit_dates(cells: Sequence[str]) -> bool:
    """Whether the cells are like 20260403 or 2026040315, which also pass for numbers."""
    filled = [cell for cell in cells if cell]
    return len(set(map(len, filled))) == 1 and all(
        _DIGITS.fullmatch(cell) and parse(cell, "ymd") for cell in filled
    )


def settle_order(cells: Iterable[tuple[int, str]], column: str) -> DateOrder:
    """The one order of day, month and year under which every date in the column exists."""
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"]
    example = None
    for line, cell in cells:
        match = _NUMERIC.fullmatch(_tidied(cell))
        if not match or len(match["a"]) == 4:
            continue
        year_may_lead = match["separator"] == "-" and len(match["c"]) < 4
        readings = {
            order: reading
            for order in orders
            if (order != "ymd" or year_may_lead) and (reading := parse(cell, order))
        }
        if not readings and any(parse(cell, order) for order in ("dmy", "mdy")):
            raise TableError(
                f"line {line}, column {quoted(column)}: {quoted(cell)} has day and month in "
                "another order than the dates above it"
            )
        orders = list(readings) or orders
        if example is None and len(set(readings.values())) > 1:
            example = line, cell
    if len(orders) > 1 and example:
        raise TableError(
            f"line {example[0]}, column {quoted(column)}: {quoted(example[1])} can be read as more "
            "than one date, and no other line settles which",
            *(("date_order", order) for order in orders),
        )
    return orders[0]
