"""Server-sent events with a session's newest estimate.

A stream asks Redis for news at each tick, as any reader would. That merges bursts, works through
any replica or shard, and cannot miss a message. Ticks are aligned, so a session's streams on one
worker share a round trip, and a slow reader just skips ticks.
"""

import asyncio
import time
from collections.abc import AsyncIterable, AsyncIterator

from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from app import metrics
from app.allowances import Claim
from app.api import downloads, examples, problems, render
from app.api.access import Access, verified
from app.api.middleware import is_head
from app.api.queries import ThetaQuery, resolve
from app.api.routing import Call, endpoint
from app.errors import BusyError, ServiceError, UnavailableError
from app.sessions.live import LiveSession
from app.store.log import Position

_TICK = 0.2
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
_MEDIA_TYPE = "text/event-stream"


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

    async def events(self, first: bytes | None) -> AsyncIterator[bytes]:
        service, last = self._call.service, time.monotonic()
        yield first or b""
        while not service.closing.is_set():
            await asyncio.sleep(_TICK - time.monotonic() % _TICK)
            is_due = time.monotonic() - last >= service.settings.keep_alive_seconds
            sent = self._sent
            try:
                if ((event := await self.poll()) or is_due) and self._call.grant:
                    await verified(self._call.headers, service)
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
    def __init__(self, events: AsyncIterable[bytes], claim: Claim, patience: float) -> None:
        super().__init__(events, headers=_HEADERS, media_type=_MEDIA_TYPE)
        self._claim, self._patience = claim, patience

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            async with asyncio.timeout(self._patience):
                await send(message)

        try:
            self._claim.add(1)
        except BusyError as error:
            await problems.response(error)(scope, receive, send)
            return
        try:
            with metrics.STREAMS.track_inprogress():
                await super().__call__(scope, receive, send_in_time)
        except* (TimeoutError, ClientDisconnect):
            downloads.note_stalled_reader()
        finally:
            self._claim.release()


@endpoint(
    "GET",
    "/sessions/{id}/events",
    Access.VIEW,
    query=ThetaQuery,
    responses={200: examples.EVENTS},
)
async def follow(call: Call) -> Response:
    """Follow an estimate as server-sent events.

    Each event is what `theta` would answer: one at once, then up to five a second while samples
    arrive. An `error` event, such as for a deleted session, ends the stream.
    """
    stream, service = _Stream(call), call.service
    # Only tokens have a share of the streams, so one session may have a large audience.
    claim = call.claim(service.streams) if call.grant else Claim(service.streams, "", "")
    claim.add(1)  # Before the first solve, which a refused stream must not cost
    try:
        first = await call.unless_hung_up(stream.poll())
    finally:
        claim.release()
    if is_head(call.scope):
        return StreamingResponse([], headers=_HEADERS, media_type=_MEDIA_TYPE)
    return _CountedResponse(stream.events(first), claim, service.settings.body_timeout)
