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
    Estimate,
    Periodogram,
    Prediction,
    Receipt,
    Session,
    Source,
    Token,
)
from olspice.client.transports import AsyncClient, Client

__all__ = [
    "AccessError",
    "ApiError",
    "AsyncClient",
    "Caveat",
    "Client",
    "ConflictError",
    "Estimate",
    "InvalidRequestError",
    "NotFoundError",
    "OlspiceError",
    "Periodogram",
    "Prediction",
    "Receipt",
    "Session",
    "Source",
    "Token",
    "TransportError",
    "UnavailableError",
]
