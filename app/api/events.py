"""Server-sent events with a session's newest estimate.

A stream asks Redis for news at each tick, as any reader would. That merges bursts, works through
any replica or shard, and cannot miss a message. Ticks are aligned, so a session's streams on one
worker share a round trip, and a slow reader just skips ticks.
"""

import asyncio
import time
from collections.abc import AsyncIterator

from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from app import metrics
from app.api import examples, problems, render
from app.api.access import Access
from app.api.queries import ThetaQuery, resolve
from app.api.routing import Call, endpoint
from app.errors import BusyError, ServiceError, UnauthorizedError, UnavailableError
from app.service import Service
from app.sessions.live import LiveSession
from app.store.log import Position

_TICK = 0.2


class _Stream:
    def __init__(self, call: Call) -> None:
        self._call, self._query = call, call.query(ThetaQuery)
        self._epoch = call.grant and call.grant.epoch
        self._sent: Position | None = None

    async def _next(self, live: LiveSession) -> bytes | None:
        await live.sync()
        self._epoch = live.epoch
        if live.replica.applied == self._sent:
            return None
        reading = await live.readings.get(resolve(self._query, live.spec))
        self._sent = reading.position
        return b"data: %s\n\n" % render.estimate(live, reading, self._query.format)

    async def poll(self) -> bytes | None:
        return await self._call.service.sessions.use(self._call.session_id, self._next, self._epoch)

    async def _check_token(self) -> None:
        token = self._call.headers.get(b"authorization", "").partition(" ")[2].strip()
        if self._call.grant and not await self._call.service.tokens.verify(token):
            raise UnauthorizedError("the token has been revoked")

    async def events(self, first: bytes | None) -> AsyncIterator[bytes]:
        service, last = self._call.service, time.monotonic()
        yield first or b""
        while not service.is_closing:
            await asyncio.sleep(_TICK - time.monotonic() % _TICK)
            is_due = time.monotonic() - last >= service.settings.keep_alive_seconds
            sent = self._sent
            try:
                if (event := await self.poll()) or is_due:
                    await self._check_token()
            except UnavailableError:  # It may well be back at the next tick.
                event, self._sent = None, sent
            except ServiceError as error:
                yield b"event: error\ndata: %s\n\n" % problems.document(
                    error.status, error.code, error.detail
                )
                return
            if event or is_due:
                yield event or b": keep-alive\n\n"
                last = time.monotonic()


class _CountedResponse(StreamingResponse):
    def __init__(self, events: AsyncIterator[bytes], service: Service) -> None:
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        super().__init__(events, headers=headers, media_type="text/event-stream")
        self._service = service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._service.open_streams += 1
        try:
            with metrics.STREAMS.track_inprogress():
                await super().__call__(scope, receive, send)
        finally:
            self._service.open_streams -= 1


@endpoint(
    "GET",
    "/sessions/{id}/events",
    Access.READ,
    query=ThetaQuery,
    responses={200: examples.EVENTS},
)
async def follow(call: Call) -> Response:
    """Follow an estimate as server-sent events.

    Each event is what `theta` would answer: one at once, then up to five a second while samples
    arrive. An `error` event, such as for a deleted session, ends the stream.
    """
    stream, service = _Stream(call), call.service
    first = await stream.poll()
    if service.open_streams >= service.settings.max_streams:
        raise BusyError("too many event streams are open (OLSPICE_MAX_STREAMS)")
    return _CountedResponse(stream.events(first), service)
