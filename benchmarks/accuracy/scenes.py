"""Synthetic problems with a known theta, and the error by which estimates of it are scored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from estimator.arrays import Array
from tests.scenes import PUBLISHED, gaussian

Truth = Callable[[np.random.Generator, int, type], Array]
ECHO_PATH = PUBLISHED / "sysid/g168-echo-path.txt"


def three(rng: np.random.Generator, p: int, dtype: type) -> Array:
    theta = np.zeros(p, dtype)
    theta[[9, 19, 139]] = 1, 1, 3
    return theta


def _some_normal(count: int, rng: np.random.Generator, p: int, dtype: type) -> Array:
    theta = np.zeros(p, dtype)
    theta[rng.choice(p, count, replace=False)] = gaussian(rng, count, dtype)
    return theta


def normal(count: int) -> Truth:
    return partial(_some_normal, count)


def harmonic(rng: np.random.Generator, p: int, dtype: type) -> Array:
    return rng.permutation(rng.choice([-1.0, 1.0], p) / np.arange(1, p + 1))


def echo(rng: np.random.Generator, p: int, dtype: type) -> Array:
    """Model D.6 of ITU-T G.168, delayed by 200 samples."""
    taps = np.array(ECHO_PATH.read_text().replace(",", " ").split(), float)
    return np.pad(taps, (200, p - 200 - len(taps)))


@dataclass(frozen=True)
class Draw:
    rows: Array
    values: Array
    theta: Array
    covariance: Array
    """Of the rows."""
    noise: float

    def energy(self, theta: Array) -> float:
        """The mean square that `theta` predicts for a new row."""
        return float(np.vdot(theta, self.covariance @ theta).real)


@dataclass(frozen=True)
class Scene:
    n: int
    p: int
    terms: str
    truth: Truth
    snr: float
    """In dB, of the whole signal."""
    neighbours: float = 0.0
    """The correlation of adjacent columns, which falls geometrically with their distance."""
    all_pairs: float = 0.0
    dtype: type = float

    @property
    def name(self) -> str:
        parts = [f"{self.n:,} × {self.p}", self.terms, f"{self.snr:g} dB"]
        parts += [f"neighbours {self.neighbours:g}"] * bool(self.neighbours)
        parts += [f"all pairs {self.all_pairs:g}"] * bool(self.all_pairs)
        return ", ".join(parts + ["complex"] * (self.dtype is complex))

    @property
    def needs(self) -> Path | None:
        return ECHO_PATH if self.truth is echo else None

    def draw(self, seed: int, extra: int = 0) -> Draw:
        """With `extra` more samples than the scene has, on which to test predictions."""
        rng = np.random.default_rng([seed, self.n, self.p])
        distances = np.abs(np.subtract.outer(np.arange(self.p), np.arange(self.p)))
        covariance = np.maximum(self.neighbours**distances, self.all_pairs)
        theta = self.truth(rng, self.p, self.dtype)
        joint = gaussian(rng, (self.n + extra, self.p + 1), self.dtype)
        rows = joint[:, :-1] @ np.linalg.cholesky(covariance).T
        noise = float(np.sqrt(np.vdot(theta, covariance @ theta).real / 10 ** (self.snr / 10)))
        return Draw(rows, rows @ theta + noise * joint[:, -1], theta, covariance, noise)


SCENES = (
    Scene(250, 500, "(1, 1, 3)", three, 30),
    Scene(60, 500, "(1, 1, 3)", three, 30),
    Scene(100, 500, "20", normal(20), 20),
    Scene(300, 500, "50", normal(50), 20),
    Scene(1000, 500, "50", normal(50), 20),
    Scene(200, 500, "10", normal(10), 20, neighbours=0.9),
    Scene(400, 200, "10", normal(10), 20, neighbours=0.99),
    Scene(200, 500, "10", normal(10), 20, all_pairs=0.8),
    Scene(250, 500, "10", normal(10), 0),
    Scene(250, 500, "sizes 1/k", harmonic, 20),
    Scene(400, 512, "G.168 echo path", echo, 30),
    Scene(150, 100, "all", normal(100), 10),
    Scene(250, 500, "all", normal(500), 10),
    Scene(40, 10, "4", normal(4), 5, neighbours=0.5),
    Scene(80, 200, "10", normal(10), 20, dtype=complex),
    Scene(150, 100, "50", normal(50), 10, neighbours=0.8, dtype=complex),
)
