"""Changing the recursion's buffers from outside its loop, as a merge, a trial or a discard does."""

import numpy as np

from estimator import kernels
from estimator.arrays import Array
from estimator.kernels.buffers import Buffers


def clear(buffers: Buffers) -> None:
    for array in buffers:
        array[...] = 0
    buffers.totals["gram_scale"] = 1


def set_mean(buffers: Buffers, large: Array, small: Array) -> None:
    """Store their sum as the nearest float and its exact rounding error (Knuth's two-sum)."""
    high = large + small
    carried = high - large
    buffers.mean[:] = high, (large - (high - carried)) + (small - carried)


def sweep(buffers: Buffers, column_floor: float, count: int) -> None:
    """Improve the running estimate on the statistics as they stand."""
    scratch = np.empty(len(buffers.theta)), np.empty(len(buffers.theta))
    kernels.improve(buffers, *scratch, column_floor, np.zeros(0), 0.0, count)
    kernels.refresh(buffers)
