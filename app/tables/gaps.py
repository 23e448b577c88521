"""Rows that lack a number: how many there are, which column is to blame, and what to advise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from app.errors import quoted
from app.tables import numbers
from app.tables.body import WORD, kind_of
from app.tables.columns import Roles
from app.tables.dress import undressed
from app.tables.errors import Remedy, TableError
from app.tables.labels import censuses
from app.tables.names import canonical
from app.tables.table import Table


class Gaps:
    def __init__(self, table: Table, roles: Roles, columns: Sequence[int]) -> None:
        """`columns` has the table's column for each slot of a sample."""
        self._table, self._roles, self._columns = table, roles, columns
        self.rows = self.incomplete = 0
        self._counts = np.zeros(len(columns), np.int64)

    def add(self, gaps: NDArray[np.bool_]) -> None:
        """`gaps` has a row for each slot."""
        self.rows += gaps.shape[1]
        if gaps.any():
            self.incomplete += int(gaps.any(axis=0).sum())
            self._counts += gaps.sum(axis=1)

    @property
    def are_most(self) -> bool:
        return 2 * self.incomplete > self.rows

    def _worst(self) -> list[int]:
        """The fewest slots without whose gaps most rows are sure to be complete."""
        order = np.argsort(-self._counts, kind="stable")
        left = self._counts.sum() - np.cumsum(self._counts[order])
        slots: list[int] = order[: int(np.argmax(2 * left <= self.rows)) + 1].tolist()
        is_one = 2 * self._counts[slots[0]] > self.rows
        return [slot for slot in slots if 2 * self._counts[slot] > self.rows] if is_one else slots

    def blame(self) -> str:
        (first, *others), table = self._worst()[:4], self._table
        cause = (
            f"column {quoted(table.label(self._columns[first]))} lacks a value in "
            f"{self._counts[first]:,} of {self.rows:,} rows"
        )
        more = (f"{quoted(table.label(self._columns[i]))} in {self._counts[i]:,}" for i in others)
        return ", ".join([cause, *more])

    def remedies(self) -> tuple[Remedy, ...]:
        """How to do without the columns that are to blame."""
        table, roles = self._table, self._roles
        worst = {self._columns[slot] for slot in self._worst()}
        if roles.target in worst:
            return ("target", "NAME"), ("where", "COLUMN=VALUE")
        if worst & set(roles.weight):
            return (("error" if table.options.error else "weight", "NAME"),)
        if worst & roles.held:  # Doing without one of these would count it as zero.
            return ()
        rest = [table.label(index) for index in roles.names if index not in worst]
        is_short = 0 < len(rest) <= 20 and not any("," in name for name in rest)
        return (("columns", ",".join(rest) if is_short and not roles.are_dates else "A,B"),)

    def refusal(self, line: int, column: int, cell: str, is_date: bool) -> TableError:
        """For the first gap, once all have been counted."""
        table, options = self._table, self._table.options
        cell = "" if column in self._roles.categories and cell in table.nulls else cell
        is_marker = numbers.is_missing(cell) or canonical(cell) in map(canonical, options.missing)
        if is_marker or (numbers.is_number(cell) and not is_date):
            cause = f"{quoted(cell)} marks a missing value" if cell else "the cell is missing"
        else:
            cause = f"{quoted(cell)} is not a {'date and time' if is_date else 'number'}"
        cause = f"{table.place(line, column)}: {cause}"
        is_input = not is_date and column in self._roles.inputs
        if is_input and self._roles.surveys[column].kind == "text":
            return TableError(cause, *self._roles.remedies_for_text(column))
        if not is_date and (found := undressed(cell)) and found[1]:
            # Skipping would drop the rows of one range or currency, and so bias the rest.
            return TableError(f"{cause}. Give the whole column one unit, or none")
        as_labels = self._as_labels(column) if is_input else ()
        if self.are_most and self.rows > 2:
            kept = self.rows - self.incomplete
            left = f"only {kept:,}" if kept else "none"
            cause += f". Skipping such rows would keep {left}, as {self.blame()}"
            return TableError(cause, *as_labels, *self.remedies())
        if cell.startswith(("<", ">", "≤", "≥")):
            cause += " but a limit. Skipping drops the lowest or highest rows, which can bias a fit"
        return TableError(cause, ("on_missing", "skip"), *as_labels)

    def _as_labels(self, column: int) -> tuple[Remedy, ...]:
        """A column such as 0, 1, 2, 3+ is better read as a category."""
        if not self._roles.may_become_category(column):
            return ()
        try:
            census = censuses(self._table, [column])[column]
        except TableError:  # A later line has a fault of its own.
            return ()
        is_fit = census.words and census.are_few and (census.is_text or len(census.counts) <= 10)
        return (("categories", self._roles.with_categories([column])),) if is_fit else ()


def names_columns(cells: Sequence[str]) -> bool:
    """Whether a row could be the header of another table."""
    filled = [cell for cell in cells if cell]
    return len(set(filled)) == len(filled) > 1 and all(kind_of(cell) == WORD for cell in filled)
