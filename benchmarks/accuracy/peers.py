"""The usual ways to fit a linear model with nothing to tune, each given the raw samples."""

import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import abess
import numpy as np
from joblib import Memory
from sklearn import linear_model

from estimator.arrays import Array

PEERS = ("LassoCV", "RidgeCV", "ElasticNetCV", "OMP-CV", "ARD", "abess")

# The peers take nearly all of a run's time, so their fits are kept for the next run.
_VERSIONS = "-".join(version(package) for package in ("scikit-learn", "abess"))
_FITS = Memory(Path(__file__).parents[2] / ".bench-accuracy" / _VERSIONS, verbose=0)


@_FITS.cache
def fit(name: str, rows: Array, values: Array, intercept: bool) -> tuple[Array, float]:
    """Theta and the intercept. No peer takes complex data, so that is split into its two parts."""
    if np.iscomplexobj(rows):
        parts = np.block([[rows.real, -rows.imag], [rows.imag, rows.real]])
        theta, _ = fit(name, parts, np.concatenate([values.real, values.imag]), False)
        return theta[: rows.shape[1]] + 1j * theta[rows.shape[1] :], 0.0
    peers: dict[str, Callable[..., Any]] = {
        "LassoCV": linear_model.LassoCV,
        "RidgeCV": partial(linear_model.RidgeCV, np.logspace(-4, 5, 46)),
        "ElasticNetCV": partial(linear_model.ElasticNetCV, l1_ratio=[0.1, 0.5, 0.9]),
        # By default it would stop at a tenth of the columns.
        "OMP-CV": partial(
            linear_model.OrthogonalMatchingPursuitCV, max_iter=min(rows.shape[1], len(rows) // 2)
        ),
        "ARD": linear_model.ARDRegression,
        "abess": abess.LinearRegression,
    }
    model = peers[name](fit_intercept=intercept)
    scales = rows.std(axis=0)
    scales[scales == 0] = 1
    with warnings.catch_warnings(action="ignore"):
        model.fit(rows / scales, values)
    return model.coef_ / scales, float(model.intercept_)
