"""What every request gets: an id, metrics, a log line and a tidy 500. Plain ASGI, for speed."""

import itertools
import logging
import re
import secrets
import time
from functools import cache
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import metrics
from app.api import problems
from app.errors import ServiceError
from app.process.logs import log, request_id

_SAFE_ID = re.compile(rb"[\w.:-]{1,64}")
_HEAD = "olspice.head"
_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"}


@cache
def _series(method: str, route: str, status: int) -> tuple[Any, Any]:
    return metrics.REQUESTS.labels(method, route, status), metrics.LATENCY.labels(method, route)


class Observed:
    def __init__(self, app: ASGIApp, access_log: bool) -> None:
        self._app, self._access_log = app, access_log
        self._prefix, self._numbers = secrets.token_hex(4).encode(), itertools.count(1)

    def _identify(self, scope: Scope) -> bytes:
        for name, value in scope["headers"]:
            if name == b"x-request-id" and _SAFE_ID.fullmatch(value):
                return bytes(value)
        return b"%s-%x" % (self._prefix, next(self._numbers))

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in _METHODS else "other"
        count, latency = _series(method, getattr(scope.get("route"), "path", "other"), status)
        count.inc()
        latency.observe(seconds)
        if self._access_log:
            fields = {"method": method, "path": scope["path"], "status": status}
            log(logging.INFO, "Request", **fields, ms=round(1000 * seconds, 2))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, identity, has_answered = time.perf_counter(), self._identify(scope), False
        request_id.set(identity.decode())

        async def observed_send(message: Message) -> None:
            nonlocal has_answered
            if message["type"] == "http.response.start":
                has_answered = True
                extra = (b"x-request-id", identity), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message["headers"], *extra]
                self._record(scope, message["status"], time.perf_counter() - started)
            await send(message)

        try:
            await self._app(scope, receive, observed_send)
        except Exception as error:
            if has_answered:
                raise
            log(logging.ERROR, "A request raised an error", exc_info=error, path=scope["path"])
            failure = ServiceError("an unexpected error; the log has it under this request_id")
            await problems.response(failure)(scope, receive, observed_send)


def is_head(scope: Scope) -> bool:
    return _HEAD in scope


class HeadAsGet:
    """Answers HEAD with the status and headers of the same GET."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return
        inner = {**scope, "method": "GET", _HEAD: True}  # The server goes on reading the original.

        async def send_head(message: Message) -> None:
            if message["type"] == "http.response.start":
                scope["route"] = inner.get("route")
                await send(message)
            elif not message.get("more_body"):
                await send({"type": "http.response.body"})

        await self._app(inner, receive, send_head)
