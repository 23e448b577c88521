"""The kinds of file that `send` reads. Each gives blocks of samples, as often as it is asked."""

import contextlib
import itertools
import math
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from app.cli.common import CommandError
from app.tables import Selection, Table, TableOptions, Wanted, text
from app.tables.selection import LARGEST

_BLOCK_BYTES = 2**20


@dataclass(frozen=True)
class Samples:
    inputs: NDArray[Any]
    values: NDArray[Any]
    weights: NDArray[Any] | None = None
    source: str | None = None

    def part(self, start: int, stop: int) -> "Samples":
        weights = None if self.weights is None else self.weights[start:stop]
        return Samples(self.inputs[start:stop], self.values[start:stop], weights, self.source)


class Source:
    """`features` and `notes` are complete after one pass over `blocks`."""

    features: list[str] | None = None

    def blocks(self) -> Iterator[Samples]:
        raise NotImplementedError

    def notes(self) -> list[str]:
        return []


class TableSource(Source):
    def __init__(self, table: Table, wanted: Wanted) -> None:
        self._selection, self._unit = Selection(table, wanted), table.options.time_unit
        self.features, self._is_dictionary = self._selection.features, wanted.is_dictionary

    def blocks(self) -> Iterator[Samples]:
        for block in self._selection.blocks():
            yield Samples(block.inputs, block.values, block.weights)

    def notes(self) -> list[str]:
        selection, notes = self._selection, []
        if selection.left_out:
            notes.append(f"Left out columns: {', '.join(selection.left_out)}.")
        if selection.skipped:
            notes.append(f"Skipped {selection.skipped:,} rows with a missing or non-numeric cell.")
        if selection.reads_dates:
            unit = self._unit
            notes.append(
                f"Times are in {unit} since 1970 UTC, so frequencies are cycles per {unit}."
            )
        elif self._is_dictionary:
            notes.append("x is a column of numbers, and keeps its own unit.")
        return notes


class NpySource(Source):
    """One matrix with y last. Read, not mapped, so that memory stays bounded."""

    def __init__(self, stream: IO[bytes]) -> None:
        stream.seek(0)
        try:
            is_old = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
            shape, self._by_column, self._dtype = read_header(stream)
        except Exception as error:  # NumPy lets its tokenizer's errors through.
            raise CommandError(f"the .npy header is unreadable: {error}") from None
        self._stream, self._start = stream, stream.tell()
        if len(shape) != 2 or shape[0] < 1 or shape[1] < 2 or self._dtype.kind not in "iufc":
            raise CommandError(
                f"expected a matrix of numbers with y last, not {self._dtype} {shape}"
            )
        if stream.seek(0, 2) - self._start != math.prod(shape) * self._dtype.itemsize:
            raise CommandError(f"the .npy file's size does not fit its shape {shape}")
        self._height, self._width = shape

    def _read(self, first: int, count: int) -> NDArray[Any]:
        self._stream.seek(self._start + first * self._dtype.itemsize)
        return np.frombuffer(self._stream.read(count * self._dtype.itemsize), self._dtype)

    def blocks(self) -> Iterator[Samples]:
        height, width = self._height, self._width
        step = max(_BLOCK_BYTES // (8 * width), 1)
        for top in range(0, height, step):
            count = min(step, height - top)
            if self._by_column:
                matrix = np.column_stack(
                    [self._read(j * height + top, count) for j in range(width)]
                )
            else:
                matrix = self._read(top * width, count * width).reshape(count, width)
            matrix = matrix.astype(complex if self._dtype.kind == "c" else float)
            if not (sound := np.abs(matrix) <= LARGEST).all():
                row, column = np.argwhere(~sound)[0]
                raise CommandError(f"row {top + row}, column {column} is {matrix[row, column]}")
            yield Samples(matrix[:, :-1], matrix[:, -1])


def _with_line(message: str, lines: list[int]) -> str:
    return re.sub(r"^row (\d+)", lambda row: f"line {lines[int(row[1])]}", message)


class NdjsonSource(Source):
    """One sample a line, through the service's own parser."""

    def __init__(self, stream: IO[bytes], encoding: str, settings: dict[str, Any] | None) -> None:
        self._stream, self._encoding, self._settings = stream, encoding, settings

    def blocks(self) -> Iterator[Samples]:
        from app.errors import ServiceError  # These load the estimator, which takes a second.
        from app.ingest.batch import checked, implied_spec
        from app.ingest.json_samples import read_samples
        from app.ingest.json_text import decode_ndjson
        from app.settings import Settings
        from estimator import EstimatorError
        from estimator.models import spec_for

        limits = Settings.model_construct(max_work=1e30, max_p=2**14)
        spec = None
        for numbers, body in self._chunks():
            try:
                spec = spec or (spec_for(self._settings) if self._settings else None)
                batch = read_samples(decode_ndjson(body, limits), spec, limits)
                spec = spec or implied_spec(batch, limits)
                runs = batch.sources or [("", len(batch))]
                batch = checked(batch, spec, limits)
            except (ServiceError, EstimatorError) as error:
                raise CommandError(_with_line(str(error), numbers)) from None
            self.features = spec.features
            ends = itertools.accumulate(count for _, count in runs)
            for (source, count), end in zip(runs, ends, strict=True):
                whole = Samples(batch.inputs, batch.values, batch.weights, source or None)
                yield whole.part(end - count, end)

    def _chunks(self) -> Iterator[tuple[list[int], bytes]]:
        numbers: list[int] = []
        body = bytearray()
        for number, line in enumerate(text.lines(self._stream, self._encoding, 2**24), start=1):
            if line.strip():
                numbers.append(number)
                body += line.encode()
            if len(body) >= _BLOCK_BYTES:
                yield numbers, bytes(body)
                numbers, body = [], bytearray()
        if numbers:
            yield numbers, bytes(body)


@contextlib.contextmanager
def opened(file: str) -> Iterator[IO[bytes]]:
    """A seekable stream. Standard input and pipes go through a temporary file."""
    with (
        contextlib.nullcontext(sys.stdin.buffer) if file == "-" else Path(file).open("rb") as stream
    ):
        if file != "-" and stream.seekable():
            yield stream
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            yield copy


def source_of(
    stream: IO[bytes],
    options: TableOptions,
    sheet: str | None,
    wanted: Wanted,
    settings: dict[str, Any] | None,
) -> Source:
    """The file's content decides its kind, not its name."""
    stream.seek(0)
    start = stream.read(8)
    if start.startswith(b"PK\x03\x04"):
        return TableSource(Table.from_workbook(stream, options, sheet), wanted)
    if not start.startswith(npy.MAGIC_PREFIX):
        encoding = text.detect_encoding(stream, options.encoding)
        first = next(filter(None, map(str.strip, text.lines(stream, encoding, 2**24))), "")
        if re.match(r"\[\s*($|\{)|\{$", first):
            raise CommandError("this is one JSON document, but send takes one sample on each line")
        if not first.startswith('{"') and not (first.startswith("{") and first.endswith("}")):
            return TableSource(Table.from_text(stream, options), wanted)
    if options.columns or options.weight or options.missing or options.target not in (None, "y"):
        raise CommandError(
            "--target, --columns, --weight and --missing are for tables, not .npy or .ndjson"
        )
    return (
        NpySource(stream)
        if start.startswith(npy.MAGIC_PREFIX)
        else NdjsonSource(stream, encoding, settings)
    )
