"""Solving Γx = ρ on unit columns, which may be linearly dependent."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from estimator.arrays import Array, Indices
from estimator.kernels.native import pivoted_cholesky
from estimator.statistics import EPSILON


def factorise(gram: Array) -> tuple[Array, Indices]:
    return pivoted_cholesky(gram, EPSILON * max(len(gram), 50))


def shortest_solution(upper: Array, order: Indices, cross: Array) -> Array:
    """The shortest solution, from the factor of a unit-diagonal matrix."""
    rank, x = len(upper), np.zeros_like(cross)
    if 0 < rank == len(cross):
        x[order] = cho_solve((upper, False), cross[order], check_finite=False)
    elif rank:
        reduced = solve_triangular(upper[:, :rank], cross[order[:rank]], trans="C")
        basis, triangle = np.linalg.qr(upper.conj().T)
        x[order] = basis @ solve_triangular(triangle, reduced, trans="C")
    return x
