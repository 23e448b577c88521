"""Online sparse regression with nothing to tune. Arrays in, arrays out.

Each folder imports only from those listed after it:

    models/        what learns from samples, and how a session holds it
    state/         saving, loading, checking and merging
    solvers/       statistics in, estimate out
    statistics.py  the one type that the linear solvers take
    grid.py        the statistics of a spectrum
    windows.py     periods of a model's past
    findings.py    what a model has noticed about faults, and its warnings
    kernels/       the compiled loops
    dictionaries/  raw inputs to rows
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from estimator.dictionaries import Arx, Dictionary, Fir, Fourier2d, Polynomial, Sinusoids
    from estimator.errors import (
        BorderError,
        EstimatorError,
        InvalidInputError,
        InvalidStateError,
        MergeError,
    )
    from estimator.models import (
        DictionarySpice,
        OnlineLasso,
        OnlineRLS,
        OnlineSpice,
        Spectrum,
        dumps,
        loads,
    )
    from estimator.sklearn import SpiceRegressor as SpiceRegressor
    from estimator.solvers import (
        AutoEstimate,
        Caveat,
        CertifiedEstimate,
        Covariance,
        Estimate,
        ExactEstimate,
        RefitEstimate,
        SpectrumEstimate,
        UncertainEstimate,
    )
    from estimator.statistics import Statistics

# SpiceRegressor is left out, or `import *` would need scikit-learn, which is optional.
__all__ = [
    "Arx",
    "AutoEstimate",
    "BorderError",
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
    "Polynomial",
    "RefitEstimate",
    "Sinusoids",
    "Spectrum",
    "SpectrumEstimate",
    "Statistics",
    "UncertainEstimate",
    "dumps",
    "loads",
]
_HOMES = ("errors", "dictionaries", "statistics", "solvers", "models", "sklearn")  # Lightest first


def __getattr__(name: str) -> Any:
    """Names load on first use, so that the command line can start without Numba and SciPy."""
    if name in (*__all__, "SpiceRegressor"):
        for home in _HOMES:
            if found := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
                globals()[name] = found
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
