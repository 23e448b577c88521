"""Whether the main lines are multiples of one frequency, which need not be among them."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Indices, Reals

MAIN = 0.1
"""The share of the largest amplitude from which a line is a main one."""
_HIGHEST_DIVISOR = 8  # The strongest line is at most this harmonic.
_HIGHEST_HARMONIC = 200
_SLACK = 0.1  # In resolutions, as real lines wander a little
_CHANCE = 0.02


class Series(NamedTuple):
    frequency: float
    error: float
    numbers: Indices
    """Which harmonic each line is, or 0."""


def _series(base: float, divisor: int, nu: Reals, errors: Reals, resolution: float) -> Series:
    """The lines that are multiples of `base / divisor`, where `base` is the first line."""
    numbers = np.rint(nu / base * divisor)
    doubts = np.hypot(errors, errors[0] * numbers / divisor)
    misses = np.abs(nu - numbers * base / divisor)
    fits = misses < np.clip(4 * doubts, _SLACK * resolution, 0.5 * resolution)
    # The higher the harmonic, the less its being near a multiple says.
    fits &= (numbers <= _HIGHEST_HARMONIC) & (np.maximum(misses, doubts) < 0.1 * base / divisor)
    numbers = np.where(fits, numbers, 0)
    numbers[np.tril(numbers[:, None] == numbers, -1).any(axis=1)] = (
        0  # The strongest has the place.
    )
    weights = numbers / errors**2
    information = max(float(weights @ numbers), 1e-300)
    return Series(float(weights @ nu) / information, information**-0.5, numbers.astype(np.intp))


def _chance(series: Series, lines: Indices, nu: Reals, errors: Reals) -> float:
    """That unrelated lines would lie as near to multiples as these do."""
    misses = np.abs(nu - series.numbers * series.frequency)
    return float(np.prod(np.minimum(2 * np.hypot(misses, errors)[lines] / series.frequency, 1)))


def fundamental(nu: Reals, errors: Reals, sizes: Reals, resolution: float) -> Series | None:
    """For lines from the largest down. A lone line has no fundamental."""
    if len(nu) < 2:
        return None
    nu, errors, best, best_divisor = np.abs(nu), np.maximum(errors, 1e-9 * resolution), None, 1
    for divisor in range(1, _HIGHEST_DIVISOR + 1):
        series = _series(nu[0], divisor, nu, errors, resolution)
        members = series.numbers > 0
        if not members[sizes >= MAIN * sizes[0]].all() or divisor % best_divisor:
            continue
        # Any two lines are high harmonics of some frequency. A true series is not so thin.
        if 1 not in series.numbers and series.numbers.max() > 4 * members.sum():
            continue
        # Weak lines count too: only they show that an eclipsing star takes two dips for a turn.
        known = best.numbers > 0 if best else series.numbers == divisor
        added = np.flatnonzero(members & ~known)
        if best:
            added = added[series.numbers[added] <= 4 * divisor]
        tries = divisor * (len(nu) - known.sum())
        if len(added) and tries * _chance(series, added, nu, errors) < _CHANCE * (
            5 if not best else 1
        ):
            best, best_divisor = series, divisor
    return best
