"""Writing JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from fastapi import Response


def _plain(value: Any) -> Any:
    if np.iscomplexobj(value):
        return {"re": value.real, "im": value.imag}
    return value.tolist()


def to_json(content: object) -> bytes:
    """Complex numbers and arrays come out as {"re": ..., "im": ...}."""
    return orjson.dumps(content, default=_plain)


class _Ok(Response):
    """JSON with status 200 and no further header. `Response` takes far longer to work that out."""

    status_code, media_type, background = 200, "application/json", None

    def __init__(self, body: bytes) -> None:
        self.body = body
        self.raw_headers = [
            (b"content-length", b"%d" % len(body)),
            (b"content-type", b"application/json"),
        ]


def json_response(
    content: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    if status == 200 and not headers:
        return _Ok(to_json(content))
    return Response(to_json(content), status, headers, "application/json")
