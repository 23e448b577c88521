"""The samples as the search for lines sees them: two Fourier sums, at any frequency.

    S(ν) = Σ w y exp(−2πiνu)        W(ν) = Σ w exp(−2πiνu)

Γ between two sinusoids is W at their difference, and ρ is S. In this folder u counts cells from the
middle of the record, ν is in cycles per cell, t = u / (span / 2), and both w and w|y|² average 1.
"""

import math
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from estimator.arrays import Array, Reals
from estimator.grid import Stretch
from estimator.kernels import interpolation
from estimator.kernels.spreading import WIDTH, bell

HIGHEST = 0.13
"""The highest ν of a line. The grid has eight cells to a cycle, and this is a little beyond."""
_REACH = 18
_ROUNDING = 1e-12  # Of the sums, with a margin


def _sharpener() -> Reals:
    """The filter that undoes the spreading, up to the frequency of two lines added together."""
    nu = 2 * HIGHEST * np.cos(np.pi * (np.arange(200) + 0.5) / 400)[:, None]
    distances = np.arange(-2 * WIDTH, 2 * WIDTH + 1) / 4
    blur = np.cos(2 * np.pi * nu * distances) @ bell(distances) / 4
    waves = np.cos(2 * np.pi * nu * np.arange(_REACH + 1)) * blur[:, None]
    half = np.linalg.lstsq(waves, np.ones(len(nu)), rcond=1e-15)[0]
    return np.concatenate([half[:0:-1] / 2, half[:1], half[1:] / 2])


_SHARPENER = _sharpener()


def _sharpened(cells: Array, factor: float) -> Array:
    if cells.dtype.kind == "c":
        return _sharpened(cells.real, factor) + 1j * _sharpened(cells.imag, factor)
    return np.convolve(cells, _SHARPENER * factor)


class Transform:
    """The Fourier sum of an even sequence whose entry `middle` is at u = 0."""

    def __init__(self, sequence: Array, middle: int, length: int, span: float) -> None:
        padded = np.zeros(length, sequence.dtype)
        padded[: len(sequence) - middle] = sequence[middle:]
        padded[length - middle :] = sequence[:middle]
        transform = fft.fft if sequence.dtype.kind == "c" else fft.rfft
        self.bins: Array = transform(padded, overwrite_x=True)
        self.length, self._stretch = length, length / 2 / span

    def with_powers(self, nu: ArrayLike, highest: int) -> Array:
        """The sum with a factor tᵏ, for each k up to `highest` along a new last axis."""
        flat = np.array(nu, float).ravel()
        sums = np.empty((len(flat), highest + 1), complex)
        interpolation.interpolate(self.bins, self.length, interpolation.TAPS, flat, sums)
        sums *= self._stretch ** np.arange(highest + 1)
        return sums.reshape(*np.shape(nu), highest + 1)

    def at(self, nu: ArrayLike) -> Array:
        return self.with_powers(nu, 0)[..., 0]


class Record:
    """`weights` and `values` are evenly spaced stand-ins for the samples' w and w·y.

    Summed against a polynomial times a sinusoid in the band, they give what the samples would.
    """

    def __init__(self, stretch: Stretch, trend: int) -> None:
        self.n, self.step, self.mean = stretch.n, stretch.step, stretch.mean
        self.is_complex = stretch.values.dtype.kind == "c"
        self.parts = 1 + self.is_complex
        self.unit = math.sqrt(stretch.energy / stretch.weight) or 1.0
        """What 1 stands for in y."""
        self.weight_unit = stretch.weight / self.n
        self.energy = float(self.n) if stretch.energy else 0.0
        self.weights = _sharpened(stretch.weights, 1 / self.weight_unit)
        self.values = _sharpened(stretch.values, 1 / self.weight_unit / self.unit)

        centre = round((stretch.first / 2 + stretch.last / 2) / self.step)
        self.centre = centre * self.step
        """The x at which u is 0."""
        self.middle = centre - stretch.first_cell + _REACH
        self.span = max((stretch.last - stretch.first) / self.step, 1.0)
        self.resolution = 1 / self.span
        longer_side = max(self.middle, len(self.weights) - self.middle)
        self.length: int = 2 * fft.next_fast_len(2 * longer_side, real=True)
        self.window = self.transform(self.weights)
        """W"""
        self.degree = self._possible_degree(trend)
        self.base = self._remove_trend()
        """The polynomial in t that has been taken out of `values` and `energy`."""
        self.signal = self.transform(self.values)
        """S"""

    def transform(self, sequence: Array, finer: int = 1) -> Transform:
        return Transform(sequence, self.middle, self.length * finer, self.span)

    def rounding(self, trend: Array) -> float:
        """The energy below which a residual is lost in the error of the sums, given this trend."""
        sizes = np.abs(self.base + trend) * (self.length / 2 / self.span) ** np.arange(len(trend))
        return _ROUNDING * self.n * (1 + float(sizes @ sizes))

    def _possible_degree(self, wanted: int) -> int:
        """The highest degree of a trend that the times determine."""
        moments = self.window.with_powers(0.0, 2 * wanted).real / self.n
        for degree in range(min(wanted, self.n - 1), 0, -1):
            powers = np.arange(degree + 1)
            error = _ROUNDING * (self.length / 2 / self.span) ** (2 * degree)
            if np.linalg.eigvalsh(moments[powers + powers[:, None]])[0] > 100 * error:
                return degree
        return 0

    def _remove_trend(self) -> Array:
        """Then S is also the periodogram in which the search starts, which spares an FFT."""
        powers = np.arange(self.degree + 1)
        gram = self.window.with_powers(0.0, 2 * self.degree).real[powers + powers[:, None]]
        t = (np.arange(len(self.values)) - self.middle) / (self.span / 2)
        products = accumulate([t] * self.degree, np.multiply)
        cross = np.array([self.values.sum(), *(self.values @ power for power in products)])
        trend: Array = np.linalg.solve(gram, cross)
        self.values = self.leftover(trend, np.zeros(0), np.zeros(0))
        self.energy = max(self.energy - float(np.vdot(trend, cross).real), 0.0)
        return trend

    def leftover(self, trend: Array, nu: Reals, amplitudes: Array) -> Array:
        """`values`, less this polynomial in t and these lines."""
        count = len(self.values)
        width = math.isqrt(count) + 1
        # A phasor at u is the product of one at the start of a row and one within that row.
        starts = np.arange(-self.middle, count - self.middle, width)
        coarse = amplitudes * np.exp(2j * np.pi * np.outer(starts, nu))
        fine = np.exp(2j * np.pi * np.outer(nu, np.arange(width)))
        # A polynomial splits in the same way, by its Taylor series at the start of each row.
        series, within = np.polynomial.Polynomial(trend), np.arange(width) / (self.span / 2)
        for k in range(len(trend)):
            coarse = np.c_[coarse, series.deriv(k)(starts / (self.span / 2)) / math.factorial(k)]
            fine = np.vstack([fine, within**k])
        if not self.is_complex:
            coarse, fine = np.c_[coarse.real, -coarse.imag], np.r_[fine.real, fine.imag]
        model: Array = (coarse @ fine).ravel()[:count]
        model *= self.weights
        return np.subtract(self.values, model, out=model)
