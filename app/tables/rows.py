"""What to make of each row below the header: a sample, a comment, or the header once more."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from app.tables.body import GAP, MOMENT, NUMBER, WORD, Row, kind_of
from app.tables.errors import TableError
from app.tables.layout import Layout
from app.tables.names import COMMENT
from app.tables.numbers import is_number


@dataclass
class Asides:
    """What one pass over the rows has passed over, or has had to interpret."""

    repeated_headers: int = 0
    remarks: int = 0
    """Rows with words after their last column."""
    footer: list[int] = field(default_factory=list)
    dressed: dict[int, str] = field(default_factory=dict)
    """A cell of each column where a number had to be freed of a unit or of brackets."""


class RowRules:
    def __init__(self, layout: Layout, by_spaces: bool, labels_look_like_comments: bool) -> None:
        self.width, self._kinds, self._by_spaces = layout.width, layout.kinds, by_spaces
        self._labels_look_like_comments = labels_look_like_comments
        self._has_only_data = layout.has_only_data
        # A header made of numbers cannot be told from a row.
        self._heading = [
            list(map(str.strip, cells))
            for _, cells in layout.heading
            if WORD in map(kind_of, cells)
        ]
        self._heading_starts = {cells[0] for cells in self._heading}
        self.heading_words = {next(filter(None, cells)) for cells in self._heading}
        """How each of the header's lines starts, after any empty cells."""
        self.asides = Asides()

    def _despite_mark(self, cells: list[str]) -> list[str] | None:
        """What to read for a row that starts like a comment: None if it is one."""
        if len(cells) != self.width or not any(map(is_number, cells[1:])):
            return None
        if self._labels_look_like_comments:  # Such as #1, #2, #3
            return cells
        if re.match(r"\s*(//|[#%!;])(\s|$)", cells[0]):
            return None
        # A row commented out, or a cell such as #NV: either is refused, or counted as skipped.
        return [cells[0]] * self.width

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        own, extra = cells[: self.width], [cell for cell in cells[self.width :] if cell.strip()]
        if extra and not any(map(is_number, cells)) and kind_of(cells[0]) == WORD:
            return own  # Prose, which is refused or skipped like any row without numbers
        if extra:
            # Had a stray delimiter shifted the cells, the last number would be an extra one.
            is_remark = self._kinds.endswith((NUMBER, GAP)) and kind_of(extra[0]) == WORD
            is_marker = bool(own[-1].strip()) and kind_of(own[-1]) == GAP
            ends_well = is_marker or (is_number(own[-1]) and self._kinds.endswith(NUMBER))
            if not (is_remark and ends_well and not is_number(extra[-1])):
                raise TableError(
                    f"line {line} has {len(cells)} cells, but the table has {self.width} columns",
                    ("delimiter", "NAME"),
                )
            self.asides.remarks += 1
        if self._by_spaces and len(cells) < self.width:  # Spaces cannot show which cell is empty.
            return [""] * self.width
        return own + [""] * (self.width - len(cells))

    def applied(self, rows: Iterable[Row]) -> tuple[list[int], list[list[str]]]:
        """The rows that stand for samples, each as wide as the table, and their lines."""
        lines: list[int] = []
        kept: list[list[str]] = []
        for line, cells in rows:
            stripped = cells[0].strip() in self._heading_starts and list(map(str.strip, cells))
            if stripped in self._heading:
                self.asides.repeated_headers += stripped == self._heading[0]
                continue
            if COMMENT.match(cells[0]) and not self._has_only_data:
                if (marked := self._despite_mark(cells)) is None:
                    continue
                cells = marked
            lines.append(line)
            kept.append(cells if len(cells) == self.width else self._fitted(line, cells))
        return lines, kept

    def _is_prose(self, cells: list[str]) -> bool:
        kinds = "".join(map(kind_of, cells))
        if kinds[0] != WORD and not re.fullmatch(r"[-=_*]{3,}", cells[0].strip()):
            return False
        is_led_by_values = self._kinds.startswith((NUMBER, MOMENT))
        if self._by_spaces:
            return len(cells) != self.width or (is_led_by_values and kinds.count(WORD) > 1)
        filled = sum(1 for cell in cells if cell.strip())
        if filled == 1:
            return self.width > 1 and (is_led_by_values or len(cells) == 1)
        return (
            is_led_by_values
            and len(cells) != self.width
            and filled != self.width
            and (NUMBER not in kinds or filled == 2)
        )

    def _is_unlike(self, cells: list[str]) -> bool:
        """Whether it has a word for its time or number, or words and no number at all."""
        kinds = "".join(map(kind_of, cells))
        if self._kinds.startswith((NUMBER, MOMENT)) and kinds[0] == WORD:
            is_code = re.fullmatch(r"\S*\d\S*", cells[0].strip())  # Such as sample 12b
            return not (is_code and len(cells) == self.width and NUMBER in kinds)
        has_values = NUMBER in kinds[: self.width] or MOMENT in kinds[: self.width]
        return WORD in kinds and not has_values and len(cells) != self.width

    def _end_of_data(self, rows: list[Row]) -> int:
        """Settings and statistics may have the table's width, if an empty line sets them apart."""
        end = apart = len(rows)
        step = min((b[0] - a[0] for a, b in itertools.pairwise(rows)), default=1)
        while end and (COMMENT.match((cells := rows[end - 1][1])[0]) or self._is_prose(cells)):
            end -= 1
        for index in reversed(range(1, len(rows))):
            line, cells = rows[index]
            if not (COMMENT.match(cells[0]) or self._is_prose(cells) or self._is_unlike(cells)):
                break
            if line - rows[index - 1][0] > step:
                apart = index
        return min(end, apart)

    def without_footer(self, rows: list[Row]) -> list[Row]:
        """The last rows of a file, less any notes under the table."""
        if self._has_only_data:
            return rows
        end = self._end_of_data(rows)
        comments = [row for row in rows[end:] if COMMENT.match(row[1][0])]
        self.asides.footer = [line for line, cells in rows[end:] if not COMMENT.match(cells[0])]
        return rows[:end] + comments
