"""The inner loops of `conic`, where NumPy's cost for each call would outweigh the arithmetic."""

import numpy as np

from estimator.arrays import Reals
from estimator.kernels.compiler import allocating


@allocating
def boost(axis: Reals, cones: Reals, sign: int) -> Reals:
    """The hyperbolic rotation that takes (1, 0) to `axis`, or with sign −1 its inverse."""
    rotated = np.empty_like(cones)
    for i in range(len(cones)):
        along = 0.0
        for j in range(1, cones.shape[1]):
            along += sign * axis[i, j] * cones[i, j]
        rotated[i, 0] = axis[i, 0] * cones[i, 0] + along
        shift = sign * (cones[i, 0] + along / (1 + axis[i, 0]))
        for j in range(1, cones.shape[1]):
            rotated[i, j] = cones[i, j] + shift * axis[i, j]
    return rotated


@allocating
def excesses(cones: Reals) -> Reals:
    """‖tail‖ − head of each cone."""
    found = np.empty(len(cones))
    for i in range(len(cones)):
        squares = 0.0
        for j in range(1, cones.shape[1]):
            squares += cones[i, j] * cones[i, j]
        found[i] = np.sqrt(squares) - cones[i, 0]
    return found
