"""A spectrum's grid, to and from the members of a saved state, with checks for an uploaded one."""

import numpy as np

from estimator.arrays import MAX_MAGNITUDE, MAX_WEIGHT, MIN_WEIGHT, Array, Indices, Reals
from estimator.grid import MOST_BLOCKS, Blocks, Grid
from estimator.kernels.spreading import (
    BLOCK,
    COUNT,
    ENERGY,
    EXTREMES,
    FARTHEST,
    FIRST,
    LAST,
    LEAD,
    NUMBER,
    POLYNOMIALS,
    REFERENCE,
    ROW,
    SAMPLE_WEIGHT,
    SOURCE,
    SUM,
    WEIGHT,
    WIDTH,
    X,
    Y,
    block_keys,
)
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest, Saved, reading_manifest
from estimator.state.plausibility import require

_SLACK = 1e-6
_MASS = POLYNOMIALS[-1].sum()  # What a sample of weight 1 adds to all cells together


def saved_grid(grid: Grid) -> Saved:
    fields = {"n": grid.n, "blocks": len(grid.keys)}
    return Saved(fields, {"keys": grid.keys, **grid.blocks()._asdict()})


def fill_grid(
    grid: Grid, manifest: Manifest, archive: Archive, trusted: bool, source_count: int
) -> None:
    with reading_manifest():
        n, count = manifest.fields["n"], manifest.fields["blocks"]
        for name, value, most in (("n", n, 2**53), ("count of blocks", count, MOST_BLOCKS)):
            if type(value) is not int or not 0 <= value <= most:
                raise ValueError(f"its {name} is {value!r}")
    keys = archive.array("keys", (count,), np.int64).astype(np.int64)
    shapes = zip(Blocks._fields, Blocks.shapes(count, grid.parts), strict=True)
    blocks = Blocks(
        *(archive.array(name, shape, float).astype(float, "C") for name, shape in shapes)
    )
    if not trusted:
        with np.errstate(all="ignore"):  # NaN and infinity fail every comparison.
            _check_totals(n, keys, blocks.totals, grid)
            _check_cells(keys, blocks, grid)
            _check_extremes(n, blocks, source_count, grid.parts)
    grid.fill(n, keys, blocks)


def _is_whole(numbers: Reals, least: int, most: int) -> Array:
    whole: Array = (numbers == np.floor(numbers)) & (numbers >= least) & (numbers <= most)
    return whole


def _check_totals(n: int, keys: Indices, totals: Reals, grid: Grid) -> None:
    require((np.abs(keys.astype(float)) <= FARTHEST / BLOCK).all(), "a block is out of range")
    require((np.diff(keys) > 0).all(), "the blocks are out of order")
    counts, weights, energies = totals[:, COUNT], totals[:, WEIGHT], totals[:, ENERGY]
    require(
        _is_whole(counts, 1, n).all() and counts.sum() <= n, "the blocks' counts and n disagree"
    )
    is_possible = (weights >= counts * MIN_WEIGHT / 2) & (weights <= counts * MAX_WEIGHT * 2)
    require(is_possible.all(), "a total weight is out of range")
    require((totals[:, FIRST] <= totals[:, LAST]).all(), "a block ends before it begins")
    for end in (FIRST, LAST):
        (x := totals[:, end].copy()).flags.writeable = False
        block_keys(x, grid.step, found := np.empty_like(keys))
        require((found == keys).all(), "a block's times lie outside it")
    pairs = totals[:, REFERENCE:].reshape(-1, 2, 2)
    require(not pairs[:, :, grid.parts :].any(), "real data have an imaginary part")
    require((np.abs(pairs[:, 0]) <= MAX_MAGNITUDE).all(), "a reference is out of range")
    require((energies <= 16 * MAX_MAGNITUDE**2 * weights).all(), "a sum of squares is too large")
    least = ((pairs[:, 1] / np.sqrt(weights)[:, None]) ** 2).sum(axis=1)
    require((least <= energies * (1 + _SLACK) + 1e-290).all(), "a sum of squares is too small")


def _check_cells(keys: Indices, blocks: Blocks, grid: Grid) -> None:
    cells, totals = blocks.cells, blocks.totals
    weights, spread = totals[:, WEIGHT], cells[:, 0]
    tiny = 1e-12 * weights[:, None]  # The kernel's polynomials dip below zero by less than this.
    require((spread >= -tiny).all(), "a weight is negative")
    require(
        np.allclose(spread.sum(axis=1) / _MASS, weights, _SLACK, 0), "the weights do not add up"
    )
    starts, ends = (totals[:, [end]] / grid.step - keys[:, None] * BLOCK for end in (FIRST, LAST))
    places = np.arange(ROW) - LEAD
    is_outside = (places < starts - WIDTH / 2 - 1) | (places > ends + WIDTH / 2 + 1)
    require(not (cells.any(axis=1) & is_outside).any(), "there are sums where no sample was")

    scales = np.sqrt(weights) * np.sqrt(totals[:, ENERGY] + 1e-290)
    misses = cells[:, 1:].sum(axis=2) / _MASS - totals[:, SUM : SUM + grid.parts]
    require((np.abs(misses) <= _SLACK * scales[:, None]).all(), "the values do not add up")
    # By Cauchy and Schwarz, no cell can hold more of y than the energy that was spread onto it.
    shares = (cells[:, 1:] / np.sqrt(np.maximum(spread, 0) + 100 * tiny)[:, None]) ** 2
    most = totals[:, ENERGY] * (1 + _SLACK) + 1e-290
    require((shares.sum(axis=(1, 2)) / _MASS <= most).all(), "a correlation is above 1")


def _check_extremes(n: int, blocks: Blocks, source_count: int, parts: int) -> None:
    kept, totals = blocks.extremes, blocks.totals[:, None, None]
    is_used = np.broadcast_to(np.arange(EXTREMES) < totals[..., COUNT], kept.shape[:3])
    require(not kept[~is_used].any(), "more samples are kept than were seen")
    is_possible = (
        _is_whole(kept[..., NUMBER], 1, n)
        & _is_whole(kept[..., SOURCE], 0, source_count - 1)
        & (kept[..., X] >= totals[..., FIRST])
        & (kept[..., X] <= totals[..., LAST])
        & (kept[..., SAMPLE_WEIGHT] >= MIN_WEIGHT)
        & (kept[..., SAMPLE_WEIGHT] <= MAX_WEIGHT)
        & (np.abs(kept[..., Y:]) <= MAX_MAGNITUDE).all(axis=-1)
        & ~kept[..., Y + parts :].any(axis=-1)
    )
    require(is_possible[is_used].all(), "a kept sample is out of range")
