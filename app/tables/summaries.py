"""Closing rows of sums and statistics, which have a table's shape but are no samples."""

from collections.abc import Callable

from app.tables.body import MOMENT, NUMBER
from app.tables.cells import Cells
from app.tables.layout import Layout
from app.tables.names import canonical

_TOTALS = {"total", "total:", "totals", "grand total", "sum", "summe", "average", "mean"}
_STATISTICS = _TOTALS | {
    *("min", "minimum", "max", "maximum", "avg", "median", "range", "count", "n", "rms"),
    *("sd", "std", "stdev", "stddev", "std dev", "standard deviation", "variance"),
    *("gesamt", "mittelwert", "moyenne", "promedio"),
}
_MOST_ROWS_OF_TOTALS = 6
IsLabel = Callable[[int, str], bool]
"""Whether earlier blocks have had this cell, such as Average, as a label in this column."""


def _first_total(block: Cells, is_label: IsLabel) -> tuple[int, str]:
    labels = (
        (row, cell)
        for row in range(max(len(block) - _MOST_ROWS_OF_TOTALS, 0), len(block))
        for index, cell in enumerate(block.row(row))
        if canonical(cell) in _TOTALS
        and block.text(index).count(cell) == 1
        and not is_label(index, cell)
    )
    return next(labels, (len(block), ""))


def _first_statistic(block: Cells, layout: Layout, is_label: IsLabel) -> tuple[int, str]:
    """One row called Max may be a person's, unless the other rows have numbers or times there."""
    labels: list[str] = []
    is_out_of_place = False
    for row in reversed(range(len(block))):
        index, cell = next(((i, cell) for i, cell in enumerate(block.row(row)) if cell), (0, ""))
        name = " ".join(canonical(cell).replace(".", " ").rstrip(":").split())
        if name not in _STATISTICS or block.text(index).count(cell) > 1 or is_label(index, cell):
            break
        labels.append(cell)
        is_out_of_place = layout.kinds[index : index + 1] in (NUMBER, MOMENT)
    is_summary = is_out_of_place or 1 < len(labels) < len(block)
    return (len(block) - len(labels), labels[-1]) if is_summary else (len(block), "")


def first_summary(block: Cells, layout: Layout, is_label: IsLabel) -> tuple[int, str]:
    """Where such rows start in a table's last block, and the first one's label, or its end."""
    return min(_first_total(block, is_label), _first_statistic(block, layout, is_label))
