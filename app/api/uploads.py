"""Reading a request's body within its limits of size, time and share."""

import asyncio
import zlib
from collections.abc import Iterator, Mapping

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from app.allowances import Claim
from app.api.pace import Pace
from app.errors import TooLargeError, TooSlowError, UnreadableError, UnsupportedCodingError, quoted
from app.service import Service

_SHORT_BYTES = 2**15
_UNCOUNTED_BYTES = 2**10  # A whole body this small takes less memory than its connection.
_STEP_BYTES = 2**17


def is_short(headers: Mapping[bytes, str]) -> bool:
    """Whether parsing the body is sure to cost less than a trip to Redis."""
    length = int(headers.get(b"content-length", _SHORT_BYTES + 1))
    return length <= _SHORT_BYTES and b"content-encoding" not in headers


class _Gunzip:
    """It expands a little at a time, so that the limits hold however well a body compresses."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(zlib.MAX_WBITS | 16)

    def expand(self, data: bytes) -> Iterator[bytes]:
        piece = b""
        while data or (len(piece) == _STEP_BYTES and not self._member.eof):
            if self._member.eof:  # A gzip file may be several in a row.
                self._member = zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                piece = self._member.decompress(data, _STEP_BYTES)
            except zlib.error as error:
                raise UnreadableError(f"the body is not valid gzip: {error}") from None
            data = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            yield piece

    def finish(self) -> None:
        if not self._member.eof:
            raise UnreadableError("the gzip body is cut short")


def _decoder(coding: str) -> _Gunzip | None:
    names = [name.strip() for name in coding.lower().split(",")]
    match [name for name in names if name not in ("", "identity")]:
        case []:
            return None
        case ["gzip" | "x-gzip"]:
            return _Gunzip()
    raise UnsupportedCodingError(f"cannot read the Content-Encoding {quoted(coding)}: send gzip")


async def read(
    receive: Receive, headers: Mapping[bytes, str], service: Service, setting: str, claim: Claim
) -> bytes:
    """The body, expanded, and no larger than the `setting`. The caller releases the `claim`."""
    limit: int = getattr(service.settings, setting)
    coding = headers.get(b"content-encoding")
    gunzip = _decoder(coding) if coding else None
    promised, pace, arrived, size = int(headers.get(b"content-length", 0)), None, 0, 0
    pieces: list[bytes] = []
    while max(promised, arrived, size) <= limit:
        try:
            # Most bodies come whole, and those share one timer.
            message = await (pace or service.body_silence).wait(receive())
        except TimeoutError:
            raise TooSlowError(
                "the body stopped arriving, or came too slowly "
                "(OLSPICE_BODY_TIMEOUT, OLSPICE_MIN_BODY_RATE)"
            ) from None
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        arrived += len(chunk := message.get("body", b""))
        if 0 < arrived == promised <= _UNCOUNTED_BYTES and not (gunzip or pieces):
            return bytes(chunk)
        for piece in gunzip.expand(chunk) if gunzip else (chunk,):
            size += len(piece)
            if size > limit:
                break
            claim.add(len(piece))
            pieces.append(piece)
            if gunzip:
                await asyncio.sleep(0)  # One chunk can expand a thousandfold.
        if message.get("more_body"):
            pace = pace or Pace(service.settings)
            pace.earn(len(chunk))
        elif max(arrived, size) <= limit:
            if gunzip:
                gunzip.finish()
            return b"".join(pieces)
    what = "body, once expanded," if gunzip and size > limit else "body"
    raise TooLargeError(f"the {what} is over {limit} bytes (OLSPICE_{setting.upper()})")
