"""Spreading samples onto an even grid, which is the first step of a non-uniform FFT.

A sample at the position u, in cells, adds w φ(j − u) and w y φ(j − u) to the 14 cells j around it:

    φ(d) = exp(32.2 (sqrt(1 − (d/7)²) − 1))

This is the kernel of Barnett, Magland and af Klinteberg (2019). As in their FINUFFT, each of the 14
values is a polynomial in the fraction of u, so that all are found at once in vector registers.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebpts1

from estimator.arrays import Array, Indices, Reals
from estimator.kernels import tiles
from estimator.kernels.buffers import TILE
from estimator.kernels.compiler import fused, inlined

WIDTH = 14
LEAD = WIDTH // 2 - 1
"""How many cells of a row come before its block's own first cell."""
BLOCK = 1024
ROW = BLOCK + TILE
FARTHEST = 2.0**52
"""In cells. Beyond this, neighbouring doubles are a whole cell apart."""
NOWHERE = -(2**62)

# The columns of a block's totals. SUM and ENERGY are of y minus the block's reference.
COUNT, WEIGHT, ENERGY, FIRST, LAST, REFERENCE, SUM = 0, 1, 2, 3, 4, 5, 7
TOTALS = 9
# The columns of a sample that is kept whole. Its number counts from 1; 0 marks an empty place.
NUMBER, SOURCE, X, SAMPLE_WEIGHT, Y = range(5)
SAMPLE = 6
EXTREMES = 4
"""A block keeps this many samples from each end of the range of each part of y."""

_DEGREE = 13
_OUTWEIGHS = 1e4
_AHEAD = 8  # Samples
_Blocks = tuple[Indices, Indices, Reals, Reals, Reals]  # keys, slots, cells, totals, extremes


def bell(distance: Reals) -> Reals:
    """φ, at distances in cells."""
    inside = np.maximum(1 - (distance / (WIDTH / 2)) ** 2, 0)
    heights: Reals = np.exp(2.3 * WIDTH * (np.sqrt(inside) - 1))
    return heights


def _polynomials() -> Reals:
    """A column for each cell: φ as a polynomial in the fraction minus ½, highest power first."""
    table, offsets = np.zeros((_DEGREE + 1, TILE)), chebpts1(_DEGREE + 1) / 2
    for cell in range(WIDTH):
        series = Chebyshev.fit(offsets, bell(cell - LEAD - 0.5 - offsets), _DEGREE, (-0.5, 0.5))
        coefficients = series.convert(kind=Polynomial).coef
        table[-len(coefficients) :, cell] = coefficients[::-1]
    return table


POLYNOMIALS = _polynomials()


@inlined
def _place(x: float, step: float, rate: float) -> tuple[int, float]:
    """The cell of x, and the fraction beyond it.

    `step` has few digits, so the remainder is exact and a Unix time loses nothing.
    """
    if not abs(x * rate) < FARTHEST:
        return NOWHERE, 0.0
    whole = np.floor(x * rate)
    fraction = (x - whole * step) * rate
    carry = np.floor(fraction)
    return int(whole + carry), fraction - carry


@fused
def block_keys(x: Reals, step: float, keys: Indices) -> None:
    for i in range(len(x)):
        cell, _ = _place(x[i], step, 1 / step)
        keys[i] = NOWHERE if cell == NOWHERE else cell // BLOCK


@inlined
def _find(keys: Indices, key: int, last_found: int) -> int:
    """Where `key` is in the sorted `keys`, or -1. Blocks without a gap need no search."""
    if not len(keys):
        return -1
    guess = last_found + key - keys[last_found]
    if 0 <= guess < len(keys) and keys[guess] == key:
        return int(guess)
    low, high = 0, len(keys) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low if keys[low] == key else -1


@fused
def rebase(cells: Reals, totals: Reals, part: int, reference: float) -> None:
    """Make one block's sums count the real (0) or imaginary (1) part of y from `reference`."""
    shift = totals[REFERENCE + part] - reference
    for j in range(ROW):
        cells[1 + part, j] += shift * cells[0, j]
    totals[ENERGY] += shift * (2 * totals[SUM + part] + shift * totals[WEIGHT])
    totals[SUM + part] += shift * totals[WEIGHT]
    totals[REFERENCE + part] = reference


@fused
def _make_room(kept: Reals, column: int, sign: float, value: float) -> int:
    """The place of `value` in a list that runs from the most extreme down. The last one leaves."""
    place = EXTREMES - 1
    while place and (kept[place - 1, NUMBER] == 0 or sign * value > sign * kept[place - 1, column]):
        for field in range(SAMPLE):
            kept[place, field] = kept[place - 1, field]
        place -= 1
    return place


@inlined
def _fetch_early(blocks: _Blocks, position: float, found: int) -> None:
    """Unordered times would each wait for memory. A wrong guess of the block does no harm."""
    keys, slots, cells, _, extremes = blocks
    cell = int(max(min(position, FARTHEST), -FARTHEST))
    guess = found + cell // BLOCK - keys[found]
    if 0 <= guess < len(keys):
        slot, at = slots[guess], cell % BLOCK
        for row in range(cells.shape[1]):
            for lane in (0, TILE // 2, TILE - 1):
                tiles.prefetch(cells, (slot, row, at + lane))
        for side in range(extremes.shape[1]):
            tiles.prefetch(extremes, (slot, side, EXTREMES - 1, Y))


@fused
def spread(
    blocks: _Blocks,
    samples: tuple[Reals, Reals, Reals, Array],
    polynomials: Reals,
    step: float,
    lowest_key: int,
    earlier: int,
    start: int,
) -> int:
    """Add the samples from `start` on. Returns the place of the first whose block is missing.

    `y` has a column for each part. Samples in blocks below `lowest_key` are passed over, and
    `earlier` samples came before this batch.
    """
    keys, slots, cells, totals, extremes = blocks
    x, y, weights, sources = samples
    rate, found, parts = 1 / step, 0, y.shape[1]
    for i in range(start, len(x)):
        cell, fraction = _place(x[i], step, rate)
        if cell == NOWHERE or cell // BLOCK < lowest_key:
            continue
        found = _find(keys, cell // BLOCK, found)
        if found < 0:
            return i
        if i + _AHEAD < len(x):
            _fetch_early(blocks, x[i + _AHEAD] * rate, found)
        slot, at, weight = slots[found], cell % BLOCK, weights[i]

        # Counting y from a value of its own keeps the digits of a small signal on a large level.
        # A sample that outweighs all before it, as the first does, sets that value.
        if weight > _OUTWEIGHS * totals[slot, WEIGHT]:
            for part in range(parts):
                rebase(cells[slot], totals[slot], part, y[i, part])
        if totals[slot, COUNT] == 0:
            totals[slot, FIRST], totals[slot, LAST] = math.inf, -math.inf
        totals[slot, COUNT] += 1
        totals[slot, WEIGHT] += weight
        totals[slot, FIRST] = min(totals[slot, FIRST], x[i])
        totals[slot, LAST] = max(totals[slot, LAST], x[i])

        shape = tiles.load(polynomials, (0, 0))
        for power in range(1, _DEGREE + 1):
            shape = tiles.add_scaled(tiles.load(polynomials, (power, 0)), shape, fraction - 0.5)
        index = (slot, 0, at)
        tiles.store(cells, index, tiles.add_scaled(tiles.load(cells, index), shape, weight))
        for part in range(parts):
            value = y[i, part]
            offset, index = value - totals[slot, REFERENCE + part], (slot, 1 + part, at)
            pull = weight * offset
            tiles.store(cells, index, tiles.add_scaled(tiles.load(cells, index), shape, pull))
            totals[slot, SUM + part] += pull
            totals[slot, ENERGY] += pull * offset
            for end in range(2):
                side, sign = 2 * part + end, 1.0 - 2 * end
                least = extremes[slot, side, EXTREMES - 1, Y + part]
                if sign * value > sign * least or totals[slot, COUNT] <= EXTREMES:
                    kept = extremes[slot, side]
                    place = _make_room(kept, Y + part, sign, value)
                    kept[place, NUMBER] = earlier + i + 1
                    kept[place, SOURCE] = sources[i] if len(sources) else 0
                    kept[place, X], kept[place, SAMPLE_WEIGHT] = x[i], weight
                    for each in range(parts):
                        kept[place, Y + each] = y[i, each]
    return len(x)
