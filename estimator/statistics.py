"""A snapshot of the sufficient statistics, from which every estimate is computed."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from estimator import kernels
from estimator.arrays import Array, Indices, Reals
from estimator.columns import ColumnNames
from estimator.findings import NOTHING_FOUND, Findings
from estimator.kernels.buffers import Buffers, aligned, around
from estimator.kernels.rounding import rounding_error
from estimator.windows import Window


def column_norms(diagonal: Reals, floor: float) -> Reals:
    """0 for a column whose energy is no more than `floor`, or than forgetting leaves."""
    return np.sqrt(np.where(diagonal > max(kernels.FADED, floor), diagonal, 0.0))


@dataclass(frozen=True, eq=False)
class Moments:
    """The statistics that take O(p) memory. With an intercept they are centred."""

    n: int
    """The samples in the sums. Those that were set aside are not among them."""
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
    findings: Findings = NOTHING_FOUND
    left_out: int = 0
    """The samples that were discarded, or lie outside `window`."""
    window: Window | None = None

    @classmethod
    def of(
        cls,
        buffers: Buffers,
        p: int,
        has_intercept: bool,
        column_floor: float,
        findings: Findings,
        left_out: int = 0,
    ) -> Self:
        """Of the first `p` columns. A model that grows has empty ones after them."""
        totals = buffers.totals[0]
        mass, weight = float(totals["mass"]), float(totals["weight"])
        return cls(
            n=int(totals["n"]),
            effective_n=mass * mass / float(totals["mass_squared"]) if mass else 0.0,
            mass=mass,
            weight=weight,
            energy=float(totals["energy"]),
            cross=buffers.cross[:p].copy(),
            norms=column_norms(buffers.diagonal[:p], column_floor * weight),
            has_intercept=has_intercept,
            mean_h=buffers.mean[0, :p].copy(),
            mean_y=buffers.mean[0, -1].item(),
            findings=findings,
            left_out=left_out,
        )

    @property
    def p(self) -> int:
        return len(self.cross)

    @property
    def inflation(self) -> float:
        """With forgetting, the sums hold `mass` samples but vary like `effective_n` of them."""
        return self.mass / max(self.effective_n, 1)

    def objective(self, theta: Array, residual_energy: float) -> float:
        """J(θ) = ‖y − Hθ‖₂ + Σᵢ sqrt(Γᵢᵢ / n) |θᵢ|"""
        if self.n == 0:
            return 0.0
        penalty = float(self.norms @ np.abs(theta)) / float(np.sqrt(self.effective_n))
        return float(np.sqrt(residual_energy)) + penalty


class Hints(NamedTuple):
    """What a model knows that its sums do not tell."""

    group_size: int = 1
    """How many neighbouring columns make one term, such as a cosine and its sine."""
    least_distinctness: float = 0.0
    """The share of a term that the others in a support must leave unexplained, for it to count."""
    start: Array | None = None
    """The running estimate, as a place from which to start iterating."""
    frequencies: Reals | None = None
    """That of each term, if the terms are sinusoids."""
    columns: ColumnNames | None = None


class _Unfolded(NamedTuple):
    """Γ as the recursion keeps it: one triangle, and the newest rows not yet added to it."""

    triangle: Array
    is_complete: Array
    held: Array
    totals: Array


class Statistics:
    """All that a solver knows of the samples: Γ = HᴴH and the moments. Every solver takes this.

    Near the running estimate a solver reads only a part of Γ, and building all of it would take
    a third of its time. So statistics made by `of_buffers` build Γ only when it is asked for.
    """

    def __init__(
        self, moments: Moments, padded_gram: Array | None, hints: Hints | None = None
    ) -> None:
        self.moments, self._padded_gram, self.hints = moments, padded_gram, hints or Hints()
        self._unfolded: _Unfolded | None = None

    @classmethod
    def of_buffers(cls, moments: Moments, buffers: Buffers, detached: bool, hints: Hints) -> Self:
        """The result shares `buffers` and is invalid after the next sample, unless `detached`."""
        triangle, totals = buffers.gram[: moments.p], buffers.totals.copy()
        held = buffers.held[: totals[0]["held_count"]].copy()
        # A model with no sweeps does not keep these flags up to date.
        is_complete = buffers.is_complete[: moments.p] & (len(buffers.held_errors) > 0)
        if detached or not triangle.flags.writeable:
            triangle, is_complete[:] = _copied_triangle(triangle), False
        statistics = cls(moments, None, hints)
        statistics._unfolded = _Unfolded(triangle, is_complete, held, totals)
        return statistics

    def without(self, columns: list[int]) -> Self:
        """The same, with these columns marked as empty, so that every solver leaves them out."""
        reduced, norms = copy.copy(self), self.moments.norms.copy()
        norms[columns] = 0
        reduced.moments = replace(self.moments, norms=norms)
        return reduced

    def unfolded_buffers(self) -> Buffers | None:
        """New buffers in which to sweep without building Γ, or None if Γ was given whole."""
        if (parts := self._unfolded) is None:
            return None
        # Sharing the triangle is safe, because sweeps write only below it.
        buffers = around(parts.triangle, len(parts.held), sweeping=True)
        buffers.totals[:], buffers.held[:] = parts.totals, parts.held
        buffers.is_complete[:] = parts.is_complete
        return buffers

    @property
    def padded_gram(self) -> Array:
        """Γ, perhaps with zero columns to its right that round its rows up to whole tiles."""
        if self._padded_gram is None:
            buffers = self.unfolded_buffers()
            assert buffers is not None
            self._padded_gram = whole_gram(buffers)
        return self._padded_gram

    @property
    def gram(self) -> Array:
        return self.padded_gram[:, : self.moments.p]

    def rows(self, indices: Indices) -> Array:
        """These rows of Γ, without building the rest."""
        if (parts := self._unfolded) is None or self._padded_gram is not None:
            return self.gram[indices]
        p = self.moments.p
        rows = np.empty((len(indices), p), parts.triangle.dtype)
        for row, i in zip(rows, indices.tolist(), strict=True):
            row[:i], row[i:] = parts.triangle[:i, i], parts.triangle[i, i:p].conj()
        rows *= parts.totals[0]["gram_scale"]
        rows += parts.held[:, indices].conj().T @ parts.held[:, :p]
        return rows

    def residual_energy(self, theta: Array) -> float:
        """η = ‖y − Hθ‖²"""
        explained = np.vdot(theta, 2 * self.moments.cross - self.gram @ theta).real
        return max(self.moments.energy - float(explained), 0.0)

    def correlation(self, theta: Array) -> Array:
        """ζ = ρ − Γθ"""
        if (buffers := self.unfolded_buffers()) is None:
            whole: Array = self.moments.cross - self.gram @ theta
            return whole
        buffers.cross[:], buffers.theta[:] = self.moments.cross, theta
        kernels.descend(tuple(buffers), 2.0, np.zeros(0), 0, False)
        return correlation_in(buffers)

    def correlated_columns(self, limit: float) -> Indices:
        """Those whose squared correlation with some other column is above about `limit`."""
        parts = self._unfolded
        triangle = parts.triangle if parts else np.ascontiguousarray(self.padded_gram)
        return np.flatnonzero(kernels.correlated_columns(triangle, self.moments.norms, limit))

    def has_independent_columns(self) -> bool:
        """Whether no two columns are more correlated than chance would make some pair."""
        limit = (4 * np.log(self.moments.p) + 4) / self.moments.effective_n
        return limit < 0.25 and not len(self.correlated_columns(limit))

    def normalised(self, among: Indices | None = None) -> "Normalised":
        """The same problem with unit columns and unit y, leaving out columns that hold nothing."""
        norms = self.moments.norms
        columns = np.flatnonzero(norms) if among is None else among[norms[among] > 0]
        return Normalised(self, columns if self.moments.energy > kernels.FADED else columns[:0])

    def unit_gram(self, columns: Indices) -> Array:
        """A new array: Γ on `columns`, none of them empty, scaled to a unit diagonal."""
        gram = np.empty((len(columns), len(columns)), self.moments.cross.dtype)
        inverse_norms, parts = 1 / self.moments.norms[columns], self._unfolded
        # Columns out of order would reach below the triangle.
        if parts is None or (columns[1:] < columns[:-1]).any():
            kernels.normalise(self.padded_gram, columns, inverse_norms, gram)
            return gram
        if len(columns):
            held = parts.held.take(columns, axis=1) * inverse_norms
            kernels.normalise_triangle(parts.triangle, columns, inverse_norms, gram)
            kernels.add_rows(gram, float(parts.totals[0]["gram_scale"]), held, len(held))
            np.fill_diagonal(gram, 1)
            kernels.mirror(gram)
        return np.conjugate(gram, out=gram) if gram.dtype.kind == "c" else gram


class Normalised:
    """A solver's working coordinates x, in which Γᵢᵢ = κ = 1 and one tolerance suits all units."""

    def __init__(self, statistics: Statistics, columns: Indices) -> None:
        moments = statistics.moments
        inverse, size = 1 / moments.norms[columns], np.sqrt(moments.energy)
        self.statistics, self.columns = statistics, columns
        self.p, self.n = moments.p, moments.effective_n
        self.cross: Array = moments.cross[columns] * inverse / size
        self.units: Reals = size * inverse
        """θ[columns] = units · x"""

    @cached_property
    def gram(self) -> Array:
        return self.statistics.unit_gram(self.columns)

    def theta(self, x: Array) -> Array:
        theta = np.zeros(self.p, self.cross.dtype)
        theta[self.columns] = x * self.units
        return theta

    def residual_energy(self, x: Array) -> float:
        return max(1 - float(np.vdot(x, 2 * self.cross - self.gram @ x).real), 0.0)

    def augmented(self) -> Array:
        """The Gram matrix of [H y]."""
        return joint_gram(self.gram, self.cross, 1.0)


def resolution(x: Array, n: float) -> float:
    """The rounding error in η / κ at a normalised estimate: of the formula, and of n additions."""
    sizes = np.abs(x)
    return rounding_error(sizes.sum(), float(sizes @ sizes), n)


def correlation_in(buffers: Buffers) -> Array:
    """ζ, from the two parts in which the recursion keeps it."""
    whole: Array = buffers.correlation + (buffers.held_errors @ buffers.held).conj()
    return whole[: len(buffers.theta)]


def _copied_triangle(gram: Array) -> Array:
    """A new array with the triangle that BLAS maintains. Below it, nothing is set."""
    copy = aligned(gram.shape, gram.dtype, np.empty)
    kernels.copy_triangle(gram, copy)
    return copy


def whole_gram(buffers: Buffers) -> Array:
    """A copy of Γ with the held rows added. The buffers stay as they are."""
    totals, gram = buffers.totals[0], _copied_triangle(buffers.gram)
    kernels.add_rows(gram, float(totals["gram_scale"]), buffers.held, int(totals["held_count"]))
    kernels.mirror(gram)
    if gram.dtype.kind == "c":
        np.conjugate(gram, out=gram)
    return gram


def joint_gram(gram: Array, cross: Array, energy: float) -> Array:
    """The Gram matrix of the rows and y together, from Γ, ρ and κ."""
    return np.block([[gram, cross[:, None]], [cross.conj(), np.array([energy])]])
