"""Compiling ahead of time: `python -m estimator.warm_up` fills the cache of compiled code."""

import numpy as np

from estimator.models import OnlineSpice, dumps, loads
from estimator.solvers import conic


def compile_kernels() -> None:
    """Run every compiled loop once, so that no request has to wait for the compiler."""
    rows = np.vander(np.linspace(1, 2, 5), 3)
    for dtype in (float, complex):
        model = OnlineSpice(2, dtype)
        model.update(rows[:, :2], rows[:, 2])
        model.merge(loads(dumps(model)))
        model.exact()
        model.ridge(1.0)
    next(conic.iterates(np.eye(2), np.array([0.6, 0.8]), 0.5))


if __name__ == "__main__":
    compile_kernels()
