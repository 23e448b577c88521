"""Whether the main lines are multiples of one frequency, which need not be among them."""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Indices, Reals

MAIN = 0.1
"""The share of the largest amplitude from which a line is a main one."""
_HIGHEST_DIVISOR = 8  # The strongest line is at most this harmonic.
_HIGHEST_HARMONIC = 200
_SLACK = 0.2  # In resolutions, as real lines wander a little
_SLACK_OF_A_PAIR = 0.05  # Two lines alone must agree better, as chance would often do as well.
_CHANCE = 0.02
_STRANGERS = 0.15  # Of the power of the harmonics besides the largest line


class Series(NamedTuple):
    frequency: float
    error: float
    numbers: Indices
    """Which harmonic each line is, or 0."""


def _series(divisor: int, nu: Reals, errors: Reals, resolution: float, slack: float) -> Series:
    """The lines that are multiples of the first one's frequency over `divisor`."""
    numbers = np.zeros(len(nu), np.intp)
    numbers[0], frequency, squares = divisor, nu[0] / divisor, float(divisor**2)
    error = errors[0] / divisor
    # From the lowest up, as each member sharpens the frequency that the next is measured by.
    for harmonic, line in sorted((round(nu[i] / frequency), i) for i in range(1, len(nu))):
        miss = abs(nu[line] - harmonic * frequency)
        doubt = math.hypot(errors[line], error * harmonic)
        wander = slack * resolution * math.sqrt(1 + harmonic**2 / squares)
        is_free = 0 < harmonic <= _HIGHEST_HARMONIC and harmonic not in numbers
        # The higher the harmonic, the less its being near a multiple says.
        is_telling = max(miss, doubt) < 0.1 * frequency
        if is_free and is_telling and miss < min(max(4 * doubt, wander), 0.5 * resolution):
            numbers[line], squares = harmonic, squares + harmonic**2
            frequency, error = float(numbers @ nu) / squares, min(error, errors[line] / harmonic)
    weights = numbers / errors**2
    information = max(float(weights @ numbers), 1e-300)
    return Series(float(weights @ nu) / information, information**-0.5, numbers)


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
        series = _series(divisor, nu, errors, resolution, _SLACK)
        if np.count_nonzero(series.numbers) < 3:
            series = _series(divisor, nu, errors, resolution, _SLACK_OF_A_PAIR)
        members = series.numbers > 0
        # A sideband or a stray line does not undo a series whose other members far outweigh it.
        strangers = sizes[~members & (sizes >= MAIN * sizes[0])]
        if strangers @ strangers > _STRANGERS * (sizes[1:] ** 2 @ members[1:]):
            continue
        if divisor % best_divisor:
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
