"""The slices of a model's past. Their borders depend on the order of the samples alone.

The newest samples are kept raw, in blocks, as a few rows are smaller than their Gram matrix and
can be cut anywhere. An older block is *sealed* into a slice. When there are too many of those, the
two neighbours that are smallest for their age become one.
"""

import bisect
import copy
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from estimator.arrays import Array, Reals
from estimator.errors import BorderError
from estimator.models.history.scatter import Scatter, triangle_size

DEFAULT_SLICES = 32
FEWEST_SLICES = 12
BLOCK = 256
RAW_BLOCKS = 4
REMEMBERED_DISCARDS = 64
_FINEST = 8  # The smallest slice, and how many slices of one size are kept before they double
WEIGHT, ERROR, TIME, IS_KEPT = range(4)
"""The columns of a block's `marks`. A sample that was set aside has the weight 0."""


def slice_bytes(p: int, dtype: np.dtype[Any]) -> int:
    return (triangle_size(p) + 2 * (p + 1)) * dtype.itemsize + 400


def raw_bytes(p: int, dtype: np.dtype[Any]) -> int:
    return RAW_BLOCKS * BLOCK * ((p + 1) * dtype.itemsize + 32)


class Span(NamedTuple):
    """All about a slice but its statistics. Times are milliseconds since 1970, or 0 if unknown."""

    first: int
    last: int
    samples: int
    """Those that were not discarded."""
    since: float
    until: float
    weight: float
    error_energy: float
    """Of their weighted one-step errors."""

    def joined(self, later: "Span") -> "Span":
        return Span(
            self.first,
            later.last,
            self.samples + later.samples,
            self.since or later.since,
            later.until,
            self.weight + later.weight,
            self.error_energy + later.error_energy,
        )


class Slice(NamedTuple):
    span: Span
    scatter: Scatter


class Block(NamedTuple):
    first: int
    table: Array
    marks: Reals

    def span(self, part: slice) -> Span | None:
        """None if all of that part was discarded."""
        marks = self.marks[part]
        if not len(kept := marks[:, IS_KEPT].nonzero()[0]):
            return None
        start, stop, offset = int(kept[0]), int(kept[-1]), self.first + part.start
        times, weights = (float(marks[start, TIME]), float(marks[stop, TIME])), marks[:, WEIGHT]
        sums = float(weights.sum()), float(weights @ marks[:, ERROR])
        return Span(offset + start, offset + stop, len(kept), *times, *sums)


class Timeline:
    def __init__(self, p: int, dtype: np.dtype[Any], intercept: bool, limit: int) -> None:
        self.p, self.dtype, self.intercept, self.limit = p, dtype, intercept, limit
        self.n = 0
        self.sealed: list[Slice] = []
        self.blocks: list[Block] = []
        self.discards: list[tuple[int, int]] = []
        """The newest ranges that were taken out."""
        self.clock = 0.0
        self._arrivals = np.zeros(0)

    def snapshot(self) -> Self:
        """A copy that later samples leave alone."""
        frozen = copy.copy(self)
        frozen.sealed, frozen.discards = list(self.sealed), list(self.discards)
        frozen.blocks = [Block(b.first, b.table.copy(), b.marks.copy()) for b in self.blocks]
        return frozen

    def expect(self, times: Sequence[float], counts: Sequence[int]) -> None:
        """Say when the next runs of samples, or the next merge, arrived."""
        # A failover can set the clock back, but slices must stay in order.
        steady = list(itertools.accumulate(times, max, initial=self.clock))
        self._arrivals = np.array(steady[1:], float).repeat(counts)

    def expect_only(self, is_coming: Array) -> None:
        """Of the rows that `expect` announced, only these are samples."""
        if len(self._arrivals):
            self._arrivals = self._arrivals[is_coming]

    def _next_times(self, count: int) -> Reals | float:
        if not len(self._arrivals):
            return self.clock
        times, self._arrivals = self._arrivals[:count], self._arrivals[count:]
        self.clock = float(times[-1])
        return times

    def append(self, rows: Array, values: Array, outcomes: Reals) -> None:
        """`outcomes` has each sample's weight and squared one-step error."""
        start = 0
        while start < len(rows):
            if not self.blocks or self.n + 1 - self.blocks[-1].first == BLOCK:
                self._open_block()
            first, table, marks = self.blocks[-1]
            filled = self.n + 1 - first
            count = min(len(rows) - start, BLOCK - filled)
            new, given = slice(filled, filled + count), slice(start, start + count)
            table[new, :-1], table[new, -1] = rows[given], values[given]
            marks[new, :TIME], marks[new, TIME] = outcomes[given], self._next_times(count)
            marks[new, IS_KEPT] = 1
            self.n, start = self.n + count, start + count

    def pass_over(self, count: int) -> None:
        """Number samples that never enter the statistics, as if they were discarded at once."""
        for start in range(0, count, BLOCK):
            size = min(count - start, BLOCK)
            self.append(np.zeros((size, self.p)), np.zeros(size), np.zeros((size, 2)))
            for block in self.blocks:
                block.marks[max(self.n - size + 1 - block.first, 0) :] = 0

    def _open_block(self) -> None:
        if len(self.blocks) < RAW_BLOCKS:
            table = np.zeros((BLOCK, self.p + 1), self.dtype)
        else:
            oldest = self.blocks.pop(0)
            self.sealed += self._slices_of(oldest, [slice(0, BLOCK)])
            self._thin()
            table = oldest.table
        self.blocks.append(Block(self.n + 1, table, np.zeros((BLOCK, 4))))

    def _slices_of(self, block: Block, parts: Sequence[slice]) -> Iterator[Slice]:
        for part in parts:
            if span := block.span(part):
                weights = np.ascontiguousarray(block.marks[part, WEIGHT])
                yield Slice(span, Scatter.of(block.table[part], weights, self.intercept))

    def _thin(self) -> None:
        sealed, now = self.sealed, self.n + 1
        while len(sealed) > self.limit:
            sizes = [
                (newer.last - older.first) / (now - newer.last)
                for (older, _), (newer, _) in itertools.pairwise(sealed)
            ]
            place = sizes.index(min(sizes))
            older, newer = sealed[place : place + 2]
            joined = Slice(older.span.joined(newer.span), older.scatter + newer.scatter)
            sealed[place : place + 2] = [joined]

    def _parts(self, block: Block) -> list[slice]:
        """A block's slices. The older a border, the rounder its place must be for it to stay."""
        filled = min(self.n + 1 - block.first, BLOCK)
        inner = [
            place
            for place in range(_FINEST, filled, _FINEST)
            if _FINEST * (place & -place) > self.n + 1 - block.first - place
        ]
        return [slice(*pair) for pair in itertools.pairwise([0, *inner, filled])]

    def spans(self) -> list[Span]:
        """Oldest first."""
        raw = (block.span(part) for block in self.blocks for part in self._parts(block))
        return [*(each.span for each in self.sealed), *filter(None, raw)]

    def slices(self, first: int = 1, last: float = np.inf) -> Iterator[Slice]:
        """Those that lie within these numbers, oldest first."""
        yield from (each for each in self.sealed if first <= each.span.first <= last)
        for block in self.blocks:
            spans = ((part, block.span(part)) for part in self._parts(block))
            parts = [part for part, span in spans if span and first <= span.first <= last]
            yield from self._slices_of(block, parts)

    def nothing(self) -> Scatter:
        return Scatter.of(np.zeros((1, self.p + 1), self.dtype), np.zeros(1), False)

    def take_merged(self, n: int, discarded: int, scatter: Scatter, error_energy: float) -> None:
        """A merged model arrives all at once, so it becomes one slice."""
        self.sealed, self.blocks = list(self.slices()), []
        self._next_times(1)
        numbers, times = (self.n + 1, self.n + n, n - discarded), (self.clock, self.clock)
        if n > discarded:
            span = Span(*numbers, *times, scatter.weight, error_energy)
            self.sealed.append(Slice(span, scatter))
        self.n += n
        self._thin()

    def check_borders(self, first: int, last: int) -> None:
        """Raise BorderError, naming the nearest borders, unless these are some."""
        if (first, last) in self.discards:  # A request is being repeated.
            return
        if not (spans := self.spans()):
            raise BorderError("there are no samples to discard")
        start = min((span.first for span in spans), key=lambda border: abs(border - first))
        ends = (span.last for span in spans if span.last >= start)
        stop = min(ends, key=lambda border: abs(border - last))
        if (start, stop) != (first, last):
            raise BorderError(
                f"{first} to {last} is no run of whole slices: the nearest is {start} to {stop}"
            )

    def discard(self, first: int, last: int) -> None:
        self.sealed = [each for each in self.sealed if not first <= each.span.first <= last]
        for block in self.blocks:
            part = slice(max(first - block.first, 0), max(last + 1 - block.first, 0))
            block.table[part] = block.marks[part] = 0
        self.discards = [*self.discards, (first, last)][-REMEMBERED_DISCARDS:]

    def score_again(self, after: int, theta: Array, intercept: complex) -> None:
        """Replace the errors of the samples that follow this number by those of one fit."""
        for place, (span, scatter) in enumerate(self.sealed):
            if span.first > after:
                energy = float(np.fmin(scatter.residual_energy(theta, intercept), 1e290))
                self.sealed[place] = Slice(span._replace(error_energy=energy), scatter)
        for first, table, marks in self.blocks:
            part = slice(max(after + 1 - first, 0), min(self.n + 1 - first, BLOCK))
            # Row by row, so that the sums do not depend on how many rows there are.
            errors = table[part, -1] - (table[part, :-1] * theta).sum(axis=1) - intercept
            marks[part, ERROR] = np.fmin(np.abs(errors), 1e110) ** 2 * marks[part, IS_KEPT]

    def newest_rows(self, count: int) -> Array:
        """Of those that are still raw, and in use."""
        used = [block.table[block.marks[:, WEIGHT] > 0] for block in self.blocks]
        return np.concatenate([np.zeros((0, self.p + 1), self.dtype), *used])[-count:]

    # A robust model can change its mind about earlier samples.

    def set_all_aside(self) -> None:
        nothing = self.nothing()
        self.sealed = [
            Slice(span._replace(weight=0.0, error_energy=0.0), nothing) for span, _ in self.sealed
        ]
        for block in self.blocks:
            block.marks[:, WEIGHT] = 0

    def take_late(self, numbers: Reals, table: Array, weights: Reals, errors: Reals) -> None:
        """Samples that were set aside count after all, in the slices in which they arrived."""
        for first, _, marks in self.blocks:
            inside = (first <= numbers) & (numbers < first + BLOCK)
            places = numbers[inside].astype(np.intp) - first
            marks[places, WEIGHT], marks[places, ERROR] = weights[inside], errors[inside]
        lasts = [span.last for span, _ in self.sealed]
        homes = np.array([bisect.bisect_left(lasts, number) for number in numbers], np.intp)
        for place in np.unique(homes[homes < len(lasts)]):
            (span, scatter), inside = self.sealed[place], homes == place
            added = Scatter.of(table[inside], weights[inside], self.intercept)
            span = span._replace(
                weight=span.weight + added.weight,
                error_energy=span.error_energy + float(weights[inside] @ errors[inside]),
            )
            self.sealed[place] = Slice(span, scatter + added)

    def discount(self, factor: float) -> None:
        for place, (span, scatter) in enumerate(self.sealed):
            span = span._replace(
                weight=span.weight * factor, error_energy=span.error_energy * factor
            )
            self.sealed[place] = Slice(span, scatter.scaled(factor))
        for block in self.blocks:
            block.marks[:, WEIGHT] *= factor
