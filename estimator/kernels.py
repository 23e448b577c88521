"""The compiled loops: take a sample into the statistics, then sweep the coefficients.

The paper's symbols, and their names here:

    Γ gram    ρ cross    κ energy    ζ correlation    η residual_energy    β diagonal[i]

Updating Γ for each sample would read and write all of it. Instead the newest rows are *held*, and
one BLAS call folds a full block of them in. At any time

    Γ = gram_scale · gram + heldᴴ held
    ζ = correlation + conj(held_errors @ held)

`gram` is stored transposed, so that `gram[i]` is the contiguous column Γ[:, i]. Blocks end by
sample count, never at the end of a call, so the cut of a stream into batches changes no bit.

All compiled code lives in this file because Numba's cache notices changes to one file only.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from estimator.arrays import Array, Indices, Reals
from estimator.buffers import Buffers
from estimator.native import dsyrk, zherk

FADED = 1e-250  # Forgotten below this, long before slow denormals.
RUNAWAY = 1e140  # An iterate that predicts values of this size is about to overflow.

_Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}
strict: _Compiler = njit(**_OPTIONS)
fused: _Compiler = njit(fastmath={"contract"}, **_OPTIONS)
inlined: _Compiler = njit(fastmath={"contract"}, forceinline=True, **_OPTIONS)
# Only pure sums may be reordered: a loop that stores has variants chosen by memory address.
reordered: _Compiler = njit(fastmath={"contract", "reassoc", "nsz"}, forceinline=True, **_OPTIONS)


@inlined
def _square(value: Any) -> Any:
    return value.real * value.real + value.imag * value.imag


@reordered
def _dot(matrix: Array, row: int, vector: Array, count: int) -> Any:
    total = vector.dtype.type(0)
    for j in range(count):
        total += matrix[row, j] * vector[j]
    return total


@reordered
def _reach(theta: Array, norms: Reals) -> Any:
    total = 0.0
    for i in range(len(theta)):
        total += (abs(theta[i].real) + abs(theta[i].imag)) * norms[i]
    return total


@inlined
def _add_four(target: Array, matrix: Array, rows: Any, factors: Any) -> None:
    a, b, c, d = rows
    fa, fb, fc, fd = factors
    for j in range(len(target)):
        target[j] = (
            target[j]
            + matrix[a, j] * fa
            + matrix[b, j] * fb
            + matrix[c, j] * fc
            + matrix[d, j] * fd
        )


@fused
def _sweep(
    state: Buffers, norms: Reals, inverse_norms: Reals, n: float, penalties: Reals, factor: float
) -> None:
    """One pass of coordinate descent: on J, or on the LASSO's objective if `penalties` are given.

    Quantities are divided by the column's norm, which keeps fourth powers out of the arithmetic.
    Steps reach `correlation` four at a time, which saves memory traffic.
    """
    gram, theta, correlation, totals = state.gram, state.theta, state.correlation, state.totals[0]
    held_columns, held_errors = state.held_columns, state.held_errors
    zero = theta.dtype.type(0)
    a = b = c = np.uint64(0)  # The coordinates whose steps have yet to reach ζ, newest first
    step_a = step_b = step_c = zero
    waiting = 0
    residual_energy, gram_scale = totals.residual_energy, totals.gram_scale
    is_lasso, share = len(penalties) > 0, 1.0 / (n - 1.0)

    for i in range(len(theta)):
        current = correlation[i] + np.conj(_dot(held_columns, i, held_errors, len(held_errors)))
        current += gram[c, i] * step_c + gram[b, i] * step_b
        current += gram[a, i] * step_a
        current *= inverse_norms[i]
        old = theta[i] * norms[i]
        target = current + old
        if is_lasso:
            threshold_squared = (0.5 * factor * penalties[i] * inverse_norms[i]) ** 2
        else:
            threshold_squared = max(residual_energy - _square(current), 0.0) * share
        if _square(target) > threshold_squared:
            if isinstance(target, float):
                new = target - np.copysign(np.sqrt(threshold_squared), target)
            else:
                new = target * (1.0 - np.sqrt(threshold_squared / _square(target)))
        elif theta[i] != 0:
            new = zero
        else:
            continue
        residual_energy += _square(old - new) + 2.0 * (np.conj(old - new) * current).real
        step = theta[i] - new * inverse_norms[i]
        theta[i] = new * inverse_norms[i]
        for k in range(len(held_errors)):
            held_errors[k] += np.conj(held_columns[np.uint64(i), k] * step)
        step *= gram_scale
        if waiting == 3:
            _add_four(correlation, gram, (np.uint64(i), a, b, c), (step, step_a, step_b, step_c))
            step_a = step_b = step_c = zero
            waiting = 0
        else:
            a, b, c, step_a, step_b, step_c = np.uint64(i), a, b, step, step_a, step_b
            waiting += 1

    if waiting:
        _add_four(correlation, gram, (a, a, b, c), (zero, step_a, step_b, step_c))
    totals.residual_energy = max(residual_energy, 0.0)


@fused
def refresh(state: Buffers) -> None:
    """Recompute ζ and η from statistics with no held rows, so that rounding cannot build up."""
    theta, correlation, totals = state.theta, state.correlation, state.totals[0]
    correlation[:] = state.cross
    for i in range(len(theta)):
        if theta[i] != 0:
            coefficient = theta[i]
            for j in range(len(theta)):
                correlation[j] -= state.gram[i, j] * coefficient
    explained = 0.0
    for i in range(len(theta)):
        explained += (np.conj(theta[i]) * (state.cross[i] + correlation[i])).real
    totals.residual_energy = max(totals.energy - explained, 0.0)


@strict
def mirror(gram: Array) -> None:
    """Copy the triangle that BLAS maintains onto the other, in tiles that stay in cache."""
    p = len(gram)
    for top in range(0, p, 16):
        for left in range(0, top + 16, 128):
            for j in range(top, min(top + 16, p)):
                for i in range(left, min(left + 128, j)):
                    # Unsigned, so that no code is spent on negative indices.
                    row, column = np.uint64(j), np.uint64(i)
                    gram[row, column] = np.conj(gram[column, row])


@strict
def normalise(gram: Array, columns: Indices, inverse_norms: Reals, result: Array) -> None:
    """Fill `result` with the part of `gram` on sorted `columns`, scaled to a unit diagonal."""
    for i in range(len(columns)):
        row, scale = gram[columns[i]], inverse_norms[i]
        if len(columns) == len(gram):
            for j in range(len(columns)):
                result[i, j] = row[j] * (scale * inverse_norms[j])
        else:
            for j in range(len(columns)):
                result[i, j] = row[np.uint64(columns[j])] * (scale * inverse_norms[j])
        result[i, i] = 1


@strict
def add_rows(gram: Array, scale: float, rows: Array, count: int) -> None:
    """gram = scale · gram + (rowsᴴ rows)ᵀ over the first `count` rows, in the upper triangle."""
    flags = np.array([ord("L"), ord("N")], np.uint8)
    sizes = np.array([len(gram), count, rows.shape[1], gram.shape[1]], np.int32)
    factors = np.array([1.0, scale])
    # BLAS sees both arrays transposed. It would add rowsᵀ conj(rows), hence the conjugate.
    is_real = gram.itemsize == 8
    source = rows if is_real else np.conj(rows)
    arguments = (
        flags.ctypes,
        flags[1:].ctypes,
        sizes.ctypes,
        sizes[1:].ctypes,
        factors.ctypes,
        source.ctypes,
        sizes[2:].ctypes,
        factors[1:].ctypes,
        gram.ctypes,
        sizes[3:].ctypes,
    )
    if is_real:
        dsyrk(*arguments)
    else:
        zherk(*arguments)


@strict
def _drop_faded(values: Array) -> None:
    for j in range(len(values)):
        if abs(values[j].real) + abs(values[j].imag) < FADED:
            values[j] = 0


@strict
def fold(state: Buffers, sweeping: bool) -> None:
    """Move the held rows into `gram`. Only sweeps need its lower triangle, ζ and η."""
    totals, gram = state.totals[0], state.gram
    add_rows(gram, totals.gram_scale, state.held, totals.held_count)
    if totals.gram_scale < 1:
        for i in range(len(gram)):
            _drop_faded(gram[i, i:])
            if gram[i, i] == 0:
                gram[i, i:] = 0
                gram[:i, i] = 0
                state.cross[i] = 0
        _drop_faded(state.cross)
        _drop_faded(state.mean[0])
        _drop_faded(state.mean[1])
        if totals.energy < FADED:
            totals.energy = 0
            state.cross[:] = 0
        if totals.error_energy < FADED:
            totals.error_energy = 0
    totals.held_count, totals.gram_scale = 0, 1.0
    for i in range(len(gram)):
        state.diagonal[i] = gram[i, i].real
    if sweeping:
        state.held_columns[:] = 0
        state.held_errors[:] = 0
        mirror(gram)
        refresh(state)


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
    held = state.held[: totals.held_count].reshape(-1)
    for values in (held, state.held_columns.reshape(-1), state.held_errors):
        for j in range(len(values)):
            values[j] *= root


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
        state.diagonal[j] += _square(entry)
        state.cross[j] += np.conj(entry) * value
    totals.energy += _square(value)
    totals.held_count += 1


@fused
def _measure_columns(diagonal: Reals, floor: float, norms: Reals, inverse_norms: Reals) -> None:
    for j in range(len(diagonal)):
        inverse = 1.0 / np.sqrt(diagonal[j]) if diagonal[j] > floor else 0.0
        norms[j], inverse_norms[j] = diagonal[j] * inverse, inverse


@fused
def _add_error(state: Buffers, error: Any) -> None:
    """Move ζ and η by the newest held row, which the estimate misses by `error`."""
    totals = state.totals[0]
    newest = totals.held_count - 1
    state.held_errors[newest] = np.conj(error)
    for j in range(len(state.theta)):
        state.held_columns[j, newest] = state.held[newest, j]
    totals.residual_energy += _square(error)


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
    """Sweep the statistics as they stand. `norms` and `inverse_norms` are scratch space."""
    totals = state.totals[0]
    _measure_columns(state.diagonal, max(FADED, column_floor * totals.weight), norms, inverse_norms)
    if not _reach(state.theta, norms) < RUNAWAY:
        state.theta[:] = 0
        state.held_errors[:] = 0
        state.correlation[:] = state.cross
        totals.residual_energy = totals.energy
    n = totals.mass * totals.mass / totals.mass_squared
    if n > 1 or len(penalties):
        for _ in range(sweeps):
            _sweep(state, norms, inverse_norms, n, penalties, factor)


@strict
def learn(
    buffers: Any,
    rows: Array,
    values: Array,
    weights: Reals,
    lasso_penalties: Reals,
    intercept: bool,
    sweeps: int,
    forgetting: float,
    column_floor: float,
) -> None:
    """Run the recursion over checked samples. `buffers` is a plain tuple, which Numba types fast.

    With one `lasso_penalties` entry for each sample, the sweeps are the online LASSO's.
    """
    state = Buffers(*buffers)
    totals, p = state.totals[0], len(state.theta)
    sample = np.empty((1, p + 1), state.theta.dtype)
    row, norms, inverse_norms = sample[0], np.empty(p), np.empty(p)
    penalties = np.ones(p if len(lasso_penalties) else 0)

    for t in range(len(rows)):
        if forgetting < 1:
            _forget(state, forgetting)
        for j in range(p):
            row[j] = rows[t, j]
        row[p] = values[t]
        weight = scale_squared = weights[t]
        if intercept:
            _centre(row, state.mean, weight / (totals.weight + weight))
            scale_squared *= totals.weight / (totals.weight + weight)
        totals.n += 1
        totals.mass += 1
        totals.mass_squared += 1
        totals.weight += weight
        _hold(state, row, np.sqrt(scale_squared))

        lost_digits = False
        if sweeps:
            error = row[p] - _dot(sample, 0, state.theta, p)
            if scale_squared > 0:  # An intercept's first sample had nothing to be predicted from.
                miss = _square(error)
                totals.error_energy += weight * (miss if miss < 1e220 else 1e220)
                totals.error_weight += weight
            _add_error(state, error * np.sqrt(scale_squared))
            # Sweeping away a residual far above y itself cancels most digits of ζ and η.
            lost_digits = not totals.residual_energy <= 1e4 * totals.energy
            factor = lasso_penalties[t] if len(penalties) else 0.0
            improve(state, norms, inverse_norms, column_floor, penalties, factor, sweeps)
        if totals.held_count == len(state.held) or lost_digits or totals.gram_scale < 1e-30:
            fold(state, sweeps > 0)


@strict
def descend(buffers: Any, n: float, penalties: Reals, sweeps: int) -> None:
    """Sweep fixed statistics whose columns have unit norm, and leave ζ and η exact."""
    state = Buffers(*buffers)
    ones = np.ones(len(state.theta))
    refresh(state)
    for _ in range(sweeps):
        _sweep(state, ones, ones, n, penalties, 1.0)
    refresh(state)
