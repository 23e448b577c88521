"""One request with its retries, as a generator that leaves all input and output to its driver.

An operation yields a `Request` and gets the response or the transport's error back, or yields a
number of seconds to sleep. So the same logic serves both clients.
"""

import random
import time
from collections.abc import Generator
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import Any, TypeAlias, TypeVar

import httpx

from olspice.client.errors import TransportError, from_response

_Result = TypeVar("_Result")
_PASSING_STATUSES = frozenset({429, 502, 503, 504})


@dataclass(frozen=True)
class Request:
    method: str
    url: str
    params: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    content: bytes | None = None


Reply: TypeAlias = httpx.Response | httpx.RequestError | None
Operation: TypeAlias = Generator[Request | float, Reply, _Result]


def _retry_after(response: httpx.Response) -> float:
    value = response.headers.get("retry-after", "0")
    try:
        return (
            float(value)
            if value.isdigit()
            else parsedate_to_datetime(value).timestamp() - time.time()
        )
    except ValueError:
        return 0.0


def backoff(attempt: int) -> float:
    return float(min(0.1 * 2 ** min(attempt, 10), 5.0) * random.uniform(0.5, 1.0))


def unreachable(error: httpx.RequestError) -> TransportError:
    where = error.request.url.netloc.decode()
    return TransportError(f"cannot reach the service at {where}: {error or type(error).__name__}")


def exchange(
    request: Request, retries: int, done_if_retried: int | None = None
) -> Operation[httpx.Response]:
    """`done_if_retried` is the status that an earlier attempt's unheard success would cause."""
    attempt = 0
    while True:
        reply, pause = (yield request), backoff(attempt)
        if isinstance(reply, httpx.Response):
            if reply.is_success or (attempt and reply.status_code == done_if_retried):
                return reply
            if reply.status_code not in _PASSING_STATUSES or attempt == retries:
                raise from_response(reply)
            pause = max(pause, _retry_after(reply))
        elif reply and (attempt == retries or isinstance(reply, httpx.LocalProtocolError)):
            raise unreachable(reply) from reply
        yield pause
        attempt += 1
