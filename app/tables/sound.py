"""A WAV file as a table: the time in seconds, and then each channel, with full scale as 1."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from app.tables.arrow import ArrowCells, from_numpy
from app.tables.body import NUMBER
from app.tables.cells import Cells
from app.tables.delimited import BLOCK_CELLS
from app.tables.errors import TableError, UnreadableTableError
from app.tables.layout import Layout
from app.tables.options import TableOptions
from app.tables.rows import Asides
from app.tables.table import Table
from app.tables.times import SECONDS


def open_sound(stream: IO[bytes], options: TableOptions) -> Table:
    try:
        import soundfile
    except OSError as error:  # On a platform for which its wheel does not carry the library
        raise TableError(f"reading WAV needs libsndfile to be installed: {error}") from None

    def opened() -> soundfile.SoundFile:
        stream.seek(0)
        try:
            return soundfile.SoundFile(stream, "r")
        except soundfile.LibsndfileError as error:
            cause = f"this is not a readable WAV file: {error.error_string}"
            raise UnreadableTableError(cause) from None

    with opened() as sound:
        rate, channels = sound.samplerate, sound.channels
    names = ["time", *(f"ch{number}" for number in range(1, channels + 1))]

    def blocks(_: Asides) -> Iterator[Cells]:
        first = 0
        with opened() as sound:
            while len(frames := sound.read(BLOCK_CELLS // len(names), always_2d=True)):
                counts = np.arange(first, first + len(frames))
                columns = map(from_numpy, [counts / (rate * SECONDS[options.time_unit]), *frames.T])
                yield ArrowCells(counts + 1, pa.record_batch(list(columns), names=names))
                first += len(frames)

    layout = Layout(names, len(names), kinds=NUMBER * len(names), units=[options.time_unit])
    table = Table(blocks, layout, options)
    table.noun, table.clock = "frame", 0
    table.origin = f"Sound at {rate:,} samples a second, in columns {', '.join(names[:9])}"
    return table
