"""An estimate as a table, for a terminal and for a notebook."""

from dataclasses import dataclass
from html import escape
from typing import Any

_MOST_ROWS = 40


def _shown(value: Any) -> str:
    if isinstance(value, str):  # A label must not be able to steer a terminal.
        return "".join(c if c.isprintable() else repr(c)[1:-1] for c in value)
    return "" if value is None or value != value else f"{value:.6g}"


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[dict[str, Any]]
    """All with the same keys, which head the columns."""
    notes: list[str]

    def _cells(self) -> tuple[list[list[str]], list[str]]:
        """The head and the rows, without empty columns; and the lines that follow them."""
        rows = [
            {key: _shown(value) for key, value in row.items()} for row in self.rows[:_MOST_ROWS]
        ]
        heads = [key for key in (rows[0] if rows else ()) if any(row[key] for row in rows)]
        more = [f"and {len(self.rows) - _MOST_ROWS:,} more"] * (len(self.rows) > _MOST_ROWS)
        cells = [heads, *([row[key] for key in heads] for row in rows)] if rows else []
        return cells, [*more, *map(_shown, self.notes)]

    def text(self) -> str:
        cells, notes = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in cells
        ]
        return "\n".join([self.title, *lines, *notes])

    def html(self) -> str:
        cells, notes = self._cells()
        rows = "".join(
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th", *["td"] * len(cells)], cells, strict=False)
        )
        after = "".join(f"<p>{escape(note)}</p>" for note in notes)
        return f"<p><b>{escape(self.title)}</b></p><table>{rows}</table>{after}"
