"""O(p³) linear algebra in steps, so that a budget can end it. LAPACK's own cannot be stopped."""

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.kernels import native
from estimator.solvers.budget import Budget

AT_ONCE = 1024  # LAPACK is done with this size within about a tenth of a second.
_PANEL = 128


def _exchange(work: Array, left: Reals, order: Indices, i: int, j: int) -> None:
    """Swap columns i < j of a Hermitian matrix, of which only the upper triangle is kept."""
    for one, other in ((work[:i, i], work[:i, j]), (work[i, j + 1 :], work[j, j + 1 :])):
        one[:], other[:] = other.copy(), one.copy()
    between = work[i + 1 : j, j].conj().copy()
    work[i + 1 : j, j] = work[i, i + 1 : j].conj()
    work[i, i + 1 : j], work[i, j] = between, work[i, j].conjugate()
    left[[i, j]], order[[i, j]] = left[[j, i]], order[[j, i]]


def _in_panels(work: Array, tolerance: float, budget: Budget) -> tuple[int, Indices]:
    """The algorithm of LAPACK's pstrf, with a look at the budget after each panel of rows."""
    size = len(work)
    left, order = work.diagonal().real.copy(), np.arange(size)
    for top in range(0, size, _PANEL):
        bottom = min(top + _PANEL, size)
        for i in range(top, bottom):
            j = i + int(np.argmax(left[i:]))
            if not left[j] > tolerance:
                return i, order
            if j > i:
                _exchange(work, left, order, i, j)
            row, work[i, i] = work[i, i + 1 :], np.sqrt(left[i])
            row -= work[top:i, i].conj() @ work[top:i, i + 1 :]
            row /= np.sqrt(left[i])
            left[i + 1 :] -= np.abs(row) ** 2
        if budget.is_spent():
            return bottom, order
        native.subtract_gram(work[bottom:, bottom:], work[top:bottom, bottom:])
    return size, order


def pivoted_cholesky(work: Array, tolerance: float, budget: Budget) -> tuple[Array, Indices]:
    """Return `upper` (rank by size) and `order`, with work[order][:, order] = upperᴴ upper.

    It stops at the first pivot below `tolerance`, or early if the budget is spent. The C-ordered
    array `work` is overwritten, and `upper` is a view of it.
    """
    if len(work) <= AT_ONCE:
        rank, order = native.pivoted_cholesky_in_place(work, tolerance)
    else:
        rank, order = _in_panels(work, tolerance, budget)
    for top in range(0, rank, _PANEL):
        work[top : top + _PANEL, :top] = 0
        corner = work[top : top + _PANEL, top : top + _PANEL]
        corner[:] = np.triu(corner)
    return work[:rank], order


def was_cut_short(upper: Array, budget: Budget) -> bool:
    """Whether a factor from `pivoted_cholesky` may lack rows only because time ran out."""
    rank, size = upper.shape
    return size > AT_ONCE and rank < size and budget.is_spent()


def solve_upper(upper: Array, right: Array, budget: Budget) -> Array | None:
    """upper⁻¹ right for a matrix `right`, or None if the budget runs out first."""
    result = np.array(right, order="C")
    for start in range(0, result.shape[1], 2 * _PANEL):
        if len(upper) > AT_ONCE and budget.is_spent():
            return None
        native.solve_upper_in_place(upper, result[:, start : start + 2 * _PANEL])
    return result


def inverse_of_upper(upper: Array, budget: Budget) -> Array | None:
    """None if the budget runs out first."""
    inverse = np.eye(len(upper), dtype=upper.dtype)
    for start in range(0, len(upper), _PANEL):
        if len(upper) > AT_ONCE and budget.is_spent():
            return None
        stop = start + _PANEL  # Below this row, these columns of the inverse are zero.
        native.solve_upper_in_place(upper[:stop, :stop], inverse[:stop, start:stop])
    return inverse
