"""Noticing faults: each sample's one-step error is compared with the errors before it."""

from typing import Any

import numpy as np

from estimator.arrays import Array, Reals
from estimator.kernels.buffers import Buffers
from estimator.kernels.compiler import allocating, inlined, reordered, square, strict
from estimator.kernels.gram import FADED
from estimator.kernels.records import NEVER, Watch

LARGEST_ERROR = 1e110  # Its square, weighted and summed, stays finite.
SOURCE_BLOCK = 50  # A source's figures cover its newest one to two such blocks.
SETTLED = 8  # Errors after which a level means something
_SURPRISE = np.log(6.0)


@inlined
def capped(error: Any) -> Any:
    return error if square(error) < LARGEST_ERROR**2 else type(error)(LARGEST_ERROR)


@inlined
def level_of(energy: float, is_complex: bool) -> float:
    """The logarithm of an error's size, shifted so that `nudged` settles at that of the noise."""
    return float(0.5 * np.log(energy) + (0.265 if is_complex else 0.605))


@inlined
def nudged(level: float, newest: float, gain: float) -> float:
    """A running mean of logarithms, whose steps are limited so that outliers barely move it."""
    return level + gain * min(max(newest - level, -3.0), 1.5)


@reordered
def leverage(row: Array, diagonal: Reals) -> Any:
    """How far a centred row outweighs all rows before it, if the columns were orthogonal."""
    total = 0.0
    for j in range(len(diagonal)):
        total += square(row[j]) / (diagonal[j] + FADED)
    return total


@inlined
def allowance(weighted_leverage: float, p: int, mass: float) -> float:
    """By what factor a row's one-step error may have more energy than an ordinary row's."""
    return max((1 + 4 * min(weighted_leverage, NEVER / 8)) / (1 + 4 * p / max(mass, 1.0)), 1.0)


@inlined
def is_repeat(source: Any, value: Any) -> Any:
    return source.n > 0 and source.last_real == value.real and source.last_imag == value.imag


@inlined
def tally(source: Any, number: float, value: Any, error: Any, weight: float) -> None:
    """Count a sample for its source. A weight of 0 leaves its error out."""
    source.n += 1
    source.last_number, source.last_real, source.last_imag = number, value.real, value.imag
    if source.count >= SOURCE_BLOCK:
        source.old_weight, source.old_squares = source.weight, source.squares
        source.old_real, source.old_imag = source.real_sum, source.imag_sum
        source.count = source.weight = source.squares = source.real_sum = source.imag_sum = 0
    source.count += 1
    source.weight += weight
    source.squares += weight * square(error)
    source.real_sum += weight * error.real
    source.imag_sum += weight * error.imag


@inlined
def _stretch(end: Any, value: float, number: float, weight: float, slot: float) -> None:
    if value > end.second:
        if value > end.first:
            end.second, end.first = end.first, value
            end.count, end.number, end.weight, end.slot = 1, number, weight, slot
        elif value < end.first:
            end.second = value
        else:
            end.count += 1


@inlined
def early_samples(p: int) -> int:
    """How many samples come before the predictions can be relied on to show a wild one."""
    return max(256, 2 * p)


@strict
def note_ends(ends: Array, row: Array, number: float, weight: float, slot: float) -> None:
    """Keep each column's extremes, which expose a wild sample that nothing could predict yet."""
    width = len(row)
    for j in range(width):
        _stretch(ends[0, j], row[j].real, number, weight, slot)
        _stretch(ends[1, j], -row[j].real, number, weight, slot)
    for j in range(ends.shape[1] - width):
        _stretch(ends[0, width + j], row[j].imag, number, weight, slot)
        _stretch(ends[1, width + j], -row[j].imag, number, weight, slot)


@strict
def has_stuck_input(ends: Array, p: int) -> bool:
    """Whether a column has had one value throughout, other than the usual constants 0 and 1."""
    for j in range(p):
        if ends[0, j].first == -ends[1, j].first and ends[0, j].first not in (0.0, 1.0):
            return True
    return False


@inlined
def note_early(
    watch: Watch, row: Array, number: float, weight: float, slot: int, repeats: bool
) -> None:
    """`note_ends` for the first samples. They do not count while y or an input stands still."""
    alarms, p = watch.alarms[0], len(row) - 1
    if alarms.seen < early_samples(p):
        note_ends(watch.ends, row, number, weight, slot)
        if alarms.seen == early_samples(p) // 2 and has_stuck_input(watch.ends, p):
            return
    alarms.seen += not repeats or alarms.seen >= SETTLED


@strict
def wildest_ends(ends: Array, diagonal: Reals, energy: float, n: float, forgetting: float) -> Any:
    """For y and then for h, the value that stands furthest apart from the rest of its column.

    Each is (side, place, the energy of its gap), or has the energy 0. Only a gap counts that is
    several times the range of the rest, and that holds a good part of the column's energy.
    """
    n = max(n, 1.0)
    p, of_y, of_h, largest_share = len(diagonal), (0, 0, 0.0), (0, 0, 0.0), 0.4
    for side in range(2):
        for place in range(ends.shape[1]):
            end, column = ends[side, place], place % (p + 1)
            gap, rest = end.first - end.second, end.second + ends[1 - side, place].first
            if not 0 < 4 * rest < gap:
                continue
            held = gap * gap * end.weight * forgetting ** (n - end.number)
            held *= max(end.count * (1 - end.count / n), 1.0)
            # Among few values, chance leaves wide gaps.
            apart = 8 + 1000 / n if end.second + ends[1 - side, place].second > 0 else 3000
            if column == p:
                if held > max(of_y[2], 1e-3 * energy):
                    of_y = (side, place, held)
            elif gap > apart * rest and held > largest_share * (diagonal[column] + FADED):
                of_h, largest_share = (side, place, held), held / (diagonal[column] + FADED)
    return of_y, of_h


@strict
def _note_surprise(
    alarms: Any, state: Buffers, row: Array, energy: float, weight: float, number: float, slot: int
) -> None:
    far = weight * leverage(row, state.diagonal)
    allowed = allowance(far, len(state.theta), state.totals[0].mass)
    if not 0.5 * np.log(energy / allowed + FADED) > alarms.recent + _SURPRISE:
        return
    is_in_run = number - alarms.last_surprise <= 8
    alarms.excess += energy
    alarms.excess_in_runs += energy * is_in_run
    alarms.surprises += 1
    alarms.last_surprise = number
    if energy > alarms.worst:
        alarms.worst, alarms.worst_number, alarms.worst_slot = energy, number, slot
        alarms.worst_is_input = far > 10 and not is_in_run and alarms.count > 8 * SETTLED


@inlined
def note_error(
    alarms: Any, state: Buffers, row: Array, error: Any, weight: float, number: float, slot: int
) -> None:
    """Call this with the centred row, before it enters the statistics."""
    energy = weight * square(error)
    if not energy > 0:
        return
    newest = level_of(energy, state.theta.itemsize > 8)
    if alarms.count >= SETTLED and newest > alarms.recent + _SURPRISE:
        _note_surprise(alarms, state, row, energy, weight, number, slot)
    alarms.count += 1
    if alarms.count == 1 or (alarms.count <= 4 and newest > alarms.recent):
        alarms.recent = alarms.steady = newest  # A level that starts too low raises false alarms.
    gain = 2 / (alarms.count + 3)
    alarms.recent = nudged(alarms.recent, newest, max(gain, 1 / 32))
    alarms.steady = nudged(alarms.steady, newest, max(gain, 1 / 128))
    if alarms.count >= SETTLED:  # The margin makes up for the luck that any minimum holds.
        alarms.calm = min(alarms.calm, alarms.steady + max(1.8 * np.sqrt(gain), 0.16))


@inlined
def fade(alarms: Any, forgetting: float) -> None:
    """Old faults leave the statistics, and so they leave the alarms."""
    kept = forgetting if alarms.excess > FADED else 0.0
    alarms.excess *= kept
    alarms.excess_in_runs *= kept
    alarms.worst *= kept
    alarms.surprises *= kept
    if alarms.calm < alarms.steady:
        alarms.calm += (1 - forgetting) * (alarms.steady - alarms.calm)


@reordered
def _right_of_diagonal(column: Array, theta: Array) -> Any:
    total = theta.dtype.type(0)
    for j in range(len(theta)):
        total += np.conj(column[j]) * theta[j]
    return total


@allocating
def improve_guess(state: Buffers, watch: Watch) -> None:
    """One pass of coordinate descent over a freshly folded Γ, of which it reads one triangle."""
    alarms, totals, guess = watch.alarms[0], state.totals[0], watch.guess
    alarms.folds += 1
    if alarms.folds > 8 and alarms.folds % 8:  # A pass costs a twentieth of a fold.
        return
    p, noise = len(guess), np.sqrt(totals.energy / totals.mass)
    if alarms.count >= SETTLED:
        noise = min(noise, np.exp(alarms.recent))
    left = np.zeros(p, guess.dtype)  # For each coefficient, the pull of those before it
    for i in range(p):
        column, size = state.gram[i, i + 1 : p], state.diagonal[i]
        pull = state.cross[i] - left[i] - _right_of_diagonal(column, guess[i + 1 :])
        threshold = noise * np.sqrt(size)
        if not (size > FADED and threshold < abs(pull) < LARGEST_ERROR * size):
            guess[i] = 0
            continue
        guess[i] = new = pull * ((1 - threshold / abs(pull)) / size)
        later = left[i + 1 :]
        for j in range(len(later)):
            later[j] += column[j] * new
