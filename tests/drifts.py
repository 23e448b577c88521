"""Streams whose theta moves in a known way."""

import numpy as np

from tests.faults import NOISE, clean
from tests.scenes import gaussian


def _jump(age):
    def path(stream, thetas):
        p, dtype = len(stream.theta), stream.theta.dtype.type
        thetas[:-age] = clean(int(stream.rng.integers(2**31)), p, dtype, n=1).theta

    return path


def _growth(stream, thetas):
    thetas[:-1000] /= 1.03


def _walk(step):
    def path(stream, thetas):
        support = np.flatnonzero(stream.theta)
        steps = step * gaussian(stream.rng, (len(thetas), len(support)), thetas.dtype)
        thetas[:, support] += steps.cumsum(axis=0) - steps.sum(axis=0)

    return path


DRIFTS = {
    "Jumped 1,000 samples ago": _jump(1000),
    "Jumped 150 ago": _jump(150),
    "Grew 3%, 1,000 ago": _growth,
    "Random walk, steps of 0.003": _walk(0.003),
    "Random walk, steps of 0.0005": _walk(0.0005),
    "Still": lambda stream, thetas: None,
}


def drifting(drift, *arguments, **options):
    """`theta` is where it has got to at the last sample."""
    stream = clean(*arguments, **options)
    thetas = np.tile(stream.theta, (len(stream.values), 1))
    DRIFTS[drift](stream, thetas)
    noise = NOISE * gaussian(stream.rng, len(thetas), thetas.dtype)
    stream.values = (stream.rows * thetas).sum(axis=1) + noise
    return stream
