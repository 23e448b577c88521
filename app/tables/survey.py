"""A first look down the columns: which hold numbers, how often, and with which decimal mark."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.tables.cells import Cells
from app.tables.errors import TableError
from app.tables.numbers import is_missing
from app.tables.options import Decimal

_NEARLY_EMPTY, _FEWEST_ROWS = 0.1, 5


@dataclass
class Survey:
    """What the cells of one column have shown so far."""

    rows: int = 0
    numbers: int = 0
    first_text: str = ""
    decimal: Decimal | None = None
    ambiguous: tuple[int, str] | None = None
    """The first line and cell, such as 1,234, that the two marks read differently."""

    @property
    def kind(self) -> str:
        return "number" if self.numbers else "text" if self.first_text else "empty"

    def is_nearly_empty(self, rows: int) -> bool:
        """Whether it has numbers, but for very few of so many rows."""
        return rows >= _FEWEST_ROWS and 0 < self.numbers <= max(1, _NEARLY_EMPTY * rows)

    @property
    def is_settled(self) -> bool:
        return self.decimal is not None and 2 * self.numbers > self.rows


def _see(block: Cells, surveys: dict[int, Survey]) -> None:
    columns = list(surveys)
    with_point, with_comma = block.numbers(columns, "point"), block.numbers(columns, "comma")
    no_point, no_comma = np.isnan(with_point), np.isnan(with_comma)
    counts = (~(no_point & no_comma)).sum(axis=1).tolist()
    decisive, differing = no_point != no_comma, ~no_point & ~no_comma & (with_point != with_comma)
    for slot, (column, survey) in enumerate(surveys.items()):
        survey.rows, survey.numbers = survey.rows + len(block), survey.numbers + counts[slot]
        if counts[slot] < len(block) and not survey.first_text:
            others = block.take(np.flatnonzero(no_point[slot] & no_comma[slot])).distinct(column)
            survey.first_text = next((cell for cell in others if not is_missing(cell)), "")
        if block.stores_numbers(column):
            survey.decimal = "point"
        if survey.decimal is None and decisive[slot].any():
            survey.decimal = "comma" if no_point[slot, decisive[slot].argmax()] else "point"
        if survey.decimal is None and survey.ambiguous is None and differing[slot].any():
            row = int(differing[slot].argmax())
            survey.ambiguous = int(block.lines[row]), block.row(row)[column]


def survey(blocks: Iterable[Cells], columns: Sequence[int]) -> dict[int, Survey]:
    """Read each column until it has shown its decimal mark and that it is well filled."""
    surveys = {column: Survey() for column in columns}
    unsettled, is_empty = surveys, True
    for block in blocks:
        is_empty = False
        if unsettled:
            _see(block, unsettled)
        unsettled = {column: own for column, own in unsettled.items() if not own.is_settled}
        if not unsettled:
            break
    if is_empty:
        raise TableError("the table has no rows of data")
    return surveys
