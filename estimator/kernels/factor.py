"""A Cholesky factor of Γ on a changing set of columns, which also tells what the others would add.

Everything here is real, with unit columns. A *term* is `width` neighbouring columns that enter and
leave together. With S the columns that are in, RᵀR = Γ_SS + diag(ridge), and

    rows = R⁻ᵀ Γ[S, :]        fit = R⁻ᵀ ρ_S
    unexplained = the blocks of Γ − rowsᵀ rows on each term        pull = ρ − rowsᵀ fit

So the coefficients are R⁻¹ fit, and a term that is out would lower the residual by
pullᵀ unexplained⁻¹ pull. Columns leave by Givens rotations, which stay accurate however nearly
dependent the columns are; updating an inverse would not.
"""

from typing import Any, NamedTuple

import numpy as np

from estimator.arrays import Indices, Reals
from estimator.kernels.compiler import fused, inlined

DEPENDENT = (
    1e-10  # With no ridge, a column is passed over if the others leave less of it than this.
)


class Factor(NamedTuple):
    """The arrays may be larger than the `gram` that they are used with."""

    target: Reals  # ρ
    rows: Reals
    fit: Reals
    order: Indices  # The column that each row of R belongs to
    rank: Indices  # One number: the rows in use
    unexplained: Reals  # (columns, width)
    pull: Reals
    solution: Reals  # In the order of `order`
    scratch: Reals


def allocate(columns: int, width: int, capacity: int) -> Factor:
    return Factor(
        target=np.zeros(columns),
        rows=np.zeros((capacity, columns)),
        fit=np.zeros(capacity),
        order=np.zeros(capacity, np.intp),
        rank=np.zeros(1, np.intp),
        unexplained=np.zeros((columns, width)),
        pull=np.zeros(columns),
        solution=np.zeros(capacity),
        scratch=np.zeros((width, width + 1)),
    )


@inlined
def clear(factor: Factor, gram: Reals) -> None:
    """Start with no column in, for the `target` that has been filled in."""
    width = factor.unexplained.shape[1]
    factor.rank[0] = 0
    for first in range(0, len(gram), width):
        for j in range(first, first + width):
            factor.pull[j] = factor.target[j]
            for a in range(width):
                factor.unexplained[j, a] = gram[j, first + a]


@inlined
def _account(factor: Factor, size: int, r: int, sign: float) -> None:
    """Put row `r` back into `unexplained` and `pull`, or with sign −1 take it out."""
    row, pull, unexplained = factor.rows[r], factor.pull, factor.unexplained
    width, step = unexplained.shape[1], sign * factor.fit[r]
    for j in range(size):
        pull[j] += row[j] * step
    if width == 1:
        for j in range(size):
            unexplained[j, 0] += sign * row[j] * row[j]
        return
    for first in range(0, size, width):
        for j in range(first, first + width):
            for a in range(width):
                unexplained[j, a] += sign * row[j] * row[first + a]


@fused
def add_term(factor: Factor, gram: Reals, term: int, ridge: float) -> None:
    width, size = factor.unexplained.shape[1], len(gram)
    for column in range(term * width, (term + 1) * width):
        count = factor.rank[0]
        if gram[column, column] == 0 or count == len(factor.fit):
            continue
        row, source, fit = factor.rows[count], gram[column], factor.target[column]
        for j in range(size):
            row[j] = source[j]
        for r in range(count):
            earlier, share = factor.rows[r], factor.rows[r, column]
            fit -= share * factor.fit[r]
            for j in range(size):
                row[j] -= share * earlier[j]
        if ridge == 0 and row[column] <= DEPENDENT:
            continue
        root = np.sqrt(max(row[column], 0.0) + ridge)
        inverse = 1 / root
        for j in range(size):
            row[j] *= inverse
        for r in range(count):
            row[factor.order[r]] = 0
        row[column], factor.fit[count], factor.order[count] = root, fit * inverse, column
        factor.rank[0] = count + 1
        _account(factor, size, count, -1.0)


@inlined
def _rotate_down(factor: Factor, size: int, r: int) -> None:
    """Exchange the places of rows r and r + 1 in the order of the columns."""
    upper, lower, column = factor.rows[r], factor.rows[r + 1], factor.order[r + 1]
    inverse = 1 / np.sqrt(upper[column] ** 2 + lower[column] ** 2)
    cosine, sine = upper[column] * inverse, lower[column] * inverse
    for j in range(size):
        above, below = upper[j], lower[j]
        upper[j], lower[j] = cosine * above + sine * below, cosine * below - sine * above
    lower[column] = 0
    above, below = factor.fit[r], factor.fit[r + 1]
    factor.fit[r], factor.fit[r + 1] = cosine * above + sine * below, cosine * below - sine * above
    factor.order[r], factor.order[r + 1] = column, factor.order[r]


@fused
def remove_term(factor: Factor, gram: Reals, term: int) -> None:
    width = factor.unexplained.shape[1]
    for r in range(factor.rank[0] - 1, -1, -1):
        if 0 <= factor.order[r] - term * width < width:
            last = factor.rank[0] - 1
            for below in range(r, last):
                _rotate_down(factor, len(gram), below)
            _account(factor, len(gram), last, 1.0)
            factor.rank[0] = last


@fused
def solve(factor: Factor, right: Reals) -> None:
    """solution = R⁻¹ right. `right` may be `solution` itself."""
    count, solution = factor.rank[0], factor.solution
    for r in range(count - 1, -1, -1):
        row, total = factor.rows[r], right[r]
        for later in range(r + 1, count):
            total -= row[np.uint64(factor.order[later])] * solution[later]
        solution[r] = total / row[factor.order[r]]


@fused
def most_negative(factor: Factor) -> int:
    """Solve for the coefficients. Returns the term with the lowest if that is negative, or −1."""
    solve(factor, factor.fit)
    term, lowest = -1, 0.0
    for r in range(factor.rank[0]):
        if factor.solution[r] < lowest:
            term, lowest = factor.order[r] // factor.unexplained.shape[1], factor.solution[r]
    return term


@inlined
def distinctness(factor: Factor, term: int) -> float:
    """For a term that is out: how much of it the columns that are in leave unexplained."""
    width, largest = factor.unexplained.shape[1], 0.0
    for a in range(width):
        largest = max(largest, factor.unexplained[term * width + a, a])
    return largest


@fused
def _wide_gain(factor: Factor, term: int, ridge: float) -> tuple[float, float]:
    width, work = factor.unexplained.shape[1], factor.scratch
    for a in range(width):
        for b in range(width):
            work[a, b] = factor.unexplained[term * width + a, b]
        work[a, width] = factor.pull[term * width + a]
    fall, shrinkage = 0.0, 1.0
    for a in range(width):
        pivot = max(work[a, a], 0.0) + ridge
        if ridge > 0 or pivot > DEPENDENT:
            fall, shrinkage = fall + work[a, width] ** 2 / pivot, shrinkage * ridge / pivot
            for b in range(a + 1, width):
                for c in range(b, width + 1):
                    work[b, c] -= work[a, b] * work[a, c] / pivot
    return fall, shrinkage


@inlined
def gain(factor: Factor, term: int, ridge: float) -> Any:
    """For a term that is out: the fall in the residual if it came in, and det(ridge / pivots)."""
    if factor.unexplained.shape[1] > 1:
        return _wide_gain(factor, term, ridge)
    pivot = max(factor.unexplained[term, 0], 0.0) + ridge
    inverse = 1 / pivot if ridge > 0 or pivot > DEPENDENT else 0.0
    return factor.pull[term] ** 2 * inverse, ridge * inverse
