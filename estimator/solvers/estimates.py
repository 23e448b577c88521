"""What the solvers return."""

from dataclasses import Field, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import Array, Indices, as_rows
from estimator.kernels.native import cholesky_in_place, has_full_rank
from estimator.statistics import Moments, Statistics, resolution

ILL_CONDITIONED = 1e-10  # The smallest pivot of a unit-diagonal Γ that leaves five good digits


@dataclass(frozen=True)
class Caveat:
    """A reason not to trust an estimate as it stands. `code` is stable; `detail` is for people."""

    code: str
    detail: str


UNRESOLVED = Caveat(
    "residual_unresolved",
    "The residual is zero, or below the 1e-7 of the signal that the statistics can resolve. "
    "noise_std and standard errors say nothing about the noise.",
)
COLLINEAR = Caveat(
    "ill_conditioned",
    "The columns in use are linearly dependent, or nearly so. "
    "Single coefficients may have no correct digit, even where predictions are good.",
)
OUT_OF_TIME = Caveat("not_converged", "The solver stopped short of the optimum; see gap.")


def reported(description: str, **options: Any) -> Any:
    """A field that an estimate adds to the common ones. The API shows and documents it."""
    return field(metadata={"reported": description}, **options)


def reported_fields(kind: type["Estimate"]) -> list[Field[Any]]:
    return [known for known in fields(kind) if "reported" in known.metadata]


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Coefficients, and what goes with them."""

    name: str
    n: int
    theta: Array
    intercept: complex
    noise_std: float
    """For a sample of weight 1."""
    objective: float
    """J at `theta`, whichever estimate this is."""
    warnings: tuple[Caveat, ...] = ()

    @property
    def support(self) -> Indices:
        return np.flatnonzero(self.theta)

    def predict(self, h: ArrayLike) -> Array:
        """The expected y for one row or many."""
        predicted: Array = as_rows(h, len(self.theta), self.theta.dtype) @ self.theta
        return predicted + self.intercept


@dataclass(frozen=True, eq=False, kw_only=True)
class CertifiedEstimate(Estimate):
    """The result of an iterative solver."""

    gap: float = reported("A bound on the relative distance of the objective from its minimum")
    converged: bool = reported("False if the time budget ran out first")


def describe(
    moments: Moments,
    theta: Array,
    residual_energy: float,
    *warnings: Caveat,
    fitted_freely: int | None = None,
) -> dict[str, Any]:
    """The fields that all estimates share.

    `fitted_freely` counts unpenalised coefficients, each of which costs the noise a degree of
    freedom.
    """
    degrees = moments.mass
    if fitted_freely is not None and moments.n:
        degrees *= 1 - (fitted_freely + moments.has_intercept) / moments.effective_n
    if moments.energy > 0:
        normalised = np.minimum(np.abs(theta) * moments.norms / np.sqrt(moments.energy), 1e100)
        if residual_energy / moments.energy <= resolution(normalised, moments.effective_n):
            warnings += (UNRESOLVED,)
    return {
        "n": moments.n,
        "theta": theta,
        "intercept": moments.mean_y - (moments.mean_h @ theta).item(),
        "noise_std": float(np.sqrt(residual_energy / degrees)) if degrees > 0 else 0.0,
        "objective": moments.objective(theta, residual_energy),
        "warnings": warnings,
    }


def conditioning(upper: Array) -> tuple[Caveat, ...]:
    """A warning, if this pivoted Cholesky factor shows dependent columns."""
    rank, size = upper.shape
    if rank < size or (size and abs(upper[-1, -1]) ** 2 < ILL_CONDITIONED):
        return (COLLINEAR,)
    return ()


def support_conditioning(statistics: Statistics, theta: Array) -> tuple[Caveat, ...]:
    columns = np.flatnonzero((theta != 0) & (statistics.moments.norms > 0))
    # No pivot is below the smallest eigenvalue, and that is quicker to bound.
    shifted = statistics.unit_gram(columns)
    np.fill_diagonal(shifted, 1 - ILL_CONDITIONED)
    if cholesky_in_place(shifted) or has_full_rank(statistics.unit_gram(columns), ILL_CONDITIONED):
        return ()
    return (COLLINEAR,)
