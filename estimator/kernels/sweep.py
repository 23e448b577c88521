"""Coordinate descent: on J, or on the LASSO's objective if `penalties` are given.

This is the inner loop of the paper's Algorithm 1. With ζ = ρ − Γθ and η = ‖y − Hθ‖², for each i:

    1.  β = Γᵢᵢ,   α = η + β|θᵢ|² + 2 Re(θᵢ* ζᵢ),   γ = |ζᵢ + βθᵢ|
    2.  r = γ/β − sqrt((αβ − γ²) / (n − 1)) / β,   or 0 if that is negative
    3.  θᵢ' = r exp(j arg(ζᵢ + βθᵢ))
    4.  η ← η + β|θᵢ − θᵢ'|² + 2 Re((θᵢ − θᵢ')* ζᵢ)
    5.  ζ ← ζ + Γ[:, i] (θᵢ − θᵢ')

`_sweep` scales each column to unit length, so that β = 1 and αβ − γ² = η − |ζᵢ|². Then:

    1.  `current` is ζᵢ, `old` is θᵢ, and γ is |current + old|
    2.  `threshold_squared` is (αβ − γ²) / (n − 1)
    3.  `_shrink` gives `new`, which is θᵢ'
    4.  `residual_energy` is η
    5.  `step` is θᵢ − θᵢ', and reaches ζ through `tile` and `_add_steps`

The rest is for speed. A *tile* is 16 neighbouring coordinates, and a *lane* is one of them. The
tile's part of ζ stays exact in registers, so a decision waits only for the one before it, and one
comparison passes over all the zeros that stay zero. The other tiles' ζ is updated four steps at
a time, which saves memory traffic, and the held rows' errors once for each tile.

The largest cost is reading the moving columns of Γ: over a third of a sample at p = 500, at the
cache's bandwidth, and two thirds at p = 4,096, at the memory's. So prefetching, packing those
columns together, wider tiles, or 1, 2 or 8 steps at a time gain 2% at most. Single precision would
halve the traffic, but change the results.
"""

from typing import Any

import numpy as np

from estimator.arrays import Array, Reals
from estimator.kernels.buffers import TILE, Buffers
from estimator.kernels.compiler import allocating, fused, inlined, reordered, square, strict
from estimator.kernels.gram import FADED, complete_row, refresh
from estimator.kernels.lanes import above, lowest, nonzero, seldom
from estimator.kernels.tiles import add_scaled, conjugate, dot, load, load_within, store, zeros

RUNAWAY = 1e140  # An iterate that predicts values of this size is about to overflow.
_ASTRAY = 10.0  # An estimate restarts if its J is still this many times J(0) after the sweeps,
_HOPELESS = 1e6  # or this many times before them, when they would lose all their digits.
_SWEEPS_AFTER_RESTART = 16


@inlined
def _with_steps(state: Buffers, start: int, rows: Any, steps: Any) -> Any:
    """A tile of `correlation`, with four steps added."""
    tile = load(state.correlation, start)
    tile = add_scaled(tile, load(state.gram, (rows[3], start)), steps[3])
    tile = add_scaled(tile, load(state.gram, (rows[2], start)), steps[2])
    tile = add_scaled(tile, load(state.gram, (rows[1], start)), steps[1])
    return add_scaled(tile, load(state.gram, (rows[0], start)), steps[0])


@inlined
def _add_steps(state: Buffers, rows: Any, steps: Any) -> None:
    for start in range(0, len(state.theta), TILE):
        store(state.correlation, start, _with_steps(state, start, rows, steps))


@inlined
def _nearby(state: Buffers, i: int, start: int, count: int) -> Any:
    """Γ[:, i] within i's own tile. The result is kept, so only newer held rows are added."""
    known = state.nearby_count[i]
    if known:
        tile = load(state.nearby, (i, 0))
    else:
        complete_row(state, i)
        folded = load(state.gram, (i, start))
        tile = add_scaled(zeros(state.nearby), folded, state.totals[0].gram_scale)
    for k in range(known, count):
        tile = add_scaled(
            tile, conjugate(load(state.held, (k, start))), state.held[np.uint64(k), i]
        )
    store(state.nearby, (i, 0), tile)
    state.nearby_count[i] = count
    return tile


@inlined
def _lasso_threshold(penalty: float, factor: float, inverse_norm: float) -> float:
    """The square of the LASSO's threshold, because the sweep compares squares."""
    return (0.5 * factor * penalty * inverse_norm) ** 2


@inlined
def _least_threshold(penalties: Reals, factor: float, inverse_norms: Reals) -> Any:
    """The least of the LASSO's squared thresholds, or 0 without penalties."""
    least = np.inf if len(penalties) else 0.0
    for i in range(len(penalties)):
        if inverse_norms[i] > 0:
            least = min(least, _lasso_threshold(penalties[i], factor, inverse_norms[i]))
    return least


@inlined
def _next_lane(in_use: int, entering: int) -> Any:
    """The first lane in either set of bits, or `TILE`."""
    # As a branch, this lets the CPU fetch the next column before it knows `entering`.
    if seldom(entering & (in_use - 1) & ~in_use):
        return lowest(entering)
    return lowest(in_use | 1 << TILE)


@fused
def _sweep(
    state: Buffers, norms: Reals, inverse_norms: Reals, n: float, penalties: Reals, factor: float
) -> None:
    """Quantities are divided by the column's norm, which keeps fourth powers out of the sums."""
    theta, held, held_errors, totals = state.theta, state.held, state.held_errors, state.totals[0]
    residual_energy, gram_scale, count = (
        totals.residual_energy,
        totals.gram_scale,
        totals.held_count,
    )
    is_lasso, share, zero = len(penalties) > 0, 1.0 / (n - 1.0), theta.dtype.type(0)
    least_threshold = _least_threshold(penalties, factor, inverse_norms)
    per_sample = 0.0 if is_lasso else 1.0 / n
    local, moves = state.scratch[0], state.scratch[1]
    # The steps that have yet to reach `correlation`, newest first
    first = np.uint64(0)
    rows, steps, waiting = (first, first, first, first), (zero, zero, zero, zero), 0

    for start in range(0, len(theta), TILE):
        tile = conjugate(_with_steps(state, start, rows, steps))
        for k in range(count):
            tile = add_scaled(tile, load(held, (k, start)), held_errors[np.uint64(k)])
        tile = conjugate(tile)
        store(local, 0, tile)
        store(moves, 0, zeros(moves))

        in_use, gauges = nonzero(load_within(theta, start)), load_within(inverse_norms, start)
        ahead = -1  # The lanes still to come, as bits
        while True:
            # No zero can enter with a smaller squared correlation than this.
            level = max(residual_energy * per_sample, least_threshold)
            lane = _next_lane(in_use & ahead, above(tile, gauges, level) & ahead)
            if lane >= TILE:
                break
            i, ahead = np.uint64(start) + lane, -2 << int(lane)
            current = local[lane] * inverse_norms[i]
            if is_lasso:
                threshold_squared = _lasso_threshold(penalties[i], factor, inverse_norms[i])
            else:
                threshold_squared = max(residual_energy - square(current), 0.0) * share
            if theta[i] == 0 and not square(current) > threshold_squared:
                continue
            old = theta[i] * norms[i]
            new = _shrink(current + old, threshold_squared)
            residual_energy += square(old - new) + 2.0 * (np.conj(old - new) * current).real
            moves[lane] = step = theta[i] - new * inverse_norms[i]
            theta[i] = new * inverse_norms[i]

            tile = add_scaled(tile, _nearby(state, i, start, count), step)
            store(local, 0, tile)
            if waiting == 4:
                _add_steps(state, rows, steps)
                steps, waiting = (zero, zero, zero, zero), 0
            rows, steps = (
                (i, rows[0], rows[1], rows[2]),
                (step * gram_scale, steps[0], steps[1], steps[2]),
            )
            waiting += 1

        moved = load(moves, 0)
        for k in range(count):
            held_errors[np.uint64(k)] += np.conj(dot(load(held, (k, start)), moved))

    _add_steps(state, rows, steps)
    totals.residual_energy = max(residual_energy, 0.0)


@inlined
def _shrink(target: Any, threshold_squared: float) -> Any:
    if not square(target) > threshold_squared:
        return type(target)(0)
    if isinstance(target, float):
        return target - np.copysign(np.sqrt(threshold_squared), target)
    return target * (1.0 - np.sqrt(threshold_squared / square(target)))


@reordered
def _reach(theta: Array, norms: Reals) -> Any:
    total = 0.0
    for i in range(len(theta)):
        total += (abs(theta[i].real) + abs(theta[i].imag)) * norms[i]
    return total


@fused
def _measure_columns(diagonal: Reals, floor: float, norms: Reals, inverse_norms: Reals) -> None:
    for j in range(len(diagonal)):
        inverse = 1.0 / np.sqrt(diagonal[j]) if diagonal[j] > floor else 0.0
        norms[j], inverse_norms[j] = diagonal[j] * inverse, inverse


@fused
def _badness(state: Buffers, norms: Reals, penalty_share: float) -> float:
    """About J(θ) / J(0), which is at most 1 at the optimum. Infinite if θ is about to overflow."""
    totals, reach = state.totals[0], _reach(state.theta, norms)
    objective = np.sqrt(totals.residual_energy) + penalty_share * reach
    return float(objective / np.sqrt(totals.energy + FADED)) if reach < RUNAWAY else np.inf


@fused
def _restart(state: Buffers) -> None:
    """Go back to θ = 0, and leave the one-step errors no larger than θ = 0 would have made them."""
    totals = state.totals[0]
    state.theta[:] = 0
    state.held_errors[:] = 0
    for j in range(len(state.theta)):
        state.correlation[j] = state.cross[j]
    totals.residual_energy = totals.energy
    totals.error_energy = min(totals.error_energy, totals.energy)


@strict
def improve(
    state: Buffers,
    norms: Reals,
    inverse_norms: Reals,
    column_floor: float,
    penalties: Reals,
    factor: float,
    sweeps: int,
) -> None:
    """Sweep the statistics as they stand. `norms` and `inverse_norms` are scratch space.

    This departs from Algorithm 1 in one way: an estimate that is far worse than zero starts again
    from zero. Where a column starts tiny and then grows, a coefficient is fitted to its tail, each
    new sample multiplies that by a far larger entry, and one sweep cannot undo the damage.
    """
    totals = state.totals[0]
    _measure_columns(state.diagonal, max(FADED, column_floor * totals.weight), norms, inverse_norms)
    n = totals.mass * totals.mass / totals.mass_squared
    if not (n > 1 or len(penalties)):
        sweeps = 0
    share = 0.0 if len(penalties) else 1 / np.sqrt(n)
    before = _badness(state, norms, share)
    if before <= _HOPELESS:
        for _ in range(sweeps):
            _sweep(state, norms, inverse_norms, n, penalties, factor)
        if before <= _ASTRAY or _badness(state, norms, share) <= _ASTRAY:  # Sweeps never raise J.
            return
    _restart(state)
    for _ in range(sweeps and max(sweeps, _SWEEPS_AFTER_RESTART)):
        _sweep(state, norms, inverse_norms, n, penalties, factor)


@allocating
def descend(buffers: Any, n: float, penalties: Reals, sweeps: int, is_fresh: bool = False) -> None:
    """Sweep fixed statistics, and leave ζ and η exact. `is_fresh` says that they start so."""
    state = Buffers(*buffers)
    norms, inverse_norms = np.empty(len(state.theta)), np.empty(len(state.theta))
    _measure_columns(state.diagonal, 0.0, norms, inverse_norms)
    if not is_fresh:
        refresh(state)
    for _ in range(sweeps):
        _sweep(state, norms, inverse_norms, n, penalties, 1.0)
    if sweeps:
        refresh(state)
