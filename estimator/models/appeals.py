"""Telling a real change from a fault, among the samples that a robust model has set aside.

Faults follow no law, or come from a few sources, or are stuck at one value. Samples that follow a
new linear law are a change, and are taken in after all. A table here has a row for each sample:
its h, and then its y. Witnesses are the newest rows that were used.
"""

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.models.trial import Verdict, judge, typical

_AGREEING = 5.0  # Deviations within which an error counts as explained


def errors_of(table: Array, fitted: Array) -> Array:
    errors: Array = table[:, -1] - table[:, :-1] @ fitted[:-1] - fitted[-1]
    return errors


def _beyond(table: Array, witnesses: Array) -> Array:
    """For each real number in h, whether it is far outside a range in which the witnesses move."""
    parts, seen = (rows[:, :-1].copy().view(float) for rows in (table, witnesses))
    low, high = seen.min(axis=0), seen.max(axis=0)
    is_beyond: Array = (low < high) & ((parts < 2 * low - high) | (parts > 2 * high - low))
    return is_beyond


def is_credible(table: Array, witnesses: Array) -> Array:
    """For each row of a run, whether its inputs could be real.

    A value far beyond the witnesses' is not if the next row repeats it, as "no reading" marks do,
    or if its column goes back to normal, as when a glitch moves through a delay line.
    """
    if len(witnesses) < 2 or len(table) < 2:
        return np.ones(len(table), bool)
    parts, is_beyond = table[:, :-1].copy().view(float), _beyond(table, witnesses)
    is_repeated = (is_beyond[1:] & (parts[1:] == parts[:-1])).any(axis=1)
    is_passing = is_beyond[:, is_beyond.mean(axis=0) < 0.25].any(axis=1)
    credible: Array = ~(np.append(is_repeated, False) | np.append(False, is_repeated) | is_passing)
    return credible


def new_law(
    table: Array, weights: Reals, slots: Indices, intercept: bool, fitted: Array, scale: float
) -> Verdict | None:
    """The fit of a run of set-aside samples, if it explains them far better than `fitted` does."""
    errors = errors_of(table, fitted)
    missed = typical(np.abs(errors) * np.sqrt(weights), table.dtype.kind == "c")
    # A few coefficients of a dense theta may have changed, or theta may be new and sparse.
    for is_correction in (True, False):
        if is_correction and not np.abs(errors).max() < 1e100:
            continue
        values = errors if is_correction else table[:, -1]
        verdict = judge(
            np.column_stack([table[:, :-1], values]), weights, slots, intercept, scale / 2
        )
        is_better = verdict and verdict.scale < max(2 * scale, 0.25 * missed)
        if verdict and is_better and np.mean(verdict.trust > 0) > 0.6:
            return verdict._replace(fitted=verdict.fitted + fitted * is_correction)
    return None


def late_effect(
    table: Array, weights: Reals, witnesses: Array, diagonal: Reals, fitted: Array, scale: float
) -> tuple[Array, Array]:
    """For rows that move in columns where the witnesses are quiet: which of them agree on those
    columns' coefficients, and `fitted` with them. It takes two, as one can always be explained.
    """
    quiet = np.flatnonzero((witnesses[:, :-1] == witnesses[0, :-1]).all(axis=0))
    roots, rest = np.sqrt(weights), witnesses[0, quiet]
    moves, errors = (table[:, quiet] - rest) * roots[:, None], errors_of(table, fitted) * roots
    is_wild = (np.abs(moves) > 1e30) | (
        (diagonal[quiet] > 0) & (np.abs(moves) ** 2 > 100 * diagonal[quiet])
    )
    agrees = ~(is_wild.any(axis=1) | _beyond(table, witnesses).any(axis=1)) & (
        np.abs(errors) < 1e120
    )
    moving = moves[agrees].any(axis=0)
    quiet, rest, moves = quiet[moving], rest[moving], moves[:, moving]
    while len(rows := np.flatnonzero(agrees)) >= 2:
        norms = np.abs(moves[rows]).max(axis=0)
        norms[norms == 0] = 1
        inverse = np.linalg.pinv(moves[rows] / norms)
        step, spare = (
            inverse @ errors[rows] / norms,
            1 - np.einsum("ij,ji->i", moves[rows] / norms, inverse).real,
        )
        misses = np.abs(errors[rows] - moves[rows] @ step) / np.sqrt(np.maximum(spare, 1e-9))
        misses[spare < 1e-3] = np.inf  # No other row bears this one out.
        if misses.max() < _AGREEING * scale and np.abs(step).max() < 1e200:
            fitted = fitted.copy()
            fitted[quiet] += step
            fitted[-1] -= rest @ step
            return agrees, fitted
        agrees[rows[np.argmax(misses)]] = False
    return np.zeros(len(table), bool), fitted


def with_lone_columns(verdict: Verdict, table: Array, weights: Reals) -> Verdict:
    """Also trust the rows that alone move in some column, if they agree on its coefficient.

    A label with a large effect has values of y that look wild, so a trial's first fit leaves all
    its rows out, and no later fit can learn of it.
    """
    trust, fitted = verdict.trust.copy(), verdict.fitted
    used, aside = table[trust > 0], np.flatnonzero(trust == 0)
    is_quiet = (used[:, :-1] == used[0, :-1]).all(axis=0)
    moves = (table[aside, :-1] != used[0, :-1]) & is_quiet
    # A y that was also set aside where no such column moved is a mark for "no reading".
    is_lone = moves.any(axis=1)
    is_lone &= ~np.isin(table[aside, -1], table[aside[~is_lone], -1])
    aside, columns = aside[is_lone], moves[is_lone].argmax(axis=1)
    unmoved = np.zeros(len(is_quiet))
    for column in np.unique(columns):
        places = aside[columns == column]
        agrees, fitted = late_effect(
            table[places], weights[places], used, unmoved, fitted, verdict.scale
        )
        trust[places[agrees]] = 1
    return verdict._replace(trust=trust, fitted=fitted)
