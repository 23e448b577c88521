"""Estimates that know their own error: standard errors, and intervals for new samples."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from estimator.arrays import Array, Indices, Reals, as_weights
from estimator.errors import InvalidInputError
from estimator.solvers.estimates import Estimate, reported
from estimator.statistics import Moments


class Doubt(NamedTuple):
    """How uncertain theta is: θ[columns] · norms has the covariance root rootᴴ."""

    columns: Indices
    root: Array
    moments: Moments


@dataclass(frozen=True, eq=False, kw_only=True)
class UncertainEstimate(Estimate):
    std_error: Reals = reported("In the order of support; null where the data cannot tell")
    degrees_of_freedom: float
    _doubt: Doubt | None = field(default=None, repr=False)

    def lean(self) -> Self:
        return replace(self, _doubt=None)

    def half_width(self, level: float) -> complex:
        """Of an interval at this level, for an error whose standard deviation is 1."""
        if not 0 < level < 1:
            raise InvalidInputError(f"level must lie between 0 and 1, not {level!r}")
        if self.degrees_of_freedom <= 0:
            raise InvalidInputError(f"an interval needs more samples than the {self.n_used} so far")
        if self._doubt is None:
            raise InvalidInputError("there is no interval, as the solve ran out of time")
        parts = self.theta.itemsize // 8
        quantile = -float(stdtrit(parts * self.degrees_of_freedom, (1 - level) / 2))
        return quantile * (1 + 1j) * 0.5**0.5 if parts == 2 else quantile

    def _errors(self) -> Reals:
        errors = super()._errors()
        errors[self.support] = self.std_error
        return errors

    def interval(
        self, h: Any, level: float = 0.95, weight: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Student-t bounds for new samples of this weight; for complex data, on each part."""
        unit = self.half_width(level)
        assert self._doubt
        columns, root, moments = self._doubt
        rows = self._rows(h)
        centred = (rows[:, columns] - moments.mean_h[columns]) / moments.norms[columns]
        of_the_mean = moments.has_intercept * moments.inflation / moments.weight
        noise = self.noise_std * np.sqrt(1 / as_weights(weight, len(rows)) + of_the_mean)
        half = unit * np.hypot(noise, np.linalg.norm(centred @ root, axis=1))
        predicted = rows @ self.theta + self.intercept
        return predicted - half, predicted + half


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectedEstimate(UncertainEstimate):
    """One that has chosen which columns matter."""

    importance: Reals = reported(
        "In the order of support: each coefficient's size times its column's RMS",
        default_factory=lambda: np.zeros(0),
    )


def importance(moments: Moments, theta: Array) -> Reals:
    support = np.flatnonzero(theta)
    sizes: Reals = np.abs(theta[support]) * moments.norms[support]
    return sizes / float(np.sqrt(moments.weight)) if len(support) else sizes
