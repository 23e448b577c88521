"""Online sparse regression with nothing to tune: the service's clients, and the library.

The clients are always here. The library's names load on first use, and need the full distribution.
`Estimate` and `Caveat` are the library's; the clients' results of those names are in
`olspice.client`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from olspice.client import (
    AccessError,
    ApiError,
    AsyncClient,
    Category,
    Client,
    ConflictError,
    Discarded,
    Gain,
    InvalidRequestError,
    Label,
    NotFoundError,
    OlspiceError,
    Periodogram,
    Prediction,
    Receipt,
    Session,
    Slice,
    Source,
    Token,
    TransportError,
    UnavailableError,
    Window,
)

if TYPE_CHECKING:
    from estimator import *  # noqa: F403
    from estimator import SpiceRegressor as SpiceRegressor

__version__ = "0.1.0"
__all__ = [
    "AccessError",
    "ApiError",
    "AsyncClient",
    "Category",
    "Client",
    "ConflictError",
    "Discarded",
    "Gain",
    "InvalidRequestError",
    "Label",
    "NotFoundError",
    "OlspiceError",
    "Periodogram",
    "Prediction",
    "Receipt",
    "Session",
    "Slice",
    "Source",
    "Token",
    "TransportError",
    "UnavailableError",
    "Window",
]
_LIBRARY_NAMES = (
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
    "SpiceRegressor",
    "Statistics",
    "UncertainEstimate",
    "dumps",
    "loads",
)


def __getattr__(name: str) -> Any:
    if name not in _LIBRARY_NAMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib.metadata import distributions  # Here, as it would slow every client's start.

    # Without this check, a module of the user's that happens to be called `estimator` would run.
    if not any(distributions(name="olspice")):
        raise ImportError(
            f"olspice.{name} is part of the library, and only the clients are installed. "
            "Install the full olspice distribution in place of olspice-client"
        )
    globals()[name] = getattr(importlib.import_module("estimator"), name)
    return globals()[name]
