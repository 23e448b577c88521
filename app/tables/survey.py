"""A first look down the columns: which hold numbers, how often, and with which decimal mark."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.tables.body import MOMENT, kind_of
from app.tables.cells import Cells, Floats
from app.tables.errors import TableError
from app.tables.numbers import is_missing
from app.tables.options import Decimal

_NEARLY_EMPTY, _FEWEST_ROWS, _HEAD_ROWS, _LONG_RUN = 0.1, 5, 32, 5000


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
        return self.decimal is not None and self.is_well_filled

    @property
    def is_well_filled(self) -> bool:
        return 2 * self.numbers > self.rows


def _with_comma(block: Cells, columns: list[int], with_point: Floats) -> Floats:
    """Failing to parse is slow, so this spares the columns that plainly have decimal points."""
    head = block.take(np.arange(min(len(block), _HEAD_ROWS))).numbers(columns, "comma")
    is_plain = np.isnan(head).any(axis=1) & ~np.isnan(with_point).any(axis=1)
    values = np.full_like(with_point, np.nan)
    if len(slots := np.flatnonzero(~is_plain)):
        values[slots] = block.numbers([columns[slot] for slot in slots], "comma")
    return values


def _see(block: Cells, surveys: dict[int, Survey]) -> None:
    columns = list(surveys)
    with_point = block.numbers(columns, "point")
    with_comma = _with_comma(block, columns, with_point)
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


def _is_plain_enough(own: Survey, marks: set[Decimal]) -> bool:
    """A long run of dates, or of whole numbers beside decimals, is not worth a pass of its own.

    Should a later cell have the other decimal mark, it is refused.
    """
    if own.rows < _LONG_RUN or own.ambiguous:
        return False
    if own.is_well_filled and len(marks) == 1:
        (own.decimal,) = marks
        return True
    return not own.numbers and kind_of(own.first_text) == MOMENT


def survey(blocks: Iterable[Cells], columns: Sequence[int]) -> dict[int, Survey]:
    """Read each column until it has shown its decimal mark and that it is well filled."""
    surveys = {column: Survey() for column in columns}
    unsettled, is_empty = surveys, True
    for block in blocks:
        is_empty = False
        if unsettled:
            _see(block, unsettled)
        marks = {own.decimal for own in surveys.values() if own.decimal}
        unsettled = {
            column: own
            for column, own in unsettled.items()
            if not (own.is_settled or _is_plain_enough(own, marks))
        }
        if not unsettled:
            break
    if is_empty:
        raise TableError("the table has no rows of data")
    return surveys
