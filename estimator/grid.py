"""The statistics of a spectrum: w and w·y, spread onto an even grid in x and kept in blocks.

Each block owns its samples, with their count and energy. So a gap costs nothing, a merge is a sum,
and a block can leave without a trace. At the cap the blocks with the highest x stay, in whichever
order their samples came.
"""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.kernels import spreading
from estimator.kernels.spreading import (
    BLOCK,
    COUNT,
    ENERGY,
    EXTREMES,
    FIRST,
    LAST,
    LEAD,
    NOWHERE,
    NUMBER,
    REFERENCE,
    ROW,
    SAMPLE,
    SOURCE,
    SUM,
    TOTALS,
    WEIGHT,
    WIDTH,
    Y,
)

CELLS_PER_CYCLE = 8
MOST_BLOCKS = 4096
_LOOK_AHEAD = 2**14  # Samples whose missing blocks are added together
_STRAY_SHARE = 0.1
_STRAY_GAP = 3  # Times the span of the other samples
_MOST_GAPS = 32  # On each side, that are tried as the border to the strays


class Blocks(NamedTuple):
    """Arrays with a row for each block. `kernels/spreading.py` names their columns."""

    cells: Reals
    totals: Reals
    extremes: Reals

    @staticmethod
    def shapes(count: int, parts: int) -> list[tuple[int, ...]]:
        return [(count, 1 + parts, ROW), (count, TOTALS), (count, 2 * parts, EXTREMES, SAMPLE)]


class Stretch(NamedTuple):
    """A copy of the blocks that one solve takes, joined into one grid."""

    step: float
    first_cell: int
    weights: Reals
    values: Array
    """Of w·(y − mean)"""
    n: int
    weight: float
    mean: complex
    energy: float
    """Σ w |y − mean|²"""
    first: float
    last: float
    extremes: Reals
    """The samples that are kept whole, each once."""
    strays: int
    """Samples that the grid holds, but that lie too far from these."""


def _step_for(max_frequency: float) -> float:
    """Rounded down to eight binary digits, so that its multiples are exact."""
    mantissa, exponent = math.frexp(1 / (CELLS_PER_CYCLE * max_frequency))
    return math.ldexp(math.floor(mantissa * 256), exponent - 8)


def _read_only(array: Array) -> Array:
    view = np.ascontiguousarray(array).view()  # Or Numba would compile for each mix of flags.
    view.flags.writeable = False
    return view


def _within_reach(keys: Indices, counts: Reals) -> slice:
    """The blocks for one FFT, which fills their gaps and so spans at most as many as the cap.

    The fullest such run gives way to a newer one that brings a fair part of what it costs. So a
    stream is followed across its gaps, but a wild time in the future is not.
    """
    before = np.r_[0, np.cumsum(counts)]
    starts = np.searchsorted(keys, keys - MOST_BLOCKS + 1)
    fullest = int(np.argmax(before[1:] - before[starts]))
    gained, lost = before[1:] - before[fullest + 1], before[starts] - before[starts[fullest]]
    last = int(np.flatnonzero(4 * gained >= lost)[-1])
    return slice(starts[last], last + 1)


def _without_strays(totals: Reals) -> slice:
    """The shortest run of blocks with nearly all samples, and wide gaps or nothing around it."""
    first, last, before = totals[:, FIRST], totals[:, LAST], np.r_[0, np.cumsum(totals[:, COUNT])]
    gaps, n = np.r_[np.inf, first[1:] - last[:-1], np.inf], before[-1]
    spare = _STRAY_SHARE * n
    core = np.searchsorted(before[1:], [spare, n - spare], "right")
    is_wide = gaps > _STRAY_GAP * (last[core[1]] - first[core[0]])
    runs = [
        (last[stop - 1] - first[start], start, stop)
        for start in np.flatnonzero(is_wide & (before <= spare))[-_MOST_GAPS:]
        for stop in np.flatnonzero(is_wide & (before >= n - spare + before[start]))[:_MOST_GAPS]
        if 0 < _STRAY_GAP * (last[stop - 1] - first[start]) < min(gaps[start], gaps[stop])
    ]
    _, start, stop = min(runs, default=(0, 0, len(totals)))
    return slice(start, stop)


class Grid:
    def __init__(self, max_frequency: float, is_complex: bool) -> None:
        self.step, self.parts = _step_for(max_frequency), 1 + is_complex
        self.n = 0
        """All samples so far, with those that have left."""
        self.keys: Indices = np.zeros(0, np.int64)
        """The blocks' places along x, in order."""
        self._slots: Indices = np.zeros(0, np.int64)  # Each key's row in the pool
        self._pool = Blocks(*map(np.zeros, Blocks.shapes(0, self.parts)))

    def blocks(self) -> Blocks:
        """A copy, in the order of `keys`."""
        return Blocks(*(array[self._slots] for array in self._pool))

    def fill(self, n: int, keys: Indices, blocks: Blocks) -> None:
        """Take over a saved state."""
        self.n, self.keys, self._slots, self._pool = n, keys, np.arange(len(keys)), blocks

    def _admit(self, wanted: Indices) -> None:
        """Add empty blocks for these keys, unless they are too old to stay."""
        keys = np.union1d(self.keys, wanted[wanted != NOWHERE])[-MOST_BLOCKS:]
        if len(keys) > (room := len(self._pool.cells)):
            size = min(max(len(keys), room + room // 2), MOST_BLOCKS)
            pool = Blocks(*map(np.zeros, Blocks.shapes(size, self.parts)))
            for new, old in zip(pool, self._pool, strict=True):
                new[:room] = old
            self._pool = pool
        stays = self.keys >= keys[0]
        slots = np.full(len(keys), -1)
        slots[np.searchsorted(keys, self.keys[stays])] = self._slots[stays]
        for array in self._pool:
            array[self._slots[~stays]] = 0
        slots[slots < 0] = np.r_[self._slots[~stays], len(self.keys) : len(keys)]
        self.keys, self._slots = keys, slots

    def add(self, x: Reals, y: Array, weights: Reals, sources: Indices) -> None:
        """Take in checked samples. `sources` has a number for each, or is empty."""
        parts = np.ascontiguousarray(y).view(float).reshape(len(x), self.parts)
        samples, done = tuple(map(_read_only, (x, parts, weights, sources))), 0
        while True:
            lowest = self.keys[0] if len(self.keys) == MOST_BLOCKS else NOWHERE
            blocks = (self.keys, self._slots, *self._pool)
            done = spreading.spread(
                blocks, samples, spreading.POLYNOMIALS, self.step, lowest, self.n, done
            )
            if done == len(x):
                break
            ahead = samples[0][done : done + _LOOK_AHEAD]
            spreading.block_keys(ahead, self.step, wanted := np.empty(len(ahead), np.int64))
            self._admit(wanted[np.r_[True, wanted[1:] != wanted[:-1]]])
        self.n += len(x)

    def merge(self, other: "Grid", source_numbers: Indices) -> None:
        """Add a grid with the same step. `source_numbers` has ours for each of its sources."""
        if len(other.keys):
            self._admit(other.keys)
            theirs = other.blocks()
            kept = theirs.extremes
            kept[..., SOURCE] = np.take(source_numbers, kept[..., SOURCE].astype(int))
            kept[..., NUMBER] += self.n * (kept[..., NUMBER] > 0)
            for row in np.flatnonzero(other.keys >= self.keys[0]):
                slot = self._slots[np.searchsorted(self.keys, other.keys[row])]
                self._add_block(
                    Blocks(*(array[slot] for array in self._pool)),
                    Blocks(*(array[row] for array in theirs)),
                )
        self.n += other.n

    def _add_block(self, ours: Blocks, theirs: Blocks) -> None:
        if not ours.totals[COUNT]:
            for target, array in zip(ours, theirs, strict=True):
                target[:] = array
            return
        light, heavy = sorted((theirs, ours), key=lambda block: block.totals[WEIGHT])
        for part in range(self.parts):
            spreading.rebase(light.cells, light.totals, part, heavy.totals[REFERENCE + part])
        ours.cells[:] += theirs.cells
        sums = [COUNT, WEIGHT, ENERGY, SUM, SUM + 1]
        ours.totals[sums] += theirs.totals[sums]
        ours.totals[FIRST] = min(ours.totals[FIRST], theirs.totals[FIRST])
        ours.totals[LAST] = max(ours.totals[LAST], theirs.totals[LAST])
        for side, both in enumerate(np.concatenate([ours.extremes, theirs.extremes], axis=1)):
            inwards = both[:, Y + side // 2] * (1 if side % 2 else -1)
            ours.extremes[side] = both[np.lexsort((inwards, both[:, NUMBER] == 0))[:EXTREMES]]

    def stretch(self) -> Stretch | None:
        """What a solve takes, or None if the grid holds no sample."""
        if not len(self.keys):
            return None
        every = self._pool.totals[self._slots]
        chosen = np.arange(len(self.keys))[_within_reach(self.keys, every[:, COUNT])]
        chosen = chosen[_without_strays(every[chosen])]
        keys, slots = self.keys[chosen], self._slots[chosen]
        totals = every[chosen]
        weight, parts = totals[:, WEIGHT].sum(), self.parts
        references, sums = totals[:, REFERENCE:][:, :parts], totals[:, SUM:][:, :parts]
        base = references[np.argmax(totals[:, WEIGHT])]
        mean = base + (totals[:, WEIGHT] @ (references - base) + sums.sum(axis=0)) / weight
        shifts = references - mean
        energy = (
            totals[:, ENERGY].sum() + (shifts * (2 * sums + shifts * totals[:, [WEIGHT]])).sum()
        )

        joined = np.zeros((1 + parts, (keys[-1] - keys[0]) * BLOCK + ROW))
        for at, slot, shift in zip((keys - keys[0]) * BLOCK, slots, shifts, strict=True):
            cells = self._pool.cells[slot]
            joined[:, at : at + ROW] += cells
            joined[1:, at : at + ROW] += shift[:, None] * cells[0]
        first, last = float(totals[0, FIRST]), float(totals[-1, LAST])
        origin = int(keys[0]) * BLOCK - LEAD
        start = max(math.floor(first / self.step) - LEAD - 1 - origin, 0)
        joined = joined[:, start : math.floor(last / self.step) + WIDTH - LEAD + 1 - origin]

        kept = self._pool.extremes[slots].reshape(-1, SAMPLE)
        numbers, places = np.unique(kept[:, NUMBER], return_index=True)
        n = int(totals[:, COUNT].sum())
        return Stretch(
            step=self.step,
            first_cell=origin + start,
            weights=joined[0],
            values=joined[1] if parts == 1 else joined[1] + 1j * joined[2],
            n=n,
            weight=float(weight),
            mean=float(mean[0]) if parts == 1 else complex(*mean),
            energy=max(float(energy), 0.0),
            first=first,
            last=last,
            extremes=kept[places[numbers > 0]],
            strays=int(every[:, COUNT].sum()) - n,
        )
