"""From a table's body upwards: where its rows start, and which line names its columns."""

import itertools
import re
from collections.abc import Sequence

from app.tables.body import GAP, MOMENT, NUMBER, WORD, Body, Line
from app.tables.names import canonical, is_unit, names_in, without_unit
from app.tables.numbers import is_number, parse

_RULE = re.compile(r"[-=_*+:~| ]*(?:---|===|___|\*\*\*)[-=_*+:~| ]*")
_SHORTEST_TABLE = 3


class Heading:
    """Everything above the body. Lines are given by their index among the opening `lines`."""

    def __init__(
        self, lines: Sequence[Line], body: Body, by_spaces: bool, sought: Sequence[str]
    ) -> None:
        """`sought` has the names that the user expects in the header, the target first."""
        self._lines, self._body, self._by_spaces = lines, body, by_spaces
        self._sought = [canonical(name) for name in sought if name.strip() and not is_number(name)]
        self.top = self._first_fitting()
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

    def is_units(self, index: int) -> bool:
        """Whether the line is a poor header: units, or one word for several columns."""
        names = self.names(index)
        cells = [names[i] for i in self._body.numeric if i < len(names) and names[i]]
        return 2 * sum(map(is_unit, cells)) >= len(cells) or len(set(cells)) < len(cells)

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

    def _is_same_table(self, last: int, between: range) -> bool:
        """Whether the line `last` is data, although the lines `between` part it from the rest."""
        lines, body = self._lines, self._body
        headers = [i for i in between if self.spans(i) or (self.is_named(i) and self.covers(i))]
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
        return is_like and (count >= _SHORTEST_TABLE or (count > 0 and self._is_headed(last)))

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
                (not lines[index].is_comment, sum(map(bool, self.names(index))), index)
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
            for i in range(index + 1, self.top)
        ):
            return False
        if nearest is None or index >= nearest:
            return self.covers(index) or not (self._by_spaces or lines[index].is_comment)
        is_adjoining = lines[nearest].number - lines[index].number == nearest - index
        is_stacked = is_adjoining and all(lines[i].filled > 1 for i in range(index, nearest))
        return self.covers(index) and (
            self.is_units(nearest) or (is_stacked and not lines[index].is_comment)
        )

    def by_shape(self) -> int | None:
        """The nearest line of words above the data, unless that holds the units of one above it."""
        lines = self._lines
        lowest = index = self._nearest(self.top if self._body.valued else 1)
        while index is not None and (self.is_units(index) or self._has_gaps(index)):
            above = self._nearest(index)
            if above is None or not self.covers(above) or not self._adjoin(above, index):
                return lowest
            if lines[above].filled < lines[index].filled:
                return lowest
            index = above
        return index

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
        else:
            start = header + 1
            for index in range(start, self.top if self._body.valued else 0):
                if self._body.leads_like_data(self._lines[index]):
                    break
                if self._is_aside(index) and (index == start or not self._lines[index].is_comment):
                    start = index + 1
        return start + self._count_settings(start)

    def _is_damaged_row(self, index: int) -> bool:
        line, body = self._lines[index], self._body
        if line.is_comment or self.is_rule(index):
            return False
        if len(line.cells) == body.width and not self.is_words(index):
            return line.filled == body.width or not body.words(line)
        return line.kinds[0] == NUMBER and not (self._by_spaces and line.kinds.count(WORD) > 1)

    def _is_aside(self, index: int) -> bool:
        """Whether a line under the header is units, a rule, a remark or a setting."""
        line = self._lines[index]
        if self.is_rule(index) or line.cells[0].strip().endswith(("=", ":")):
            return True
        is_labelled = self._body.kinds[0] == WORD and line.cells[0].strip()
        if is_labelled and len(line.cells) == self._body.width and not self.is_units(index):
            return False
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
