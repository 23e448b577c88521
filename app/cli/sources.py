"""The kinds of file that `send` reads. Each gives blocks of samples, as often as it is asked."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from app.cli.common import CommandError, as_flag
from app.tables import Selection, Table, TableOptions, Wanted, account, times
from app.tables.json_values import Numbered
from app.tables.numbers import marker_values
from app.tables.selection import LARGEST

_BLOCK_BYTES, _BLOCK_NUMBERS = 2**20, 2**16


@dataclass(frozen=True)
class Samples:
    inputs: NDArray[Any]
    values: NDArray[Any]
    weights: NDArray[Any] | None = None
    sources: list[str] | None = None
    """One for each row. An empty one stands for none."""

    def part(self, start: int, stop: int) -> "Samples":
        weights = None if self.weights is None else self.weights[start:stop]
        sources = self.sources and self.sources[start:stop]
        return Samples(self.inputs[start:stop], self.values[start:stop], weights, sources)


class Source:
    """`features`, `skipped` and `notes` are complete after one pass over `blocks`."""

    features: list[str] | None = None
    skipped = 0
    has_advice = False
    """Whether `notes` has named options to try."""

    def blocks(self) -> Iterator[Samples]:
        raise NotImplementedError

    def notes(self) -> list[str]:
        return [f"Skipped {self.skipped:,} rows with a missing value."] * bool(self.skipped)

    def units(self) -> tuple[list[str], str]:
        """Those of the inputs and that of the target. Each is empty unless the file gives it."""
        return [], ""

    def time_unit(self) -> str | None:
        """The unit of a dictionary's x, if the file shows that it is a time."""
        return None


class TableSource(Source):
    def __init__(self, table: Table, wanted: Wanted) -> None:
        self._selection, self._unit = Selection(table, wanted), table.options.time_unit
        self.features, self._is_dictionary = self._selection.features, wanted.is_dictionary

    def blocks(self) -> Iterator[Samples]:
        for block in self._selection.blocks(two_threads=True):
            yield Samples(block.inputs, block.values, block.weights, block.sources)

    def notes(self) -> list[str]:
        selection = self._selection
        notes = [note.explain(as_flag) for note in account.summary(selection)]
        if selection.reads_dates:
            unit, zero = self._unit, "0:00:00" if selection.roles.is_stopwatch else "1970 UTC"
            meaning = f"so frequencies are cycles per {unit}"
            if not self._is_dictionary:
                meaning = "and the fit is a straight line. To look for periods, use --spectrum"
            notes.append(f"Times are in {unit} since {zero}, {meaning}.")
        elif self._is_dictionary and not selection.steps and selection.table.clock is None:
            notes.append("x is a column of numbers, and keeps its own unit.")
        cautions = list(account.cautions(selection))
        notes += [f"note: {note.explain(as_flag)}" for note in cautions]
        self.has_advice = any(note.remedies for note in cautions)
        return notes

    def units(self) -> tuple[list[str], str]:
        selection, units = self._selection, account.units_of(self._selection)
        labels = map(selection.table.label, [*selection.roles.inputs, selection.roles.target])
        *inputs, target = (units.get(label, "") for label in labels)
        return inputs, target

    def time_unit(self) -> str | None:
        stated = [self._unit] if self._selection.reads_dates else self.units()[0]
        return stated[0] if len(stated) == 1 and stated[0] in times.SECONDS else None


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


class JsonSource(Source):
    """Samples in the service's own JSON forms, through its own parser."""

    def __init__(
        self,
        values: Callable[[], Iterator[Numbered]],
        options: TableOptions,
        settings: dict[str, Any] | None,
    ) -> None:
        self._values, self._options, self._settings = values, options, settings

    def blocks(self) -> Iterator[Samples]:
        from app.errors import ServiceError  # These load the estimator, which takes a second.
        from app.ingest.batch import checked, implied_spec
        from app.ingest.json_samples import read_samples
        from app.ingest.missing import OddValues, mark_missing
        from app.settings import Settings
        from estimator import EstimatorError
        from estimator.models import spec_for

        limits = Settings.model_construct(
            max_work=1e30, max_p=2**14, max_rows=2**40, max_body_bytes=2**40
        )
        spec, odd, self.skipped = None, OddValues(self._options), 0
        for lines, body in self._bodies():
            try:
                spec = spec or (spec_for(self._settings) if self._settings else None)
                batch = read_samples(body, spec, limits, odd)
                spec = spec or implied_spec(batch, limits)
                mark_missing(batch, self._options, spec.input_name)
                sources = [name for name, count in batch.sources for _ in range(count)]
                if batch.gaps is not None:
                    sources = list(itertools.compress(sources, ~batch.gaps))
                batch = checked(batch, spec, limits)
            except (ServiceError, EstimatorError) as error:
                raise CommandError(_in_file_terms(str(error), lines)) from None
            self.features, self.skipped = (
                spec.features,
                self.skipped + batch.report.get("skipped", 0),
            )
            if len(batch):
                yield Samples(batch.inputs, batch.values, batch.weights, sources or None)

    def _bodies(self) -> Iterator[tuple[list[int], Any]]:
        """Single samples are gathered, with their lines. A batch is a body by itself."""
        lines: list[int] = []
        singles: list[Any] = []
        size = 0
        for line, value in self._values():
            is_batch = _is_batch(value)
            if not is_batch:
                lines.append(line)
                singles.append(value)
                inputs = value.get("h") if type(value) is dict else None
                size += 4 + (len(inputs) if isinstance(inputs, list | dict) else 1)
            if singles and (is_batch or size >= _BLOCK_NUMBERS):
                yield lines, singles
                lines, singles, size = [], [], 0
            if is_batch:
                yield [line], value
        if singles:
            yield lines, singles


def _is_batch(value: Any) -> bool:
    if type(value) is not dict:
        return False
    y = value.get("y")
    return "samples" in value or type(y.get("re") if type(y) is dict else y) is list


def _in_file_terms(message: str, lines: list[int]) -> str:
    """The service's message, with a line in place of a row, and flags in place of a query."""
    message = re.sub(
        r"(?<=Use | or )(on_missing|decimal)=(\w+)", lambda found: as_flag(*found.groups()), message
    )
    if not (row := re.match(r"row (\d+)", message)):
        return f"line {lines[0]}: {message}" if len(lines) == 1 else message
    number = int(row[1])
    line = lines[number] if len(lines) > 1 else lines[0]
    if number and (len(lines) == 1 or lines[number - 1] == line):
        return f"line {line}, sample {number - lines.index(line) + 1}{message[row.end() :]}"
    return f"line {line}{message[row.end() :]}"
