"""What the operations share: building a request, and reading its answer."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import httpx
import numpy as np

from olspice.client.errors import (
    ApiError,
    InvalidRequestError,
)
from olspice.client.requests import Operation, Request, exchange
from olspice.client.results import (
    parse,
)

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Policy:
    retries: int
    request_bytes: int
    request_rows: int
    encode_samples: Callable[[Any], bytes]


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def plain(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    if array.dtype.kind == "O" and not array.ndim:
        raise InvalidRequestError(f"a {type(value).__name__} cannot be sent as JSON")
    return array.tolist()


def as_json(content: object) -> bytes:
    return json.dumps(content, default=plain).encode()


def json_request(
    method: str, url: str, content: object, params: Mapping[str, Any] | None = None
) -> Request:
    body = as_json(content)
    return Request(method, url, dict(params or {}), {"Content-Type": "application/json"}, body)


def content_of(response: httpx.Response) -> Any:
    try:
        return response.json()
    except ValueError:
        raise ApiError(
            "the server's answer is not olspice's", response.status_code, "http_error"
        ) from None


def fetch(policy: Policy, request: Request, kind: type[_Result]) -> Operation[_Result]:
    return parse(kind, content_of((yield from exchange(request, policy.retries))))


def keyed_request(
    url: str, media_type: str, body: bytes, key: str, params: dict[str, Any]
) -> Request:
    # Hashed, so that any text can serve as a key.
    headers = {
        "Content-Type": media_type,
        "Idempotency-Key": hashlib.sha256(key.encode()).hexdigest(),
    }
    return Request("POST", url, params, headers, body)
