"""A snapshot of the sufficient statistics, from which every estimate is computed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from estimator import kernels
from estimator.arrays import Array, Indices, Reals
from estimator.buffers import Buffers, aligned

EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Moments:
    """The statistics that take O(p) memory. With an intercept they are centred."""

    n: int
    effective_n: float
    """The n of J. Under forgetting it is (Σ fᵏ)² / Σ f²ᵏ."""
    mass: float
    """Σ fᵏ, the number of samples that the sums still contain."""
    weight: float
    energy: float
    """κ = yᴴy"""
    cross: Array
    """ρ = Hᴴy"""
    norms: Reals
    """sqrt(Γᵢᵢ), and 0 for a column that holds nothing but rounding error."""
    has_intercept: bool
    mean_h: Array
    mean_y: complex

    @classmethod
    def of(cls, buffers: Buffers, has_intercept: bool, column_floor: float) -> Self:
        totals = buffers.totals[0]
        mass, weight = float(totals["mass"]), float(totals["weight"])
        floor = max(kernels.FADED, column_floor * weight)
        return cls(
            n=int(totals["n"]),
            effective_n=mass * mass / float(totals["mass_squared"]) if mass else 0.0,
            mass=mass,
            weight=weight,
            energy=float(totals["energy"]),
            cross=buffers.cross.copy(),
            norms=np.sqrt(np.where(buffers.diagonal > floor, buffers.diagonal, 0.0)),
            has_intercept=has_intercept,
            mean_h=buffers.mean[0, :-1].copy(),
            mean_y=buffers.mean[0, -1].item(),
        )

    @property
    def p(self) -> int:
        return len(self.cross)

    def objective(self, theta: Array, residual_energy: float) -> float:
        """J(θ) = ‖y − Hθ‖₂ + Σᵢ sqrt(Γᵢᵢ / n) |θᵢ|"""
        if self.n == 0:
            return 0.0
        penalty = float(self.norms @ np.abs(theta)) / float(np.sqrt(self.effective_n))
        return float(np.sqrt(residual_energy)) + penalty


@dataclass(frozen=True, eq=False)
class Statistics:
    """Γ = HᴴH and the moments, detached from the model that gathered them."""

    moments: Moments
    padded_gram: Array

    @property
    def gram(self) -> Array:
        return self.padded_gram[:, : self.moments.p]

    def residual_energy(self, theta: Array) -> float:
        """η = ‖y − Hθ‖²"""
        explained = np.vdot(theta, 2 * self.moments.cross - self.gram @ theta).real
        return max(self.moments.energy - float(explained), 0.0)

    def normalised(self, among: Indices | None = None) -> "NormalisedView":
        """The same problem with unit columns and unit y, leaving out columns that hold nothing."""
        moments = self.moments
        columns = (
            np.flatnonzero(moments.norms) if among is None else among[moments.norms[among] > 0]
        )
        if moments.energy <= kernels.FADED:
            columns = columns[:0]
        inverse, size = 1 / moments.norms[columns], np.sqrt(moments.energy)
        cross = moments.cross[columns] * inverse / size
        return NormalisedView(self, cross, columns, size * inverse)

    def unit_gram(self, columns: Indices) -> Array:
        """A new array: Γ on sorted `columns` that hold something, scaled to a unit diagonal."""
        gram = np.empty((len(columns), len(columns)), self.padded_gram.dtype)
        kernels.normalise(self.padded_gram, columns, 1 / self.moments.norms[columns], gram)
        return gram


@dataclass(frozen=True, eq=False)
class Normalised:
    """Statistics with Γᵢᵢ = κ = 1. Solvers work here, where units and tolerances cannot clash."""

    gram: Array
    cross: Array
    columns: Indices
    units: Reals
    """θ[columns] = units · x"""
    p: int
    n: float

    def as_view(self) -> "NormalisedView":
        """The same problem, as a view of statistics that have this `gram` for Γ."""
        size = len(self.cross)
        moments = Moments(
            n=round(self.n),
            effective_n=self.n,
            mass=self.n,
            weight=self.n,
            energy=1.0,
            cross=self.cross,
            norms=np.ones(size),
            has_intercept=False,
            mean_h=np.zeros_like(self.cross),
            mean_y=0.0,
        )
        return Statistics(moments, self.gram).normalised()

    def theta(self, x: Array) -> Array:
        theta = np.zeros(self.p, self.cross.dtype)
        theta[self.columns] = x * self.units
        return theta

    def residual_energy(self, x: Array) -> float:
        return max(1 - float(np.vdot(x, 2 * self.cross - self.gram @ x).real), 0.0)

    def augmented(self) -> Array:
        """The Gram matrix of [H y]."""
        return np.block([[self.gram, self.cross[:, None]], [self.cross.conj(), np.ones(1)]])


class NormalisedView(Normalised):
    """Builds `gram` only if it is read: sweeps make do with the statistics' own Γ."""

    statistics: Statistics

    def __init__(
        self, statistics: Statistics, cross: Array, columns: Indices, units: Reals
    ) -> None:
        p, n = statistics.moments.p, statistics.moments.effective_n
        vars(self).update(
            statistics=statistics, cross=cross, columns=columns, units=units, p=p, n=n
        )

    @cached_property
    def gram(self) -> Array:
        return self.statistics.unit_gram(self.columns)

    def as_view(self) -> Self:
        return self


def resolution(x: Array, n: float) -> float:
    """The rounding error in η / κ at a normalised estimate: of the formula, and of n additions."""
    sizes = np.abs(x)
    return EPSILON * float(8 * (1 + sizes.sum()) ** 2 + np.sqrt(n) * (1 + sizes @ sizes))


def copied_triangle(gram: Array) -> Array:
    """A new array with the triangle that BLAS maintains. Below it, nothing is set."""
    copy = aligned(gram.shape, gram.dtype, np.empty)
    kernels.copy_triangle(gram, copy)
    return copy


def padded_gram(buffers: Buffers) -> Array:
    """A copy of Γ with the held rows added. The buffers stay as they are."""
    totals, gram = buffers.totals[0], copied_triangle(buffers.gram)
    kernels.add_rows(gram, float(totals["gram_scale"]), buffers.held, int(totals["held_count"]))
    kernels.mirror(gram)
    if gram.dtype.kind == "c":
        np.conjugate(gram, out=gram)
    return gram
