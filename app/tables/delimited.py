"""A table in a text file."""

import itertools
from collections.abc import Iterator
from typing import IO

from app.tables import text
from app.tables.cells import Cells, SplitCells
from app.tables.layout import Layout
from app.tables.names import COMMENT
from app.tables.rows import Asides, RowRules
from app.tables.splitting import SPACES, WIDE_SPACES, split

BLOCK_CELLS = 2**17
LEAST_BULK = 2**15
"""Python splits fewer characters than this in less time than it takes to load Arrow."""


class DelimitedText:
    """Reads the rows in blocks, as often as it is asked. `stream` must be seekable."""

    def __init__(
        self, stream: IO[bytes], encoding: str, delimiter: str, layout: Layout, longest: int
    ) -> None:
        self._stream, self._encoding, self._longest = stream, encoding, longest
        self._delimiter, self._layout = delimiter, layout
        lines = itertools.islice(text.lines(stream, encoding, longest), layout.first_line - 1, None)
        rows = itertools.islice(split(lines, delimiter, layout.first_line), 50)
        are_marked = all(COMMENT.match(cells[0]) for _, cells in rows)
        self._rules = RowRules(layout, delimiter in (SPACES, WIDE_SPACES), are_marked)

    def blocks(self, asides: Asides) -> Iterator[Cells]:
        rules, bulk = self._rules, None
        rules.asides = asides
        with text.decoded(self._stream, self._encoding) as content:
            stretches = text.Stretches(content, self._longest, BLOCK_CELLS // rules.width + 1)
            while stretches.number < self._layout.first_line and stretches.line():
                pass
            while not stretches.is_finished:
                numbers, stretch = stretches.take()
                is_last = stretches.is_finished
                if len(stretch) >= LEAST_BULK and not is_last:
                    from app.tables.bulk import BulkSplitter

                    bulk = bulk or BulkSplitter(self._delimiter, rules, self._longest)
                    if cells := bulk.cells(numbers, stretch):
                        yield cells
                        continue
                lines = stretches.lines_from(numbers, stretch)
                rows = list(split(lines, self._delimiter, numbers.start, len(numbers)))
                kept = rules.applied(rules.without_footer(rows) if is_last else rows)
                if kept[0]:
                    yield SplitCells(*kept)
