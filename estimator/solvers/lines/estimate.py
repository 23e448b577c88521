"""A spectrum's lines and trend, in the user's units."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from estimator.arrays import Array, Reals, as_numbers, as_values, as_weights, check_count
from estimator.dictionaries import Component
from estimator.dictionaries.phases import fractional_turns, unit_phasors
from estimator.errors import InvalidInputError
from estimator.frames import dates_as_numbers
from estimator.solvers.estimates import Estimate, reported

MOST_POINTS = 10_000
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Fundamental:
    frequency: float
    period: float
    frequency_error: float


@dataclass(frozen=True)
class Trend:
    """Σ coefficients[k] (x − origin)ᵏ"""

    origin: float
    coefficients: Array
    std_error: Reals


@dataclass(frozen=True)
class Span:
    first: float
    last: float


class Periodogram(NamedTuple):
    frequency: Reals
    amplitude: Reals

    def thinned(self, points: int) -> "Periodogram":
        """The highest point of each of so many equal stretches, so that every peak survives."""
        if len(self.frequency) <= points:
            return self
        edges = np.arange(points) * len(self.frequency) // points
        highest = np.maximum.reduceat(self.amplitude, edges)
        is_highest = self.amplitude == highest.repeat(np.diff(edges, append=len(self.amplitude)))
        places = np.flatnonzero(is_highest)
        places = places[np.searchsorted(places, edges)]
        return Periodogram(self.frequency[places], self.amplitude[places])


class Curve(NamedTuple):
    """The fitted function of t = (x − centre) / reach, with coefficients in the order of `Fit`."""

    centre: float
    reach: float
    trend: Array
    frequencies: Reals
    amplitudes: Array
    covariance: Reals

    def at(self, x: Reals) -> Array:
        waves = unit_phasors(fractional_turns(x - self.centre, self.frequencies)) @ self.amplitudes
        trend = np.polynomial.polynomial.polyval((x - self.centre) / self.reach, self.trend)
        values: Array = trend + (waves if self.trend.dtype.kind == "c" else waves.real)
        return values

    def variance(self, x: Reals) -> Reals:
        """Of the real part of `at`, and for complex data the mean of both parts'."""
        t, parts = ((x - self.centre) / self.reach)[:, None], self.trend.itemsize // 8
        waves = unit_phasors(fractional_turns(x - self.centre, self.frequencies))
        columns = np.c_[
            np.kron(t ** np.arange(len(self.trend)), np.array([1, 1j])[:parts]),
            np.kron(waves, [1, 1j]),
            1j * t * waves * np.exp(1j * np.angle(self.amplitudes)),
        ]
        each = [((part @ self.covariance) * part).sum(1) for part in (columns.real, columns.imag)]
        return np.asarray(np.maximum(np.mean(each[:parts], axis=0), 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class SpectrumEstimate(Estimate):
    """y = trend + Σ amplitude · cos(2π frequency (x − origin) + phase); if complex, exp(j…).

    `theta` holds the lines' coefficients as `Sinusoids` with the same frequencies would, and
    `objective` is the norm of the residual.
    """

    components: list[Component]
    """Largest first."""
    trend: Trend = reported("Σ coefficients[k] (x − origin)^k")
    fundamental: Fundamental | None = reported("Of the main lines, if they are its harmonics")
    span: Span | None = reported("The lowest and highest x behind this estimate")
    degrees_of_freedom: float
    _n_used: int
    _curve: Curve = field(repr=False)
    _periodogram: Periodogram = field(repr=False)
    _time_unit: str | None = None

    @property
    def n_used(self) -> int:
        return self._n_used

    def _terms(self) -> list[dict[str, Any]]:
        return self.components

    def periodogram(self, points: int = 2000) -> Periodogram:
        """The amplitude at each frequency, after the trend, in at most 10,000 points."""
        return self._periodogram.thinned(check_count(points, "points", 1))

    def _blocks(self, x: ArrayLike) -> list[Reals]:
        times = as_times(x, self._time_unit)
        return np.split(times, range(_ROWS_AT_ONCE, len(times), _ROWS_AT_ONCE))

    def predict(self, x: ArrayLike) -> Array:
        """The expected y at one x or many."""
        return np.concatenate([self._curve.at(block) for block in self._blocks(x)])

    def interval(
        self, x: ArrayLike, level: float = 0.95, weight: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Student-t bounds for new samples of this weight; for complex data, on each part."""
        if not 0 < level < 1:
            raise InvalidInputError(f"level must lie between 0 and 1, not {level!r}")
        if self.degrees_of_freedom <= 0:
            raise InvalidInputError(f"an interval needs more samples than the {self.n_used} so far")
        predicted, parts = self.predict(x), self.theta.itemsize // 8
        variance = np.concatenate([self._curve.variance(block) for block in self._blocks(x)])
        variance += self.noise_std**2 / parts / as_weights(weight, len(predicted))
        quantile = -stdtrit(parts * self.degrees_of_freedom, (1 - level) / 2)
        half = quantile * np.sqrt(variance) * (1 + 1j if parts == 2 else 1)
        return predicted - half, predicted + half


def as_times(x: ArrayLike, time_unit: str | None) -> Reals:
    """One checked x or many. They may be dates."""
    times = as_numbers(dates_as_numbers(x, time_unit), float, "x")
    return as_values(times, times.size, float, "x")
