"""How many samples to use of a theta that moves all the time.

A test for one change notices a random walk only once it has gone much too far. But the whole
history shows how fast it walks. A Kalman filter over the slices gives the likelihood of each speed,
and the likeliest says where the error from the walk starts to outweigh that from the noise.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimator.arrays import Array

_JUMP = 6.0  # The log odds against a jump at any one border. A jump must not pass for a walk.
_CONVINCING = 3.0  # The log odds that a walk needs against standing still


class Step(NamedTuple):
    """A slice, in coordinates in which the Gram matrices of all slices add up to the identity."""

    n: float
    gram: Array
    pull: Array
    """Hᴴ(y − Hθ), at one theta for all slices."""
    noise: float
    """Its variance, of which the usual value is 1."""
    follows_cut: bool
    """Whether a jump just before it has been found already."""


def _update(mean: Array, spread: Array, gram: Array, pull: Array) -> tuple[Array, Array, Array]:
    """For each speed: the new mean and covariance, and twice the log likelihood of real data."""
    widened = np.eye(len(gram)) + spread @ gram
    spread, left = np.linalg.solve(widened, spread), pull - mean @ gram.T
    move = (spread @ left[..., None])[..., 0]
    fit = (mean.conj() * (pull + left) + left.conj() * move).sum(axis=1).real
    return mean + move, spread, fit - np.linalg.slogdet(widened)[1]


def useful_samples(steps: Iterable[Step], n: int, size: int, is_complex: bool) -> float:
    """The best length for a window of these `n` samples, or infinity if theta does not walk."""
    lengths = np.append(np.inf, np.geomspace(n, 8, 2 * n.bit_length()))
    speeds = 3 * n / lengths**2  # A window of N samples errs by n / N + speed · N / 3.
    identity, dtype = np.eye(size), complex if is_complex else float
    mean, spread = (
        np.zeros((len(lengths), size), dtype),
        np.zeros((len(lengths), size, size), dtype),
    )
    likelihoods, before, half = np.zeros(len(lengths)), 0.0, 1 if is_complex else 0.5
    for count, gram, pull, noise, follows_cut in steps:
        gram, pull = gram / noise, pull / noise
        spread = spread + (speeds * (before + count) / 2)[:, None, None] * identity
        left = np.abs(pull - mean @ gram.T) ** 2
        jump = left.sum(axis=1) / (np.sum(np.abs(gram) ** 2) + 1e-300)
        walked = _update(mean, spread, gram, pull)
        jumped = _update(mean, spread + jump[:, None, None] * identity, gram, pull)
        is_new = follows_cut or not before
        scores = half * walked[2], half * jumped[2] - _JUMP * (not is_new)
        has_jumped = (scores[1] > scores[0]) | is_new
        mean = np.where(has_jumped[:, None], jumped[0], walked[0])
        spread = np.where(has_jumped[:, None, None], jumped[1], walked[1])
        likelihoods, before = likelihoods + np.where(has_jumped, scores[1], scores[0]), count
    best = int(np.argmax(likelihoods))
    return float(lengths[best] if likelihoods[best] > likelihoods[0] + _CONVINCING else np.inf)
