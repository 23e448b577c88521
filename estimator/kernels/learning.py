"""The recursion: each sample enters the statistics, and sweeps follow.

`_hold` is the first step of the paper's Algorithm 1: Γ += hᴴh, ρ += hᴴy, κ += |y|². The sweep over
the coefficients that follows it is written out at the head of `sweep.py`.
"""

from typing import Any

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.kernels.buffers import Buffers
from estimator.kernels.compiler import allocating, fused, square, strict, strict_inlined
from estimator.kernels.gram import fold, predict
from estimator.kernels.records import Rules, Watch
from estimator.kernels.sweep import improve
from estimator.kernels.watching import (
    capped,
    fade,
    improve_guess,
    is_repeat,
    note_early,
    note_error,
    tally,
)


@fused
def _forget(state: Buffers, forgetting: float) -> None:
    totals, root = state.totals[0], np.sqrt(forgetting)
    totals.mass *= forgetting
    totals.mass_squared *= forgetting * forgetting
    totals.weight *= forgetting
    totals.energy *= forgetting
    totals.residual_energy *= forgetting
    totals.gram_scale *= forgetting
    totals.error_energy *= forgetting
    totals.error_weight *= forgetting
    for j in range(len(state.theta)):
        state.diagonal[j] *= forgetting
        state.cross[j] *= forgetting
        state.correlation[j] *= forgetting
    for k in range(totals.held_count):
        for j in range(len(state.theta)):
            state.held[k, j] *= root
    for k in range(len(state.held_errors)):
        state.held_errors[k] *= root
    state.nearby_count[:] = 0


@strict
def _centre(row: Array, mean: Array, gain: float) -> None:
    """Subtract the running means from `row`, and move them by `gain` times the difference.

    A mean is the exact sum of two floats. With one, its rounding error would pass for a small
    signal in a column that has a large offset, or that has gone constant.
    """
    for j in range(len(row)):
        high, low = mean[0, j], mean[1, j]
        raw = row[j]
        row[j] = (raw - high) - low
        if gain > 0.5:  # The sample outweighs the past, so start from the sample.
            high, low = raw, row[j] * (gain - 1.0)
        else:
            low += row[j] * gain
        total = high + low
        carried = total - high
        mean[0, j], mean[1, j] = total, (high - (total - carried)) + (low - carried)


@fused
def _hold(state: Buffers, row: Array, scale: float) -> None:
    """Add `scale * row`, whose last entry is y, to the statistics."""
    totals, p = state.totals[0], len(state.theta)
    value, held = row[p] * scale, state.held[totals.held_count]
    for j in range(p):
        entry = row[j] * scale
        held[j] = entry
        state.diagonal[j] += square(entry)
        state.cross[j] += np.conj(entry) * value
    totals.energy += square(value)
    totals.held_count += 1


@strict_inlined
def take_sample(
    state: Buffers,
    watch: Watch,
    rules: Rules,
    row: Array,
    weight: float,
    number: float,
    slot: int,
    repeats: bool,
    norms: Reals,
    inverse_norms: Reals,
    penalties: Reals,
    factor: float,
) -> Any:
    """Learn from `row`, which ends in y and is overwritten. Returns the one-step error.

    `repeats` says that the source's y has not changed. Both kinds of `norms` are scratch space.
    """
    totals, alarms, p = state.totals[0], watch.alarms[0], len(state.theta)
    if rules.forgetting < 1:
        _forget(state, rules.forgetting)
        fade(alarms, rules.forgetting)
    scale_squared = weight
    if rules.intercept:
        _centre(row, state.mean, weight / (totals.weight + weight))
        scale_squared *= totals.weight / (totals.weight + weight)
    error = row[p] - predict(row, state.theta if rules.sweeps else watch.guess)
    # A source at rest can be predicted exactly, which would make all later errors look like drift.
    if not repeats or scale_squared * square(error) > np.exp(2 * alarms.recent):
        note_error(alarms, state, row, capped(error), scale_squared, number, slot)
    totals.n += 1
    totals.mass += 1
    totals.mass_squared += 1
    totals.weight += weight
    _hold(state, row, np.sqrt(scale_squared))

    lost_digits = False
    if rules.sweeps:
        if scale_squared > 0:  # An intercept's first sample had nothing to be predicted from.
            miss = square(error)
            totals.error_energy += weight * (miss if miss < 1e220 else 1e220)
            totals.error_weight += weight
        scaled = error * np.sqrt(scale_squared)
        state.held_errors[totals.held_count - 1] = np.conj(scaled)
        totals.residual_energy += square(scaled)
        # Sweeping away a residual far above y itself cancels most digits of ζ and η.
        lost_digits = not totals.residual_energy <= 1e4 * totals.energy
        improve(state, norms, inverse_norms, rules.column_floor, penalties, factor, rules.sweeps)
    if totals.held_count == len(state.held) or lost_digits or totals.gram_scale < 1e-30:
        fold(state, rules.sweeps > 0)
        if len(watch.guess):
            improve_guess(state, watch)
    return capped(error)


@allocating
def learn(
    buffers: Any,
    watched: Any,
    rows: Array,
    values: Array,
    weights: Reals,
    slots: Indices,
    lasso_penalties: Reals,
    outcomes: Reals,
    settings: Any,
) -> None:
    """Run the recursion over checked samples. Named tuples come as plain ones, which type faster.

    `slots` has one entry for each sample, or one for all. With one `lasso_penalties` entry for each
    sample, the sweeps are the online LASSO's. If `outcomes` has a row for each sample, that gets
    its weight and its squared one-step error.
    """
    state, watch, rules = Buffers(*buffers), Watch(*watched), Rules(*settings)
    totals, p = state.totals[0], len(state.theta)
    row, norms, inverse_norms = np.empty(p + 1, state.theta.dtype), np.empty(p), np.empty(p)
    penalties = np.ones(p if len(lasso_penalties) else 0)

    for t in range(len(rows)):
        for j in range(p):
            row[j] = rows[t, j]
        row[p] = values[t]
        slot, weight = slots[t if len(slots) > 1 else 0], weights[t]
        number = totals.n + rules.discarded + 1
        source, factor = watch.sources[slot], lasso_penalties[t] if len(penalties) else 0.0
        repeats, is_predictable = is_repeat(source, values[t]), totals.n or not rules.intercept
        note_early(watch, row, number, weight, slot, repeats)
        error = take_sample(
            state,
            watch,
            rules,
            row,
            weight,
            number,
            slot,
            repeats,
            norms,
            inverse_norms,
            penalties,
            factor,
        )
        tally(source, number, values[t], error, weight if is_predictable else 0.0)
        if len(outcomes):
            outcomes[t, 0], outcomes[t, 1] = weight, square(error) if is_predictable else 0.0
