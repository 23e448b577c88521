"""Clients for the olspice service. Importing this loads neither Numba nor FastAPI."""

from app.client.errors import (
    AccessError,
    ApiError,
    ConflictError,
    InvalidRequestError,
    NotFoundError,
    OlspiceError,
    TransportError,
    UnavailableError,
)
from app.client.results import Caveat, Estimate, Prediction, Receipt, Session, Token
from app.client.transports import AsyncClient, Client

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
    "Prediction",
    "Receipt",
    "Session",
    "Token",
    "TransportError",
    "UnavailableError",
]
