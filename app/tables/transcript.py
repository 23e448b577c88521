"""Rows from a format that is slow to parse, written out as text for the text reader to go over."""

import re
from collections.abc import Iterable
from typing import IO

from app.tables.delimited import DelimitedText
from app.tables.layout import Layout
from app.tables.options import TableOptions
from app.tables.table import Table

_BREAKS = re.compile(r"[\t\r\n]")


def spelt(value: object) -> str:
    if isinstance(value, float):  # A trailing zero keeps 1.234 from passing for thousands.
        return repr(value) + "0" * (repr(value)[-4:-3] == ".")
    return "" if value is None else _BREAKS.sub(" ", str(value))


def write_row(scratch: IO[bytes], cells: Iterable[str]) -> None:
    """The cells must come from `spelt`."""
    quoted = ('"{}"'.format(cell.replace('"', '""')) if '"' in cell else cell for cell in cells)
    scratch.write(("\t".join(quoted) + "\n").encode(errors="replace"))


def transcribed(scratch: IO[bytes], layout: Layout, options: TableOptions) -> Table:
    return Table(DelimitedText(scratch, "utf-8", "\t", layout, 2**24).blocks, layout, options)
