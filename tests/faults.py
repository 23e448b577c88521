"""Streams from eight devices, with a fault that is known."""

from dataclasses import dataclass

import numpy as np

from tests.scenes import gaussian

NOISE = 0.1


@dataclass
class Stream:
    rows: np.ndarray
    values: np.ndarray
    theta: np.ndarray
    sources: np.ndarray
    is_bad: np.ndarray
    rng: np.random.Generator

    @property
    def noise(self):
        return self.values - self.rows @ self.theta

    def error(self, theta):
        return np.sum(np.abs(theta - self.theta) ** 2) / np.sum(np.abs(self.theta) ** 2)

    def any_row(self):
        return int(self.rng.integers(len(self.values)))

    def set_y(self, rows, value):
        self.values[rows], self.is_bad[rows] = value, True

    def set_h(self, rows, value):
        """In a column that matters."""
        self.rows[rows, np.flatnonzero(self.theta)[0]], self.is_bad[rows] = value, True

    def add_noise(self, rows, size):
        values = self.values[rows]
        self.set_y(rows, values + size * gaussian(self.rng, len(values), type(values[0].item())))

    def some(self, share):
        return self.rng.random(len(self.values)) < share

    def one_source(self):
        return self.sources == self.rng.choice(self.sources)


def clean(seed=0, p=50, dtype=float, n=3000, batch=1):
    """Five coefficients of size 0.5 to 2. Devices take turns, with `batch` samples each."""
    rng, theta = np.random.default_rng([seed, p]), np.zeros(p, dtype)
    count = min(5, p)
    sizes = rng.uniform(0.5, 2, count) * np.sign(gaussian(rng, count, dtype))
    theta[rng.choice(p, count, replace=False)] = sizes
    rows = gaussian(rng, (n, p), dtype)
    values = rows @ theta + NOISE * gaussian(rng, n, dtype)
    sources = np.char.add("device-", (np.arange(n) // batch % 8).astype(str))
    return Stream(rows, values, theta, sources, np.zeros(n, bool), rng)


def _cauchy(stream):
    """Its bad samples are taken to be those with noise above five times the scale."""
    noise = stream.noise / np.abs(stream.rng.normal(size=len(stream.values)))
    stream.values, stream.is_bad = stream.rows @ stream.theta + noise, np.abs(noise) > 5 * NOISE


def _fahrenheit(stream):
    rows = stream.one_source()
    stream.set_y(rows, 1.8 * stream.values[rows] + 32)


FAULTS = {
    "None": lambda stream: None,
    "One y is 9,999": lambda stream: stream.set_y(stream.any_row(), 9999),
    "One h is 9,999": lambda stream: stream.set_h(stream.any_row(), 9999),
    "The first y is 9,999": lambda stream: stream.set_y(0, 9999),
    "The first h is 3.4e38": lambda stream: stream.set_h(0, 3.4e38),
    "5% of y have noise 20": lambda stream: stream.add_noise(stream.some(0.05), 20),
    "20% of y have noise 20": lambda stream: stream.add_noise(stream.some(0.2), 20),
    "Cauchy noise": _cauchy,
    "One source has noise 5": lambda stream: stream.add_noise(stream.one_source(), 5),
    "One source sends 1.8 y + 32": _fahrenheit,
}


def faulty(fault, *arguments, **options):
    stream = clean(*arguments, **options)
    FAULTS[fault](stream)
    return stream
