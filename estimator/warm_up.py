"""Compiling ahead of time: `python -m estimator.warm_up` fills the cache of compiled code."""

import numpy as np

from estimator import kernels
from estimator.models import OnlineSpice, Spectrum, dumps, loads
from estimator.solvers import conic
from estimator.solvers.terms import FEW_TERMS


def compile_kernels() -> None:
    """Run every compiled loop once, so that no request has to wait for the compiler."""
    rows = np.vander(np.linspace(1, 2, 5), 3)
    for dtype in (float, complex):
        model = OnlineSpice(2, dtype)
        model.update(rows[:, :2], rows[:, 2])
        model.merge(loads(dumps(model)))
        robust = OnlineSpice(2, dtype, robust=True)
        robust.update(rows[:, :2], [1e9, *rows[1:, 2]])
        robust.online()
        recalling = OnlineSpice(2, dtype, history=True)
        recalling.update(rows[:, :2], rows[:, 2])
        recalling.ls(last=5)
        recalling.discard(1, 5)
        model.exact()
        model.ridge(1.0)
        kernels.correlated_columns(model.buffers.gram, np.ones(2), 1.0)
    wide = OnlineSpice(FEW_TERMS + 1)
    wide.update(np.vander(np.linspace(1, 2, 20), wide.p), np.arange(20.0) ** 0.5)
    wide.refit()
    model.auto()
    for dtype in (float, complex):
        spectrum = Spectrum(1.0, dtype=dtype)
        spectrum.observe(rows[:, 0], rows[:, 1])
        spectrum.merge(loads(dumps(spectrum)))
        spectrum.auto()
    next(conic.iterates(np.eye(2), np.array([0.6, 0.8]), 0.5))


if __name__ == "__main__":
    compile_kernels()
