"""One sample's error, put in proportion: what its row excuses, and the weight that it earns."""

from typing import Any, NamedTuple

import numpy as np

from estimator.arrays import Array, Reals
from estimator.kernels.compiler import allocating, inlined, square, strict
from estimator.kernels.gram import FADED, predict
from estimator.kernels.records import NEVER
from estimator.kernels.watching import allowance, capped, leverage

_SWAMPING = 1e11  # A row with this leverage would leave the rows before it no digits.
_MARKER = 1e30  # No column's first movement is so large. 3.4e38 is the largest float32.
_BUSY = 16  # A column that differs in fewer witnesses than this has no usual size yet.


class Past(NamedTuple):
    """What is known of the samples that a new one is judged against."""

    diagonal: Reals
    energy: float
    mass: float
    scale: float
    """Of their weighted errors."""
    witnesses: Array
    """Some of their raw rows."""


@inlined
def _stretched(size: float, is_complex: bool) -> float:
    """Complex noise has the lighter tail: it passes 2.4 deviations as often as real noise 3."""
    return size * 1.25 if is_complex else size


@inlined
def is_in_tail(size: float, is_complex: bool) -> bool:
    stretched: float = _stretched(size, is_complex)
    return 3 < stretched < 8


@inlined
def taper(size: float, tail: float, is_complex: bool) -> float:
    """The weight for an error of `size` deviations, where a share `tail` of errors is in the tail.

    Gaussian noise keeps its full weight up to 3.5 deviations. Heavy tails pull that in to 1.5.
    """
    size, whole = _stretched(size, is_complex), min(max(4.1 - 30 * tail, 1.5), 3.5)
    if not size < 6:
        return 0.0
    beyond = max(size - whole, 0.0) / (6 - whole)
    return (1 - beyond) ** 2 * (1 + 2 * beyond) * whole / max(size, whole)


@allocating
def tapers(sizes: Reals, is_complex: bool) -> Any:
    """The weight of each error, and the share of them in the tail."""
    tail = sum([is_in_tail(size, is_complex) for size in sizes]) / (len(sizes) + 50)
    return np.array([taper(size, tail, is_complex) for size in sizes]), tail


@inlined
def _is_busy(witnesses: Array, column: int) -> Any:
    changes = 0
    for k in range(1, len(witnesses)):
        changes += witnesses[k, column] != witnesses[k - 1, column]
    return changes >= min(_BUSY, len(witnesses) // 2)


@strict
def _is_wild(raw: Array, row: Array, theta: Array, weight: float, past: Past) -> Any:
    """Whether a row has entries that outweigh their columns' past, and that y does not bear out.

    Such an entry is a glitch, or else tells of a coefficient that is zero. Little is lost by
    leaving it out, while a glitch would pin its coefficient to zero for ever.
    """
    p, largest = len(theta), 0.0
    for j in range(p):
        largest = max(largest, abs(raw[j]))
    rest, hidden, has_far = row[p], 0.0, False
    for j in range(p):
        energy, known = weight * square(row[j]), past.diagonal[j]
        is_tail = 0 < abs(raw[j]) < 1e-3 * largest  # As of a peak that a scan is nearing
        if known <= FADED or energy <= known or past.mass * energy <= 100 * known or is_tail:
            if known <= FADED and abs(row[j]) > _MARKER:
                return True
            rest -= row[j] * theta[j]
        elif energy > _SWAMPING * known or (
            raw[j] == raw[p] and known * 2 < energy and _is_busy(past.witnesses, j)
        ):
            return True  # One value in both h and y is a mark for "no reading".
        elif energy > 100 * known or _is_busy(past.witnesses, j):
            hidden, has_far = hidden + square(theta[j]) * known / past.mass, True
        else:
            rest -= row[j] * theta[j]
    return has_far and weight * square(rest) < 25 * (past.scale**2 + hidden)


@strict
def _excusing_leverage(row: Array, weight: float, past: Past) -> Any:
    """`leverage` in the columns that have moved before, and whether the row moves in another.

    A row that is large all over has no excuse if its y is of the usual size.
    """
    p, total, largest, is_novel = len(past.diagonal), 0.0, 0.0, False
    for j in range(p):
        if past.diagonal[j] > FADED:
            own = weight * square(row[j]) / past.diagonal[j]
            total, largest = total + own, max(largest, own)
        else:
            is_novel |= weight * square(row[j]) > FADED
    is_large_all_over = total * past.mass > 10 * p and largest < 0.7 * total
    if is_large_all_over and weight * square(row[p]) * past.mass < 16 * past.energy:
        return 0.0, False
    return total, is_novel and total < 1


@strict
def error_size(raw: Array, row: Array, error: Any, theta: Array, weight: float, past: Past) -> Any:
    """The weighted error less what the row excuses, and the most that the sample may be trusted.

    `row` is `raw` less the means. The size is NEVER if the row is wild.
    """
    energy, far = weight * square(error), weight * leverage(row, past.diagonal)
    if not far * past.mass <= min(past.mass, 10 * len(theta)):
        if _is_wild(raw, row, theta, weight, past):
            return NEVER, 1.0
        far, is_novel = _excusing_leverage(row, weight, past)
        # Nothing could predict a column's first movement. Unless its y is absurd it is taken in,
        # but lightly, so that later samples can overrule it.
        if is_novel and past.scale**2 * 9 < energy < 100 * past.energy / past.mass:
            return past.scale, min(max(64 * past.scale**2 / energy, 0.02), 1.0)
    return np.sqrt(energy / allowance(far, len(theta), past.mass)), 1.0


@allocating
def error_sizes(table: Array, mean: Array, theta: Array, weights: Reals, known: Any) -> Any:
    """`error_size` for each raw row. `known` has the fields of a `Past`."""
    past, sizes, limits = Past(*known), np.empty(len(table)), np.empty(len(table))
    for t in range(len(table)):
        row = table[t] - mean
        error = capped(row[-1] - predict(row, theta))
        sizes[t], limits[t] = error_size(table[t], row, error, theta, weights[t], past)
    return sizes, limits
