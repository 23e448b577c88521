"""Small helpers for reading a table without the service."""

import io

import numpy as np

from app.cli.common import as_flag
from app.tables import Selection, Table, TableOptions, Wanted, account

TIMED = Wanted(1, is_dictionary=True)


def select(content, wanted=None, **options):
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    return Selection(Table.from_text(stream, TableOptions(**options)), wanted or Wanted())


def matrix(selection):
    return np.concatenate([np.column_stack([b.inputs, b.values]) for b in selection.blocks()])


def told(selection):
    """All that `send` would say of a table that has been read."""
    notes = [*account.summary(selection), *account.cautions(selection)]
    return "\n".join(note.explain(as_flag) for note in notes)
