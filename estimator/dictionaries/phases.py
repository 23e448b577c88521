"""Phases that stay exact however many turns they have made."""

import numpy as np

from estimator.arrays import Array, Reals
from estimator.dictionaries.base import Component


def _split(value: Reals) -> tuple[Reals, Reals]:
    scaled = value * (2.0**27 + 1)
    high = scaled - (scaled - value)
    return high, value - high


def fractional_turns(x: Reals, frequencies: Reals) -> Reals:
    """The fractional part of each x · f, to full precision (Dekker's exact product).

    The rounded product of a Unix time and 50 Hz would keep only five digits of it.
    """
    (x_high, x_low), (f_high, f_low) = _split(x[:, None]), _split(frequencies)
    product = x[:, None] * frequencies
    error = ((x_high * f_high - product) + x_high * f_low + x_low * f_high) + x_low * f_low
    turns: Reals = (product - np.rint(product)) + (error - np.rint(error))
    return turns


def unit_phasors(turns: Reals) -> Array:
    angles, phasors = 2 * np.pi * turns, np.empty(turns.shape, np.complex128)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


def polar(value: complex) -> Component:
    return {"amplitude": float(abs(value)), "phase": float(np.angle(value))}
