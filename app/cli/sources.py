"""The kinds of file that `send` reads. Each gives blocks of samples, as often as it is asked."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from app.cli.common import CommandError, as_flag
from app.tables import Selection, Table, TableOptions, Wanted, account, times
from app.tables.numbers import marker_values
from app.tables.selection import LARGEST

_BLOCK_BYTES = 2**20


@dataclass(frozen=True)
class Samples:
    inputs: NDArray[Any]
    values: NDArray[Any]
    weights: NDArray[Any] | None = None
    sources: list[str] | None = None
    """One for each row. An empty one stands for none."""
    labels: dict[str, NDArray[Any]] = field(default_factory=dict)
    """Each category's column of a table."""
    records: list[dict[str, Any]] | None = None
    """JSON's rows for a session that grows, in place of `inputs`, which then has no columns."""

    @property
    def gaps(self) -> int:
        """How many rows lack a number."""
        weights = () if self.weights is None else (self.weights,)
        return int(
            np.isnan(np.column_stack([self.inputs, self.values, *weights])).any(axis=1).sum()
        )

    def for_client(self, names: list[str] | None) -> Any:
        """`names` are those of the `inputs`, if the session needs them."""
        if self.records or names is None:
            # An .npy body keeps its array's order in memory, and a repeat is known by its bytes.
            return self.records or np.ascontiguousarray(self.inputs)
        columns = dict(zip(names, self.inputs.T, strict=True)) | self.labels
        return {name: columns[name] for name in sorted(columns)}  # As for any copy of the table

    def part(self, start: int, stop: int) -> "Samples":
        weights = None if self.weights is None else self.weights[start:stop]
        sources = self.sources and self.sources[start:stop]
        labels = {name: column[start:stop] for name, column in self.labels.items()}
        records = self.records and self.records[start:stop]
        inputs, values = self.inputs[start:stop], self.values[start:stop]
        return Samples(inputs, values, weights, sources, labels, records)


class Source:
    """`features`, `skipped` and `notes` are complete after one pass over `blocks`."""

    features: list[str] | None = None
    categories: Sequence[str] = ()
    keeps_gaps = False
    """Whether skipped rows stay in the blocks, with NaN for what they lack."""
    skipped = 0
    has_advice = False
    """Whether `notes` has named options to try."""

    def blocks(self) -> Iterator[Samples]:
        raise NotImplementedError

    def notes(self) -> list[str]:
        return [f"Skipped {self.skipped:,} rows with a missing value."] * bool(self.skipped)

    def captions(self) -> tuple[str | None, dict[str, str]]:
        """The target's name, and the units by name, as far as the file gives them."""
        return None, {}

    def time_unit(self) -> str | None:
        """The unit of a dictionary's x, if the file shows that it is a time."""
        return None


class TableSource(Source):
    def __init__(self, table: Table, wanted: Wanted) -> None:
        self._selection, self._unit = Selection(table, wanted), table.options.time_unit
        self.features, self._is_dictionary = self._selection.features, wanted.is_dictionary
        self.categories, self.keeps_gaps = self._selection.category_names, wanted.keeps_gaps

    def blocks(self) -> Iterator[Samples]:
        for block in self._selection.blocks(two_threads=True):
            yield Samples(block.inputs, block.values, block.weights, block.sources, block.labels)

    def notes(self) -> list[str]:
        selection = self._selection
        notes = [note.explain(as_flag) for note in account.summary(selection)]
        if selection.reads_dates:
            unit, zero = self._unit, "0:00:00" if selection.roles.is_stopwatch else "1970 UTC"
            meaning = f", so frequencies are cycles per {unit}" * (not selection.wanted.has_inputs)
            if not self._is_dictionary:
                meaning = ", and the fit is a straight line. To look for periods, use --spectrum"
            notes.append(f"Times are in {unit} since {zero}{meaning}.")
        elif self._is_dictionary and not (
            selection.steps or selection.wanted.has_inputs or selection.table.clock is not None
        ):
            notes.append("x is a column of numbers, and keeps its own unit.")
        cautions = list(account.cautions(selection))
        notes += [f"note: {note.explain(as_flag)}" for note in cautions]
        self.has_advice = any(note.remedies for note in cautions)
        return notes

    def captions(self) -> tuple[str | None, dict[str, str]]:
        return account.stored_names(self._selection)

    def time_unit(self) -> str | None:
        selection = self._selection
        if selection.reads_dates:
            return self._unit
        stated = [selection.table.units[index] for index in selection.roles.inputs]
        is_time = len(stated) == 1 and stated[0] in times.SECONDS and not selection.steps
        return stated[0] if is_time else None


class NpySource(Source):
    """One matrix with y last. Read, not mapped, so that memory stays bounded."""

    def __init__(self, stream: IO[bytes], options: TableOptions) -> None:
        self._markers, self._skips = marker_values(options.missing), options.on_missing == "skip"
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
        height, width, self.skipped = self._height, self._width, 0
        markers = np.array(self._markers, self._dtype if self._dtype.kind in "fc" else float)
        step = max(_BLOCK_BYTES // (8 * width), 1)
        for top in range(0, height, step):
            count = min(step, height - top)
            if self._by_column:
                matrix = np.column_stack(
                    [self._read(j * height + top, count) for j in range(width)]
                )
            else:
                matrix = self._read(top * width, count * width).reshape(count, width)
            is_kept = ~(self._skips & (np.isnan(matrix) | np.isin(matrix, markers)).any(axis=1))
            matrix = matrix.astype(complex if self._dtype.kind == "c" else float)
            if not (sound := (np.abs(matrix) <= LARGEST) | ~is_kept[:, None]).all():
                row, column = np.argwhere(~sound)[0]
                raise CommandError(f"row {top + row}, column {column} is {matrix[row, column]}")
            self.skipped += count - int(is_kept.sum())
            if len(matrix := matrix[is_kept]):
                yield Samples(matrix[:, :-1], matrix[:, -1])
