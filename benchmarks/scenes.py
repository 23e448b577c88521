"""The paper's first scene."""

import numpy as np

from estimator.arrays import Array

NOISE = 0.1


def scene(n: int, p: int = 500, dtype: type = float, seed: int = 0) -> tuple[Array, Array, Array]:
    """Rows, values and theta. A shorter stream is the start of a longer one."""
    parts = 2 if dtype is complex else 1
    joint = np.random.default_rng(seed).normal(size=(n, parts * (p + 1))).view(dtype) / np.sqrt(
        parts
    )
    rows, theta = np.ascontiguousarray(joint[:, :p]), np.zeros(p)
    theta[[9, 19, 139 % p]] = 1, 1, 3
    return rows, rows @ theta + NOISE * joint[:, p], theta


def decibels(estimate: Array, theta: Array) -> float:
    return float(
        10 * np.log10(np.sum(np.abs(estimate - theta) ** 2, axis=-1).mean() / (theta @ theta))
    )
