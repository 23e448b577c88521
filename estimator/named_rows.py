"""Rows that name their own columns, so that they need not know which columns a model has."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from estimator.arrays import Array, Indices
from estimator.errors import InvalidInputError
from estimator.labels import NO_LABEL, Labels, label_column

_BLOCK_ENTRIES = 2**16


@dataclass(frozen=True)
class NamedRows:
    """Compressed sparse rows. Row i has the entries from `starts[i]` up to `starts[i + 1]`."""

    names: list[str]
    starts: Indices
    places: Indices
    """For each entry, its column's place in `names`."""
    values: Array

    @classmethod
    def of_table(cls, count: int, table: Mapping[str, Array | Labels]) -> Self:
        """A label is a 1 in its own column. One that is missing is a NaN under its feature."""
        names: list[str] = []
        places, values = np.empty((count, len(table)), np.intp), [np.zeros((count, 0))]
        for index, (name, given) in enumerate(table.items()):
            places[:, index] = len(names)
            names.append(name)
            if isinstance(given, Labels):
                places[:, index] += given.codes - NO_LABEL
                names += (label_column(name, text) for text in given.texts)
                values.append(np.where(given.codes == NO_LABEL, np.nan, 1))
            else:
                values.append(given)
        starts = np.arange(count + 1) * len(table)
        return cls(names, starts, places.reshape(-1), np.column_stack(values).reshape(-1))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One after the other. A name may then be listed twice."""
        if len(parts) == 1:
            return parts[0]
        names: list[str] = []
        starts, places = [np.zeros(1, np.intp)], []
        for part in parts:
            starts.append(part.starts[1:] + starts[-1][-1])
            places.append(part.places + len(names))
            names += part.names
        values = np.concatenate([part.values for part in parts])
        return cls(names, np.concatenate(starts), np.concatenate(places), values)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def refuse_first(self, is_bad: NDArray[np.bool_], cause: Callable[[complex], str]) -> None:
        if is_bad.any():
            entry = int(np.argmax(is_bad))
            name, value = self.names[self.places[entry]], self.values[entry].item()
            raise InvalidInputError(f"row {self.rows[entry]}: {name!r:.80} {cause(value)}")

    def only(self, is_kept: NDArray[np.bool_]) -> Self:
        """These rows."""
        entries = is_kept[self.rows]
        starts = np.append(0, np.diff(self.starts)[is_kept].cumsum())
        return type(self)(self.names, starts, self.places[entries], self.values[entries])

    def _first_entries(self) -> Indices:
        """Where each name first occurs, or beyond the last entry."""
        firsts = np.full(len(self.names), len(self.places))
        np.minimum.at(firsts, self.places, np.arange(len(self.places)))
        return firsts

    def first_rows(self) -> Indices:
        return np.searchsorted(self.starts, self._first_entries(), "right") - 1

    def tidied(self, key: Callable[[str], str]) -> Self:
        """With only the names in use, in order of appearance, and one spelling for each key."""
        firsts, found = self._first_entries().tolist(), dict[str, int]()
        names: list[str] = []
        moves = [0] * len(firsts)
        for old in sorted(range(len(firsts)), key=firsts.__getitem__):
            if firsts[old] < len(self.places):
                moves[old] = new = found.setdefault(key(self.names[old]), len(names))
                names += [self.names[old]] * (new == len(names))
        return type(self)(names, self.starts, np.array(moves, np.intp)[self.places], self.values)

    def dense(self, part: slice, columns: Indices, width: int, dtype: DTypeLike) -> Array:
        """These rows as a matrix, in which `columns` has each name's column."""
        starts = self.starts[part.start : part.stop + 1]
        entries, matrix = slice(starts[0], starts[-1]), np.zeros((len(starts) - 1, width), dtype)
        rows = np.repeat(np.arange(len(matrix)), starts[1:] - starts[:-1])
        matrix[rows, columns[self.places[entries]]] = self.values[entries]
        return matrix


def blocks(start: int, stop: int, width: int) -> list[slice]:
    """Runs of rows that are small as matrices, however long the batch."""
    step = max(_BLOCK_ENTRIES // width, 64)
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]
