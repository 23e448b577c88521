"""Clients for the olspice service. They need only httpx and NumPy."""

from olspice.client.errors import (
    AccessError,
    ApiError,
    ConflictError,
    InvalidRequestError,
    NotFoundError,
    OlspiceError,
    TransportError,
    UnavailableError,
)
from olspice.client.results import (
    Caveat,
    Discarded,
    Estimate,
    Periodogram,
    Prediction,
    Receipt,
    Session,
    Slice,
    Source,
    Token,
    Window,
)
from olspice.client.transports import AsyncClient, Client

__all__ = [
    "AccessError",
    "ApiError",
    "AsyncClient",
    "Caveat",
    "Client",
    "ConflictError",
    "Discarded",
    "Estimate",
    "InvalidRequestError",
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
