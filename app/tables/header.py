"""From a table's body upwards: where its rows start, and which line names its columns."""

import itertools
import re
from collections.abc import Sequence

from app.tables.body import GAP, MOMENT, NUMBER, WORD, Body, Line
from app.tables.names import canonical, is_unit, names_in, without_unit
from app.tables.numbers import is_number, parse

_RULE = re.compile(r"[-=_*+:~| ]*(?:---|===|___|\*\*\*)[-=_*+:~| ]*")
_PROSE = re.compile(r"[:=*@|]+|.*[:,;]")
_SHORTEST_TABLE, _LONG_TABLE = 3, 8


def _is_position(name: str, width: int) -> bool:
    """Any other number may be a column's name, such as a year or a wavelength."""
    return name.strip().isdecimal() and len(name) < 9 and int(name) <= width


class Heading:
    """Everything above the body. Lines are given by their index among the opening `lines`."""

    def __init__(
        self, lines: Sequence[Line], body: Body, by_spaces: bool, sought: Sequence[str]
    ) -> None:
        """`sought` has the names that the user expects in the header, the target first."""
        self._lines, self._body, self._by_spaces = lines, body, by_spaces
        widest = max(len(line.cells) for line in lines)
        self._sought = [
            canonical(name) for name in sought if name.strip() and not _is_position(name, widest)
        ]
        self._preamble = 0
        """So many lines are known to be no data, although some of them have numbers."""
        self.top = self._past_settings(self._first_fitting())
        """The first line that is data beyond doubt."""

    def names(self, index: int) -> list[str]:
        return names_in(self._lines[index].cells, self._by_spaces, self._body.width)

    def _has_name(self, index: int, name: str) -> bool:
        names = self.names(index)
        if sum(map(bool, names)) < min(2, self._body.width) and len(names) != self._body.width:
            return False
        return any(name in (canonical(own), without_unit(own)) for own in names)

    def is_named(self, index: int) -> bool:
        return any(self._has_name(index, name) for name in self._sought)

    def is_rule(self, index: int) -> bool:
        return bool(_RULE.fullmatch("".join(self._lines[index].cells)))

    def is_words(self, index: int) -> bool:
        """Whether the line has text, and no values, where the table has values."""
        line, body = self._lines[index], self._body
        words, values = body.words(line), body.values(line)
        if body.leads_like_data(line):
            return False
        if words > values > 0:  # Some write 1 as the unit of a ratio.
            return self.is_units(index) and all(c == "1" for c in line.cells if is_number(c))
        is_title = len(line.cells) != body.width and WORD in line.kinds
        return not values and bool(words or is_title or not body.valued)

    def _over_numbers(self, index: int) -> list[str]:
        names = self.names(index)
        return [names[i] for i in self._body.numeric if i < len(names) and names[i]]

    def _share_of_units(self, index: int) -> float:
        cells = self._over_numbers(index)
        if "month" in map(canonical, cells):  # Beside it, Day and Hour are names.
            return 0
        return sum(map(is_unit, cells)) / len(cells) if cells else 1

    def is_units(self, index: int) -> bool:
        """Whether the line is a poor header: units, or one word for several columns."""
        cells = self._over_numbers(index)
        return self._share_of_units(index) >= 0.5 or len(set(cells)) < len(cells)

    def spans(self, index: int) -> bool:
        """Whether the line has words enough to be a header."""
        line, body = self._lines[index], self._body
        if line.is_comment and (self._by_spaces or line.cells[0].strip() != "#"):
            return False
        # Some names may be numbers, such as wavelengths.
        names = {line.cells[i] for i in body.valued if i < len(line.cells)}
        is_mostly_words = body.words(line) >= max(body.values(line), 2)
        is_mostly_words &= len(names) == len(body.valued) and MOMENT not in line.kinds
        if not (is_mostly_words or self.is_words(index)):
            return False
        if self._by_spaces:
            return len(self.names(index)) in (body.width, self._joined_width)
        return line.filled > max(min(1, body.width - 1), len(body.numeric) // 2)

    @property
    def _joined_width(self) -> int:
        """The number of names, if one of them stands over both a date and its time."""
        return self._body.width - (2 * MOMENT in self._body.kinds)

    def _first_fitting(self) -> int:
        """Go up from the body, past any interruptions, for as long as there is data."""
        lines, body = self._lines, self._body
        complete, fitting = filter(body.is_complete, body.lines), filter(body.fits, body.lines)
        first = next(itertools.chain(complete, fitting), None)
        if first is None:
            return len(lines)
        top = next(index for index, line in enumerate(lines) if line is first)
        for index in reversed(range(top)):
            if body.fits(lines[index]):
                if not self._is_same_table(index, range(index + 1, top)):
                    break
                top = index
        return top

    def _past_settings(self, top: int) -> int:
        """Labelled lines of numbers that an empty line or a line of words parts from the rows."""
        lines, body = self._lines, self._body
        if top == len(lines) or body.kinds[0] == WORD or len(body.rows) < _LONG_TABLE:
            return top
        end = next((i for i in range(top, len(lines)) if lines[i].kinds[0] != WORD), top)
        labels = {line.cells[0] for line in lines[top:end]}
        if len(labels) < max(end - top, 2) or not {0, 1} & set(body.valued):
            return top
        if self._is_apart(end) or any(map(self.is_words, range(top, end))):
            self._preamble = top = end
        return top

    def _is_apart(self, index: int) -> bool:
        """Whether there is an empty line above this one. Some files have one after every line."""
        lines = self._lines
        if not 0 < index < len(lines):
            return False
        steps = [b.number - a.number for a, b in itertools.pairwise(lines)]
        return steps[index - 1] > (min(steps) if len(steps) > 1 else 1)

    def _is_failed_reading(self, index: int) -> bool:
        """Whether it has one word, such as ERR, in place of each of its values."""
        cells = self._over_numbers(index)
        return (
            len(set(cells)) == 1 < len(cells) and not is_unit(cells[0]) and not self.is_named(index)
        )

    def _is_same_table(self, last: int, between: range) -> bool:
        """Whether the line `last` is data, although the lines `between` part it from the rest."""
        lines, body = self._lines, self._body
        headers = [i for i in between if self.spans(i) or (self.is_named(i) and self.covers(i))]
        headers = [i for i in headers if not self._is_failed_reading(i)]
        if not headers:
            is_damage = all(lines[i].is_comment or body.values(lines[i]) for i in between)
            return is_damage or len(lines[last].cells) == body.width or self._is_headed(last)
        if any(lines[i].cells == above.cells for i in headers for above in lines[:last]):
            return True  # A logger that restarts writes its header again.
        above = itertools.takewhile(lambda i: body.fits(lines[i]), range(last, -1, -1))
        count = sum(len(lines[i].cells) == body.width for i in above)
        if any(map(self.is_named, headers)):
            return count >= _SHORTEST_TABLE and any(map(self.is_named, range(last)))
        if any(self.is_named(i) and self.covers(i) for i in range(last)):
            return count > 0
        is_like = body.is_complete(lines[last]) and WORD not in body.kinds[:1]
        is_broken_off = count > 0 and self._is_headed(last) and not self._is_apart(last + 1)
        return is_like and (count >= _SHORTEST_TABLE or is_broken_off)

    def _is_headed(self, index: int) -> bool:
        """Whether a header stands right above the rows that end at this line."""
        others = (i for i in range(index, -1, -1) if not self._body.fits(self._lines[i]))
        above = next(others, None)
        return above is not None and self.spans(above)

    def covers(self, index: int) -> bool:
        """Whether the line has a place for each column of values."""
        count = len(self.names(index))
        if self._by_spaces:
            return count in (self._body.width, self._joined_width)
        return count > max(self._body.valued, default=0)

    def _nearest(self, below: int) -> int | None:
        """The first header-like line above `below`, with no row of another table in between."""
        for index in reversed(range(below)):
            if self.spans(index):
                return index
            if self._body.fits(self._lines[index]):
                break
        return None

    def by_name(self) -> int | None:
        """The line that has the first of the sought names that any line has."""
        lines, nearest = self._lines, self._nearest(self.top)
        for name in self._sought:
            found = [
                (
                    sum(self._has_name(index, other) for other in self._sought),
                    not lines[index].is_comment,
                    len(set(self.names(index)) - {""}),
                    index,
                )
                for index in range(self.top)
                if self._has_name(index, name) and self._can_head(index, nearest)
            ]
            if found:
                return max(found)[-1]
            # A header may have numbers for all its other names, and so look like data.
            if self.top < len(lines) and self._has_name(self.top, name):
                return self.top
        return None

    def _can_head(self, index: int, nearest: int | None) -> bool:
        """A name in the notes above a table does not make its header."""
        lines, body = self._lines, self._body
        if any(
            body.fits(lines[i]) and body.leads_like_data(lines[i])
            for i in range(max(index + 1, self._preamble), self.top)
        ):
            return False
        if nearest is None or index >= nearest or nearest < self._preamble:
            return self.covers(index) or not (self._by_spaces or lines[index].is_comment)
        is_adjoining = lines[nearest].number - lines[index].number == nearest - index
        is_stacked = is_adjoining and all(lines[i].filled > 1 for i in range(index, nearest))
        return self.covers(index) and (
            self.is_units(nearest) or (is_stacked and not lines[index].is_comment)
        )

    def by_shape(self) -> int | None:
        """The nearest line of words above the data, unless that holds the units of one above it."""
        index = self._nearest(self.top if self._body.valued else 1)
        if (index or 0) < self._preamble:  # The names are one line among the settings.
            return next(filter(self._has_only_names, reversed(range(self._preamble))), index)
        if index is None or (self._by_spaces and self._is_prose(index)):
            return None
        stack = [index]
        while (above := self._stacked_on(index)) is not None:
            is_poor = self.is_units(index) or self._has_gaps(index)
            # Remarks on each column may stand below its unit.
            is_remark = self._share_of_units(above) > 0.5 and self._stacked_on(above) is not None
            if not (is_poor or is_remark) or (is_poor and self._is_sparser(above, index)):
                break
            stack.append(index := above)
        if not (self.is_units(index) or self._has_gaps(index)):
            return index
        return min(stack, key=lambda own: (self._has_gaps(own), self._share_of_units(own)))

    def _has_only_names(self, index: int) -> bool:
        kinds = self._lines[index].kinds_at(self._body.numeric)
        return set(kinds) == {WORD} and not self.is_units(index)

    def _stacked_on(self, index: int) -> int | None:
        above = self._nearest(index)
        is_stacked = above is not None and self.covers(above) and self._adjoin(above, index)
        return above if is_stacked else None

    def _is_sparser(self, index: int, other: int) -> bool:
        return self._lines[index].filled < self._lines[other].filled

    def is_punctuated(self, index: int) -> bool:
        return self._by_spaces and any(map(_PROSE.fullmatch, self.names(index)))

    def _is_prose(self, index: int) -> bool:
        """Where spaces part the cells, any sentence may happen to have a word for each column."""
        between = [
            i
            for i in range(index + 1, self.top if self._body.valued else 0)
            if not (
                self._lines[i].is_comment or self.is_rule(i) or self._body.values(self._lines[i])
            )
        ]
        is_near = index + 1 == self.top and not self._is_apart(self.top)
        return (
            len(between) > 2 or self.top - index > 8 or (self.is_punctuated(index) and not is_near)
        )

    def _has_gaps(self, index: int) -> bool:
        """Whether it leaves a column of values without a name, as a row of units may."""
        return GAP in self._lines[index].kinds_at(self._body.valued[1:])

    def _adjoin(self, upper: int, lower: int) -> bool:
        lines = self._lines
        is_unbroken = lines[lower].number - lines[upper].number == lower - upper
        step = lines[-1].number - lines[-2].number  # Some files have a blank after every line.
        are_rows = all(line.filled > 1 and not line.is_comment for line in lines[upper + 1 : lower])
        return (is_unbroken or step > 1) and are_rows

    def first_data(self, header: int | None) -> int:
        """Where the rows start. A damaged row counts, so that it is refused and not overlooked."""
        if header is None:
            start = self.top
            while start and self._is_damaged_row(start - 1):
                start -= 1
            start = self._past_facts(start)
        else:
            start = header + 1
            for index in range(start, self.top if self._body.valued else 0):
                if self._body.leads_like_data(self._lines[index]):
                    break
                if self._is_aside(index) and (index == start or not self._lines[index].is_comment):
                    start = index + 1
        start = max(start, self._preamble)
        return start + self._count_settings(start)

    def _past_facts(self, start: int) -> int:
        """Numbers above a long and regular table, such as its size or a station's position."""
        body, rows = self._body, self._lines[start:]
        count = next((i for i, row in enumerate(rows) if not self._is_fact(row)), 0)
        rest = [len(row.cells) for row in rows[count:-1] if row.has_values and not row.is_comment]
        is_regular = len(rest) >= _LONG_TABLE and set(rest) == {body.width}
        return start + count if is_regular else start

    def _is_fact(self, line: Line) -> bool:
        """A row that only lacks a few closing cells is data."""
        count, width = len(line.cells), self._body.width
        if count == width:
            return False
        is_cut_short = width / 2 < count < width and not self._body.words(line)
        return self._by_spaces or not is_cut_short

    def _is_damaged_row(self, index: int) -> bool:
        line, body = self._lines[index], self._body
        if line.is_comment or self.is_rule(index):
            return False
        if line.kinds[0] == WORD and 0 in body.valued:
            above = self._lines[index - 1]
            ends_settings = index > 0 and above.kinds[0] == WORD and above.filled > 1
            if ends_settings or self._is_apart(index + 1):
                return False
        if len(line.cells) == body.width and not self.is_words(index):
            return line.filled == body.width or not body.words(line)
        return line.kinds[0] == NUMBER and not (self._by_spaces and line.kinds.count(WORD) > 1)

    def _is_aside(self, index: int) -> bool:
        """Whether a line under the header is units, a rule, a remark or a setting."""
        line = self._lines[index]
        if self.is_rule(index) or line.cells[0].strip().endswith(("=", ":")):
            return True
        if {cell.strip() for cell in line.cells} <= {"", "-"}:  # No column has a unit.
            return True
        is_labelled = self._body.kinds[0] == WORD and line.cells[0].strip()
        if is_labelled and len(line.cells) == self._body.width and not self.is_units(index):
            return len(self._body.numeric) > 2 and self._has_only_names(index)
        return self.is_words(index)

    def _count_settings(self, start: int) -> int:
        """Lines such as Gain,10,1 that stand between `start` and an axis of rising values."""
        lines, body = self._lines[start : self.top], self._body
        labels = [line.cells[0].strip() for line in lines if not line.is_comment]
        if not labels or 0 not in body.valued or any(line.kinds[0] != WORD for line in lines):
            return 0
        if labels[-1].endswith(("=", ":")):
            return len(lines)
        axis = [
            parse(row.cells[0], "point") or parse(row.cells[0], "comma") or 0 for row in body.lines
        ]
        is_axis = body.kinds[0] == MOMENT or axis == sorted(set(axis))
        are_names = len(set(labels)) == len(labels) > 1 and not re.search(r"\d", "".join(labels))
        return len(lines) if is_axis and are_names else 0
