"""Online sparse regression with nothing to tune. Arrays in, arrays out."""

from typing import Any

from estimator.baselines import OnlineLasso, OnlineRLS
from estimator.dictionaries import Dictionary, Fir, Fourier2d, Sinusoids
from estimator.errors import EstimatorError, InvalidInputError, InvalidStateError, MergeError
from estimator.estimates import Caveat, CertifiedEstimate, Covariance, Estimate, ExactEstimate
from estimator.expansion import DictionarySpice
from estimator.online import OnlineSpice
from estimator.refit import RefitEstimate
from estimator.serialization import dumps, loads
from estimator.statistics import Statistics

__all__ = [
    "Caveat",
    "CertifiedEstimate",
    "Covariance",
    "Dictionary",
    "DictionarySpice",
    "Estimate",
    "EstimatorError",
    "ExactEstimate",
    "Fir",
    "Fourier2d",
    "InvalidInputError",
    "InvalidStateError",
    "MergeError",
    "OnlineLasso",
    "OnlineRLS",
    "OnlineSpice",
    "RefitEstimate",
    "Sinusoids",
    "Statistics",
    "dumps",
    "loads",
]


def __getattr__(name: str) -> Any:
    if name == "SpiceRegressor":  # Imported on demand, as scikit-learn is optional.
        from estimator.sklearn import SpiceRegressor

        return SpiceRegressor
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
