"""Whole-matrix work on Γ: folding the held rows in, completing its rows, scaling it."""

from typing import Any

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.kernels.buffers import TILE, Buffers
from estimator.kernels.compiler import allocating, fused, inlined, reordered, square, strict
from estimator.kernels.native import dsyrk, zherk

FADED = 1e-250  # Forgetting sets smaller sums to zero, as subnormal numbers are very slow.


@inlined
def _reflect(gram: Array, i: int, j: int) -> None:
    row, column = np.uint64(i), np.uint64(j)  # Unsigned indices need no check for wrap-around.
    gram[row, column] = np.conj(gram[column, row])


@inlined
def complete_row(state: Buffers, i: int) -> None:
    """Fill row i from column i, unless that has been done since the last fold."""
    if not state.is_complete[i]:
        for j in range(i):
            _reflect(state.gram, i, j)
        state.is_complete[i] = True


@reordered
def predict(row: Array, theta: Array) -> Any:
    total = theta.dtype.type(0)
    for j in range(len(theta)):
        total += row[j] * theta[j]
    return total


@fused
def refresh(state: Buffers) -> None:
    """Recompute ζ and η from the statistics, so that rounding cannot build up."""
    theta, correlation, totals = state.theta, state.correlation, state.totals[0]
    for j in range(len(theta)):
        correlation[j] = state.cross[j]
    for i in range(len(theta)):
        if theta[i] != 0:
            complete_row(state, i)
            coefficient = theta[i] * totals.gram_scale
            for j in range(len(theta)):
                correlation[j] -= state.gram[i, j] * coefficient
    explained = 0.0
    for i in range(len(theta)):
        explained += (np.conj(theta[i]) * (state.cross[i] + correlation[i])).real
    for k in range(min(totals.held_count, len(state.held_errors))):
        predicted = predict(state.held[k], theta)
        state.held_errors[k] = -np.conj(predicted)
        explained -= square(predicted)
    totals.residual_energy = max(totals.energy - explained, 0.0)


@strict
def copy_triangle(gram: Array, result: Array) -> None:
    """Copy the triangle that BLAS maintains, and the padding to its right."""
    for i in range(len(gram)):
        source, target = gram[i, i:], result[i, i:]
        for j in range(len(source)):
            target[j] = source[j]


@strict
def mirror(gram: Array) -> None:
    """Copy the triangle that BLAS maintains onto the other, whole cache lines at a time."""
    p = len(gram)
    for left in range(0, p, TILE):
        for j in range(left, min(left + TILE, p)):
            for i in range(left, j):
                _reflect(gram, j, i)
        for j in range(left + TILE, p):
            for offset in range(TILE):
                _reflect(gram, j, left + offset)


@strict
def normalise_triangle(gram: Array, columns: Indices, inverse_norms: Reals, result: Array) -> None:
    """`normalise`, reading and writing only the upper triangles."""
    for i in range(len(columns)):
        row, scale = gram[columns[i]], inverse_norms[i]
        for j in range(np.uint64(i), np.uint64(len(columns))):
            result[i, j] = row[np.uint64(columns[j])] * (scale * inverse_norms[j])
        result[i, i] = 1


@strict
def normalise(gram: Array, columns: Indices, inverse_norms: Reals, result: Array) -> None:
    """Fill `result` with the part of `gram` on sorted `columns`, scaled to a unit diagonal."""
    normalise_triangle(gram, columns, inverse_norms, result)
    mirror(result)


@allocating
def correlated_columns(gram: Array, norms: Reals, limit: float) -> Array:
    """For each column, whether its squared correlation with another is above `limit`, or unknown.

    Only the upper triangle is read.
    """
    inverse, found = np.zeros(len(gram)), np.zeros(len(gram), np.bool_)
    for i in range(len(gram)):
        found[i] = norms[i] > 0 and not gram[i, i].real > FADED
        inverse[i] = 1 / np.sqrt(gram[i, i].real) if norms[i] > 0 and not found[i] else 0.0
    for i in range(len(gram)):
        row, others, count = gram[i, i + 1 : len(gram)], inverse[i + 1 :], 0
        for j in range(len(others)):
            count += square(row[j] * (others[j] * inverse[i])) > limit
        if count:
            found[i] = True
            for j in range(len(others)):
                found[i + 1 + j] |= square(row[j] * (others[j] * inverse[i])) > limit
    return found


@allocating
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
    """Move the held rows into `gram`. Only sweeps need ζ and η."""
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
        state.held_errors[:] = 0
        state.is_complete[:] = False
        state.nearby_count[:] = 0
        refresh(state)
