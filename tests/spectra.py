"""Records with known lines, and short ways to read a spectrum."""

import numpy as np

from olspice import Spectrum


def tone(frequency, x, phase=0.0):
    return np.cos(2 * np.pi * frequency * x + phase)


def noise(x, size, seed=0):
    return size * np.random.default_rng(seed).normal(size=len(x))


def uneven(count, span, seed=1):
    return np.random.default_rng(seed).uniform(0, span, count)


def observed(x, y, max_frequency, weight=None, **settings):
    model = Spectrum(max_frequency, dtype=np.asarray(y).dtype, **settings)
    model.observe(x, y, weight)
    return model


def column(estimate, name):
    return np.array([component[name] for component in estimate.components])


def codes(estimate):
    return [warning.code for warning in estimate.warnings]
