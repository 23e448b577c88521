"""Inputs on which a sparse solver is easily wrong, each with the answer that made it."""

import numpy as np


def scan(columns, theta, noise, seed):
    noisy = columns @ theta + noise * np.random.default_rng(seed).normal(size=len(columns))
    return columns, noisy, theta


def bells(centres, width=6.0, points=200):
    return np.exp(-0.5 * ((np.arange(points)[:, None] - np.asarray(centres)) / width) ** 2)


def peaks(seed=0):
    """A scan over well-separated peaks, in order: each column starts tiny and then grows."""
    theta = np.zeros(18)
    theta[[3, 9, 14]] = 1, 2, 0.5
    return scan(bells(np.arange(10, 190, 10)), theta, 0.02, seed)


def overlapping_peaks(seed=0):
    columns, rng = bells(np.arange(10, 190, 3)), np.random.default_rng(seed)
    theta = np.zeros(columns.shape[1])
    theta[rng.choice(len(theta), 6, replace=False)] = rng.uniform(0.5, 2, 6)
    return scan(columns, theta, 0.02, seed)


def differential(n, seed=0, decoys=0):
    """Only the small difference between two sensors matters."""
    rng = np.random.default_rng(seed)
    common, difference = rng.uniform(20, 80, n), 0.5 * rng.normal(size=n)
    rows = np.column_stack([common + difference, common, rng.normal(size=(n, decoys))])
    return scan(rows, np.r_[4.2, -4.2, np.zeros(decoys)], 0.05, seed + 1000)


def thermistor():
    """Powers of a divider's voltage, and the temperature."""
    celsius = np.arange(-15.0, 126, 5)
    ohms = 10_000 * np.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))
    return (3.3 * ohms / (ohms + 4700))[:, None] ** np.arange(1, 6), celsius


def slow_plant(seed=0, lags=4):
    """Past outputs, then past inputs, of a plant with a double pole at 0.95."""
    rng = np.random.default_rng(seed)
    u, y = rng.choice([-1.0, 1.0], 100).repeat(20), np.zeros(2000)
    for k in range(2, 2000):
        y[k] = 1.9 * y[k - 1] - 0.9025 * y[k - 2] + 0.0025 * u[k - 1] + 1e-4 * rng.normal()
    past = [signal[lags - lag : -lag] for signal in (y, u) for lag in range(1, lags + 1)]
    theta = np.zeros(2 * lags)
    theta[[0, 1, lags]] = 1.9, -0.9025, 0.0025
    return np.column_stack(past), y[lags:], theta


def confounded(seed):
    """A weak term that is correlated with the strong one, and biases it if it is left out."""
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(120, 30))
    rows[:, 1] = 0.85 * rows[:, 0] + np.sqrt(1 - 0.85**2) * rows[:, 1]
    return scan(rows, np.r_[1, 0.35, np.zeros(28)], 1.0, seed + 1000)


def codes(estimate):
    return [warning.code for warning in estimate.warnings]
