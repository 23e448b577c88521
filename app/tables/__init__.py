"""Tables as people save them. The service and `olspice send` share this one reader."""

from app.tables.errors import Note, TableError, UnreadableTableError
from app.tables.options import TableOptions
from app.tables.selection import Block, Selection
from app.tables.table import Table
from app.tables.wanted import Wanted

__all__ = [
    "Block",
    "Note",
    "Selection",
    "Table",
    "TableError",
    "TableOptions",
    "UnreadableTableError",
    "Wanted",
]
