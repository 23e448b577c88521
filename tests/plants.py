"""Synthetic plants and curves, and the plain NumPy answers that they are checked against."""

import numpy as np
from scipy.signal import lfilter

from tests.scenes import gaussian

FORWARD, FEEDBACK = np.array([[0, 0.5, 0.25], [-0.3, 0, 0]]), np.array([1.2, -0.5])
GAINS = FORWARD.sum(axis=1) / (1 - FEEDBACK.sum())
THETA = np.r_[FORWARD.ravel(), FEEDBACK]


def plant(rng, n, dtype=float, noise=0.05, offset=1.0):
    """Two inputs with three taps each, and two lags of feedback. It is running from the start."""
    x = gaussian(rng, (n + 100, 2), dtype) + np.array([3, -1])
    driven = sum(lfilter(taps, 1, column) for taps, column in zip(FORWARD, x.T, strict=True))
    y = lfilter([1], np.r_[1, -FEEDBACK], driven + offset + noise * gaussian(rng, n + 100, dtype))
    return x[100:], y[100:]


def lagged(x, y, taps, feedback):
    """One source's complete rows, with y last, written out sample by sample."""
    x = np.reshape(x, (len(y), -1))
    table = np.array(
        [
            [column[t - lag] for column in x.T for lag in range(taps)]
            + [y[t - lag] for lag in (*range(1, feedback + 1), 0)]
            for t in range(max(taps - 1, feedback), len(y))
            if not np.isnan(x[t]).any()
        ]
    )
    return table[~np.isnan(table).any(axis=1)]


def least_squares(table):
    """The coefficients for the last column, and then the intercept."""
    return np.linalg.lstsq(np.c_[table[:, :-1], np.ones(len(table))], table[:, -1])[0]


def coefficients(estimate):
    return np.r_[estimate.theta, estimate.intercept]


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


def start_of_a_plant(rng, is_running):
    """Taps, whether there is an intercept, x, y and the response: a wide mix of fir's uses."""
    taps, before = int(rng.choice([4, 12, 20, 64])), 400
    total = before + int(rng.choice([3, 10, 40])) * taps + 30
    white = rng.normal(size=total)
    x = [white, lfilter([0.31], [1, -0.95], white), np.sign(white).repeat(5)[:total]][
        rng.integers(3)
    ]
    lags = np.arange(4 * taps)
    response = [
        np.exp(-5 * lags / taps) * (lags < taps),
        np.exp(-2 * lags / taps),  # Longer than the model
        np.isin(lags, rng.integers(1, taps, 3)) * rng.normal(size=len(lags)),
    ][rng.integers(3)]
    level = lfilter(response, 1, x).std() * 10 ** (-rng.choice([10, 30, 60]) / 20)
    x = (x + rng.choice([0, 3, 100])) * (is_running | (np.arange(total) >= before))
    white, is_glitch = rng.normal(size=total), np.arange(total) == before + rng.integers(1, taps)
    noises = white, lfilter([0.44], [1, -0.9], white), rng.standard_t(3, total) / 1.7
    noise = [*noises, white + 100 * is_glitch][rng.integers(4)]
    intercept = bool(rng.integers(2))
    y = lfilter(response, 1, x) + level * noise + 7 * intercept
    return taps, intercept, x[before:], y[before:], response[:taps]
