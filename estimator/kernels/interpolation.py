"""A Fourier transform and its derivatives at any frequency, from the bins of one FFT.

The FFT is of a sequence g that fills at most the middle half of its length L, so that t = 4j/L
stays within ±1. Then Σ g tᵏ exp(−2πi b j/L) at a bin b is a short weighted sum of the bins around
b, and a Taylor series in those sums reaches every frequency between the bins.
"""

import math

import numpy as np

from estimator.arrays import Array, Reals
from estimator.kernels.compiler import allocating, reordered

HIGHEST_POWER = 6
_TERMS = 15  # Of the Taylor series, whose argument is at most π/4
_REACH = 24  # Bins on each side


def _taps() -> Reals:
    """Row k has the c for which Σ cₘ exp(−iπmt/2) = (−it)ᵏ, for all t within ±1."""
    t = np.cos(np.pi * (np.arange(400) + 0.5) / 400)[:, None]
    waves = np.exp(-0.5j * np.pi * t * np.arange(-_REACH, _REACH + 1))
    powers = (-1j * t) ** np.arange(_TERMS + HIGHEST_POWER)
    stacked = [np.vstack([matrix.real, matrix.imag]) for matrix in (waves, powers)]
    return np.ascontiguousarray(np.linalg.lstsq(stacked[0], stacked[1], rcond=1e-15)[0].T, float)


TAPS = _taps()


@reordered
def _weighted(taps: Reals, row: int, near: Reals) -> complex:
    real = imaginary = 0.0
    for m in range(2 * _REACH + 1):
        real += taps[row, m] * near[0, m]
        imaginary += taps[row, m] * near[1, m]
    return complex(real, imaginary)


@allocating
def interpolate(bins: Array, length: int, taps: Reals, frequencies: Reals, sums: Array) -> None:
    """sums[q, k] = Σ g tᵏ exp(−2πi frequencies[q] j). For a real g, half the bins will do."""
    near, at_bin = np.empty((2, 2 * _REACH + 1)), np.empty(len(taps), np.complex128)
    for q in range(len(frequencies)):
        position = frequencies[q] * length
        nearest = math.floor(position + 0.5)
        index = (nearest - _REACH) % length
        for m in range(2 * _REACH + 1):
            value = bins[index] if index < len(bins) else bins[length - index].conjugate()
            near[0, m], near[1, m] = value.real, value.imag
            index = index + 1 if index + 1 < length else 0
        for row in range(_TERMS + sums.shape[1] - 1):
            at_bin[row] = _weighted(taps, row, near)
        angle, turn = 0.5 * math.pi * (position - nearest), 1 + 0j
        for k in range(sums.shape[1]):
            total = 0j
            for term in range(_TERMS - 1, -1, -1):
                total = at_bin[k + term] + total * (angle / (term + 1))
            sums[q, k] = total * turn
            turn *= 1j
