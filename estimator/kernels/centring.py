"""Rows about their weighted mean, ready to be multiplied into a Gram matrix."""

import numpy as np

from estimator.arrays import Array, Reals
from estimator.kernels.compiler import strict


@strict
def centre_and_weigh(
    table: Array, weights: Reals, intercept: bool, mean: Array, out: Array
) -> None:
    """Fill `out`. With an intercept, `mean` gets the heaviest row, and the mean's distance from it.

    `mean` must start as zeros. Distances from a row keep their digits beside a large offset.
    """
    reference, rest, total = mean[0], mean[1], weights.sum()
    if intercept and total > 0:
        heaviest = table[np.argmax(weights)]
        for j in range(len(reference)):
            reference[j] = heaviest[j]
        for t in range(len(table)):
            row, share = table[t], weights[t] / total
            for j in range(len(row)):
                rest[j] += share * (row[j] - reference[j])
    for t in range(len(table)):
        row, target, root = table[t], out[t], np.sqrt(weights[t])
        for j in range(len(row)):
            target[j] = root * ((row[j] - reference[j]) - rest[j])
