"""The table in a Parquet file."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from app.tables.arrow import ArrowCells
from app.tables.body import MOMENT, NUMBER, WORD
from app.tables.cells import Cells
from app.tables.delimited import BLOCK_CELLS
from app.tables.errors import UnreadableTableError
from app.tables.layout import Layout
from app.tables.options import TableOptions
from app.tables.rows import Asides
from app.tables.table import Table


def _kind(stored: Any) -> str:
    if pa.types.is_integer(stored) or pa.types.is_floating(stored) or pa.types.is_decimal(stored):
        return NUMBER
    return MOMENT if pa.types.is_temporal(stored) and not pa.types.is_duration(stored) else WORD


def _plain(column: Any) -> Any:
    """Numbers as they are, and all else as the text that a CSV file would have."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    stored = column.type
    if _kind(stored) == NUMBER:
        return column
    if pa.types.is_duration(stored):
        per_second = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[stored.unit]
        return pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)
    if pa.types.is_timestamp(stored):  # Arrow keeps UTC underneath, whatever the zone.
        column = column.cast(pa.timestamp(stored.unit)).cast(pa.timestamp("us"), safe=False)
    try:
        text = column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        text = pa.repeat(f"({stored})", len(column))
    return text.fill_null("") if text.null_count else text


def open_parquet(stream: IO[bytes], options: TableOptions) -> Table:
    def unreadable(error: Exception) -> UnreadableTableError:
        return UnreadableTableError(f"this is not a readable Parquet file: {error}")

    try:
        file = parquet.ParquetFile(stream, buffer_size=2**16, pre_buffer=False)
        schema = file.schema_arrow
    except (pa.ArrowException, OSError, ValueError) as error:
        raise unreadable(error) from None
    # pandas stores a nameless index under a name of its own making.
    names = ["" if name.startswith("__index_level_") else name for name in schema.names]
    if not names:
        raise UnreadableTableError("the table is empty")

    def blocks(_: Asides) -> Iterator[Cells]:
        first = 1
        try:
            for batch in file.iter_batches(BLOCK_CELLS // len(names) + 1, use_threads=False):
                plain = pa.record_batch(list(map(_plain, batch.columns)), names=names)
                if len(batch):
                    yield ArrowCells(np.arange(first, first + len(batch)), plain)
                first += len(batch)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise unreadable(error) from None

    kinds = "".join(map(_kind, schema.types))
    table = Table(blocks, Layout(names, len(names), kinds=kinds), options)
    table.noun = "row"
    return table
