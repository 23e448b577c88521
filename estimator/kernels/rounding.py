"""How much of a residual the statistics can resolve."""

import numpy as np

from estimator.arrays import Reals
from estimator.kernels.compiler import fused

EPSILON = float(np.finfo(np.float64).eps)


def rounding_error(total: float, squares: float, n: float) -> float:
    """Of η / κ, for normalised coefficients whose sizes have this sum and this sum of squares.

    The first term comes from the formula for η, and the second from adding up n samples.
    """
    return float(EPSILON * (8 * (1 + total) ** 2 + np.sqrt(n) * (1 + squares)))


_rounding_error = fused(rounding_error)


@fused
def least_residual(x: Reals, n: float) -> float:
    """The η / κ below which a fit with these normalised coefficients gains only rounding error."""
    total = squares = 0.0
    for value in x:
        total, squares = total + abs(value), squares + value * value
    return float(4 * _rounding_error(total, squares, n))
