"""A table with its header found: named columns of text, read in blocks, as often as needed."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Self

from app.errors import quoted
from app.tables import splitting, text, workbook
from app.tables.errors import TableError, UnreadableTableError
from app.tables.layout import COMMENT, Layout, Row, canonical, find_layout
from app.tables.numbers import Survey, is_number
from app.tables.options import TableOptions

_BLOCK_CELLS = 50_000
_CHARACTERS_PER_COLUMN = 128

Columns = tuple[Sequence[int], list[Sequence[str]]]
"""Line numbers, and the cells of each column on those lines."""


class Table:
    def __init__(
        self,
        rows: Callable[[], Iterator[Row]],
        layout: Layout,
        options: TableOptions,
        delimiter: str = "",
    ) -> None:
        if layout.doubtful_line:
            raise TableError(
                f"line {layout.doubtful_line} looks like a header, but does not name the target "
                f"among {layout.width} columns",
                ("target", "NAME"),
                ("header", "false"),
            )
        self._rows, self.options, self.delimiter = rows, options, delimiter
        self.has_header, self.width = layout.names is not None, layout.width
        self.names = layout.names or [str(position + 1) for position in range(layout.width)]
        self._canonical: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            self._canonical.setdefault(canonical(name), []).append(index)
        firsts = [cells[0] for _, cells in itertools.islice(rows(), 50)]
        self._labels_look_like_comments = all(map(COMMENT.match, firsts))

    @classmethod
    def from_text(cls, stream: IO[bytes], options: TableOptions, most_columns: int = 2**14) -> Self:
        """`stream` must be seekable."""
        encoding = text.detect_encoding(stream, options.encoding)

        def lines() -> Iterator[str]:
            return text.lines(stream, encoding, most_columns * _CHARACTERS_PER_COLUMN)

        delimiter, layout = splitting.choose_delimiter(lines(), options, most_columns)
        if layout.width > most_columns:
            raise TableError(f"the table has {layout.width} columns, more than {most_columns}")
        return cls(
            lambda: splitting.split(lines(), delimiter, layout.first_line),
            layout,
            options,
            delimiter,
        )

    @classmethod
    def from_workbook(cls, stream: IO[bytes], options: TableOptions, sheet: str | None) -> Self:
        opening = list(itertools.islice(workbook.sheet_rows(stream, sheet), 400))
        if not opening:
            raise UnreadableTableError("the sheet is empty", ("sheet", "NAME"))
        layout = find_layout(opening, options)

        def rows() -> Iterator[Row]:
            return (
                row for row in workbook.sheet_rows(stream, sheet) if row[0] >= layout.first_line
            )

        return cls(rows, layout, options)

    def label(self, index: int) -> str:
        return self.names[index] or str(index + 1)

    def find(self, name: str, by_position: bool = True) -> int | None:
        """The column with this name, in any letter case, or else at this position from 1."""
        matches = self._canonical.get(canonical(name), []) if name.strip() else []
        matches = [index for index in matches if self.names[index] == name] or matches
        if len(matches) > 1:
            positions = " and ".join(str(index + 1) for index in matches[:5])
            raise TableError(f"columns {positions} are all called {quoted(name)}: rename them")
        if by_position and not matches and name.isascii() and name.isdigit() and len(name) < 9:
            return int(name) - 1 if 1 <= int(name) <= self.width else None
        return matches[0] if matches else None

    def _despite_mark(self, cells: list[str]) -> list[str] | None:
        """What to read for a row that starts like a comment: None if it is one."""
        if len(cells) != self.width or not any(map(is_number, cells[1:])):
            return None
        if self._labels_look_like_comments:  # Such as #1, #2, #3
            return cells
        if re.match(r"\s*(#|//|%)(\s|$)", cells[0]):
            return None
        # A row commented out, or a cell such as #NV: either is refused, or counted as skipped.
        return [cells[0]] * self.width

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        by_spaces = self.delimiter in (splitting.SPACES, splitting.WIDE_SPACES)
        if any(map(str.strip, cells[self.width :])):
            raise TableError(
                f"line {line} has {len(cells)} cells, but the table has {self.width} columns",
                ("delimiter", "NAME"),
            )
        if by_spaces and len(cells) < self.width:  # Spaces cannot show which cell is the empty one.
            return [""] * self.width
        return cells[: self.width] + [""] * (self.width - len(cells))

    def blocks(self) -> Iterator[Columns]:
        lines: list[int] = []
        rows: list[list[str]] = []
        for line, cells in self._rows():
            if COMMENT.match(cells[0]):
                if (kept := self._despite_mark(cells)) is None:
                    continue
                cells = kept
            lines.append(line)
            rows.append(cells if len(cells) == self.width else self._fitted(line, cells))
            if len(rows) * self.width >= _BLOCK_CELLS:
                yield lines, list(zip(*rows, strict=True))
                lines, rows = [], []
        if rows:
            yield lines, list(zip(*rows, strict=True))

    def survey(self, indices: Sequence[int]) -> dict[int, Survey]:
        """Read on until each of these columns has shown its decimal mark, or to the end."""
        surveys = {index: Survey() for index in indices}
        is_empty = True
        for lines, columns in self.blocks():
            is_empty = False
            for index, survey in surveys.items():
                survey.see(lines, columns[index])
            if all(survey.decimal for survey in surveys.values()):
                break
        if is_empty:
            raise TableError("the table has no rows of data")
        return surveys
