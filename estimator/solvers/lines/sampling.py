"""What the times alone decide. |W(ν)| / n is the correlation of two lines that are ν apart."""

import math

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.solvers.lines.record import HIGHEST, Record

_FEWEST_CYCLES = 0.5  # Anything slower is left to the trend.
_EXACT, _JITTERY = 0.999, 0.95  # |W/n|² at the rate of times that keep to it within 0.5% and 3.5%
_MOST_ECHOES = 64
_MOST_PEAKS = 20_000
_NEIGHBOURS = 32


def local_maxima(heights: Reals, least: float | Reals) -> Indices:
    """The inner places that are above `least` and above their neighbours."""
    places = np.flatnonzero((heights > least)[1:-1]) + 1
    return places[
        (heights[places] > heights[places - 1]) & (heights[places] >= heights[places + 1])
    ]


def power_of(sums: Array) -> Reals:
    power: Reals = np.square(sums.real)
    power += np.square(sums.imag)
    return power


class Sampling:
    """`lowest` and `highest` are the band that the user asked for."""

    def __init__(self, record: Record, lowest: float, highest: float) -> None:
        self._record, resolution = record, record.resolution
        likeness = power_of(record.window.bins[: int(2 * HIGHEST * record.length) + 1])
        likeness /= float(record.n) ** 2
        peaks = self._summits(local_maxima(likeness, 0.2)[:_MOST_PEAKS] / record.length)
        heights = self.likeness(peaks)
        self.nyquist = self._rate(peaks, heights) / 2
        """Infinite, unless the times are even and it is within reach."""
        heights, peaks = heights[peaks < self.nyquist], peaks[peaks < self.nyquist]
        tallest = np.sort(np.argsort(-heights.round(3), kind="stable")[:_MOST_ECHOES])
        self.echoes: Reals = peaks[tallest]
        """The distances at which a line has strong aliases, besides those of even times."""

        # With even times, each stretch between multiples of the Nyquist frequency repeats the last.
        zone = math.floor(lowest / self.nyquist + 1e-6)
        self.floor = floor = zone * self.nyquist if zone else 0.0
        self.ceiling = (zone + 1) * self.nyquist
        self.is_cut = highest > self.ceiling * 1.01 + resolution
        self.low = max(lowest - resolution, floor + _FEWEST_CYCLES * resolution)
        self.high = min(highest + resolution, self.ceiling, HIGHEST)
        self.noise_band = (
            floor + 0.75 * (1 + record.degree / 2) * resolution,
            min(self.ceiling, HIGHEST),
        )

        self.effective_n = 1 / float(likeness.mean())
        """About how many samples of equal weight, at different times, these are worth."""

        # Ordinates of a periodogram are correlated as lines are, so gaps leave fewer independent.
        likeness[0] /= 2
        overlaps = 2 * np.cumsum(np.cumsum(likeness))
        widths = np.unique(np.geomspace(1, len(likeness), 200).astype(int))
        self._widths = widths / record.length
        self._counts = np.maximum.accumulate(widths**2 / overlaps[widths - 1])
        self.neighbourhood = float(np.interp(_NEIGHBOURS, self._counts, self._widths))
        """The width of band from which the noise can be told."""

    def independent(self, width: Reals) -> Reals:
        """How many independent ordinates a band of this width has."""
        return np.interp(width, self._widths, self._counts)

    def likeness(self, distance: Reals) -> Reals:
        """The squared correlation of two lines that are so far apart."""
        return power_of(self._record.window.at(distance)) / float(self._record.n) ** 2

    def _summits(self, nu: Reals) -> Reals:
        """Newton's method on |W|², from the nearest bins."""
        for _ in range(4 * bool(len(nu))):
            value, first, second = self._record.window.with_powers(nu, 2).T
            slope = (value.conj() * first).imag
            curvature = (value.conj() * second).real - power_of(first)
            step = slope / np.maximum(curvature, np.abs(slope) + 1e-300) / math.pi
            nu = nu + step * self._record.resolution
        return nu

    def _rate(self, peaks: Reals, heights: Reals) -> float:
        """The sampling rate, if the times are even.

        A series with few gaps may jitter, as months do. Short bursts also make W peak at their own
        rate, but they have many samples to a step, and their peaks fade at its multiples.
        """
        filled = self._record.n / (peaks * self._record.span + 1)
        least = np.where(filled > 0.5, _JITTERY, _EXACT)
        most = np.where(np.abs(filled - 0.8) < 0.3, 1, np.floor(2 * HIGHEST / peaks).clip(1))
        left, multiple = np.flatnonzero(heights > least), 1
        while len(left) and multiple < most[left].max():
            multiple *= 3
            left = left[self.likeness(peaks[left] * np.minimum(multiple, most[left])) > least[left]]
        if not len(left):
            return math.inf
        close = left[peaks[left] < 1.01 * peaks[left[0]]]
        return float(peaks[close[np.argmax(heights[close])]])

    def twins(self, nu: Reals) -> Reals:
        """A row for each line, with the frequencies of its aliases, in the band or not."""
        shifted = nu[:, None] + np.r_[self.echoes, -self.echoes]
        return np.asarray(shifted if self._record.is_complex else np.abs(shifted))

    def holds(self, nu: Reals) -> Array:
        return np.asarray((np.abs(nu) >= self.low) & (np.abs(nu) <= self.high))

    def confined(self, nu: Reals) -> Reals:
        """The nearest frequencies that a line may have."""
        size = np.abs(nu)
        if self.high == self.ceiling and self._record.is_complex:
            nu = np.where(size > self.ceiling, nu - np.copysign(2 * self.ceiling, nu), nu)
        elif self.high == self.ceiling:
            # So close to the Nyquist frequency, a line cannot be told from its own mirror image.
            nu = np.where(size > self.ceiling - 0.3 * self._record.resolution, self.ceiling, nu)
        return np.asarray(np.copysign(np.clip(np.abs(nu), self.low, self.high), nu))

    def is_at_nyquist(self, nu: Reals) -> Array:
        """Where a real line has one column and not two, and a frequency that cannot be refined."""
        found: Array = (nu == self.ceiling) & (not self._record.is_complex)
        return found
