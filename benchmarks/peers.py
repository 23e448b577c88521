"""Online regressors, each given its best form of input and a fair setting.

A learner converts a stream up front, untimed, and returns the function that runs through it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import padasip
from river import linear_model, optim

from benchmarks.scenes import NOISE
from estimator import OnlineSpice
from estimator.arrays import Array
from tests.paper import algorithm_1

Learner = Callable[[Array, Array], Callable[[], Array]]


def ours(rows: Array, values: Array) -> Callable[[], Array]:
    def run() -> Array:
        model = OnlineSpice(rows.shape[1], rows.dtype)
        model.update(rows, values)
        return model.theta

    return run


def transcription(rows: Array, values: Array) -> Callable[[], Array]:
    return lambda: algorithm_1(rows, values)


def _river(make: Callable[[], Any]) -> Learner:
    def prepare(rows: Array, values: Array) -> Callable[[], Array]:
        samples = [
            (dict(enumerate(h)), y) for h, y in zip(rows.tolist(), values.tolist(), strict=True)
        ]

        def run() -> Array:
            model = make()
            for features, value in samples:
                model.learn_one(features, value)
            return np.array([model.predict_one({i: 1.0}) for i in range(rows.shape[1])])

        return run

    return prepare


def _padasip(rows: Array, values: Array) -> Callable[[], Array]:
    def run() -> Array:
        model = padasip.filters.FilterRLS(rows.shape[1], mu=1.0, eps=NOISE**2, w="zeros")
        for row, value in zip(rows, values, strict=True):
            model.adapt(value, row)
        return np.asarray(model.w)

    return run


OURS, TRANSCRIPTION = "olspice", "NumPy transcription of Algorithm 1"
BAYESIAN, RLS = "river BayesianLinearRegression", "padasip FilterRLS"
# The Bayesian peer and RLS are told the noise level. SGD's rate is near its best for this stream.
PEERS: dict[str, tuple[Learner, int, float]] = {  # the learner, its stream's length, our target
    TRANSCRIPTION: (transcription, 600, 120),
    BAYESIAN: (
        _river(lambda: linear_model.BayesianLinearRegression(alpha=1, beta=NOISE**-2)),
        2000,
        20,
    ),
    RLS: (_padasip, 150, 500),
    "river LinearRegression (SGD)": (
        _river(lambda: linear_model.LinearRegression(optim.SGD(0.0004), intercept_lr=0)),
        8000,
        3,
    ),
}
