"""Keeping only the rows that have given values in given columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from app.errors import quoted
from app.tables.cells import Cells
from app.tables.errors import TableError
from app.tables.names import canonical, listed
from app.tables.numbers import parse


def _matching(found: Sequence[str], values: Sequence[str]) -> set[str]:
    """Cells match in any letter case, and 2 matches 2.0."""
    texts = set(map(canonical, values))
    decimals = {parse(value, "point") for value in values if len(value) < 16} - {None}
    return {
        cell
        for cell in found
        if canonical(cell) in texts
        or (len(cell) < 16 and any(mark in cell for mark in ".,") and _number(cell) in decimals)
    }


def _number(cell: str) -> float | None:
    return parse(cell.replace(",", "."), "point")


def only(
    blocks: Iterable[Cells], conditions: Mapping[int, Sequence[str]], names: Sequence[str]
) -> Iterator[Cells]:
    """The rows that have one of the values in every one of these columns."""
    seen: dict[int, dict[str, None]] = {column: {} for column in conditions}
    is_empty = True
    for block in blocks:
        keep = np.ones(len(block), bool)
        for column, values in conditions.items():
            found = block.distinct(column)
            if len(seen[column]) < 100:
                seen[column] |= dict.fromkeys(found[:100])
            keep &= np.fromiter(
                map(_matching(found, values).__contains__, block.text(column)), bool
            )
        if keep.any():
            is_empty = False
            yield block.take(np.flatnonzero(keep))
    if is_empty and any(seen.values()):
        asked = " and ".join(
            f"{' or '.join(map(quoted, values))} in column {quoted(names[column])}"
            for column, values in conditions.items()
        )
        known = "; ".join(listed(list(map(quoted, cells))) for cells in seen.values())
        raise TableError(f"no row has {asked}. There are {known}")
