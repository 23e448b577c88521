"""Reading a body within its limits, and writing JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from fastapi import Request, Response
from starlette.requests import ClientDisconnect

from app.errors import BusyError, TooLargeError, UnreadableError, UnsupportedTypeError
from app.service import Service


async def read(
    request: Request, headers: Mapping[bytes, str], service: Service, setting: str
) -> bytes:
    """The body, counted in `service.pending_bytes` until the caller takes it off."""
    settings = service.settings
    limit: int = getattr(settings, setting)
    if headers.get(b"content-encoding", "identity").lower() != "identity":
        raise UnsupportedTypeError("compressed bodies are not supported: drop Content-Encoding")
    promised, chunks, size = int(headers.get(b"content-length", 0)), [], 0
    try:
        while max(promised, size) <= limit:
            message = await service.body_silence.wait(request.receive())
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            chunks.append(chunk := message.get("body", b""))
            size += len(chunk)
            service.pending_bytes += len(chunk)
            if service.pending_bytes > max(settings.max_pending_bytes, size):
                raise BusyError("too many bytes are in flight (OLSPICE_MAX_PENDING_BYTES)")
            if size <= limit and not message.get("more_body"):
                return b"".join(chunks)
        raise TooLargeError(f"the body is over {limit} bytes (OLSPICE_{setting.upper()})")
    except BaseException as error:
        service.pending_bytes -= size
        if isinstance(error, TimeoutError):
            raise UnreadableError("the body stopped arriving (OLSPICE_BODY_TIMEOUT)") from None
        raise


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
