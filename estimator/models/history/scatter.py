"""The sufficient statistics of a set of samples, in a form that adds and is never changed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xxhash
from scipy.linalg import blas, lapack

from estimator import kernels
from estimator.arrays import Array, Reals
from estimator.kernels.centring import centre_and_weigh


def triangle_size(p: int) -> int:
    return (p + 1) * (p + 2) // 2


@dataclass(frozen=True, eq=False)
class Scatter:
    """The weighted Gram matrix of rows that end in y. With an intercept it is about their mean."""

    n: int
    weight: float
    mean: Array
    """A sample, and the mean's distance from it. One float would lose digits to a large offset."""
    triangle: Array
    """The upper one, row by row."""

    @classmethod
    def of(cls, table: Array, weights: Reals, intercept: bool) -> Self:
        """Rows of weight 0 do not count."""
        mean, rows = np.zeros((2, table.shape[1]), table.dtype), np.empty_like(table)
        centre_and_weigh(table, weights, intercept, mean, rows)
        joint = rows.conj().T @ rows
        return cls.of_joint(int(np.count_nonzero(weights)), float(weights.sum()), mean, joint)

    @classmethod
    def of_joint(cls, n: int, weight: float, mean: Array, joint: Array) -> Self:
        if joint.dtype.kind != "c":
            return cls(n, weight, mean, lapack.dtrttp(joint.T, "L")[0])
        np.fill_diagonal(joint, joint.diagonal().real)
        return cls(n, weight, mean, lapack.ztrttp(joint.T, "L")[0])

    def joint(self) -> Array:
        """The whole matrix, as a new array."""
        unpack = lapack.ztpttr if self.triangle.dtype.kind == "c" else lapack.dtpttr
        joint: Array = unpack(self.mean.shape[1], self.triangle, "L")[0].T
        kernels.mirror(joint)
        return joint

    def distance_from(self, other: "Scatter") -> Array:
        distance: Array = (self.mean[0] - other.mean[0]) + (self.mean[1] - other.mean[1])
        return distance

    def __add__(self, other: "Scatter") -> "Scatter":
        """Chan, Golub and LeVeque: the distance between two means counts as one more sample."""
        heavy, light = (self, other) if self.weight >= other.weight else (other, self)
        if not light.n:
            return heavy
        weight, distance = self.weight + other.weight, light.distance_from(heavy)
        mean, share = heavy.mean.copy(), light.weight / weight
        mean[1] += share * distance
        triangle = self.triangle + other.triangle
        if distance.any():
            add_row = blas.zhpr if triangle.dtype.kind == "c" else blas.dspr
            size = len(distance)
            triangle = add_row(
                size, heavy.weight * share, distance, triangle, lower=1, overwrite_ap=1
            )
        return Scatter(self.n + other.n, weight, mean, triangle)

    def scaled(self, factor: float) -> "Scatter":
        return replace(self, weight=self.weight * factor, triangle=self.triangle * factor)

    def residual_energy(self, theta: Array, intercept: complex) -> float:
        direction = np.append(-theta, 1)
        within = np.vdot(direction, self.joint() @ direction).real
        offset = self.mean.sum(axis=0) @ direction - intercept
        return max(float(within), 0.0) + float(self.weight * np.abs(offset) ** 2)

    @cached_property
    def digest(self) -> str:
        return xxhash.xxh3_128_hexdigest(self.triangle.data)
