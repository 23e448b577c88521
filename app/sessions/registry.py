"""A worker's cache of live sessions. It is disposable: Redis has everything."""

import asyncio
import contextlib
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import TypeVar

from app import metrics
from app.errors import BusyError, MemoryFullError, NoSessionError, ServiceError
from app.ingest.spec import encode_spec
from app.sessions.compute import Compute
from app.sessions.live import LiveSession
from app.sessions.relief import Relief
from app.settings import Settings
from app.store.catalog import Catalog, Record
from app.store.connection import Connection
from app.store.log import Claim, SessionGoneError, SessionLog, Writer
from estimator.models import Spec

_Result = TypeVar("_Result")
_ATTEMPTS = 8
_SECONDS_BETWEEN_LOOKS = 0.25


class Sessions:
    def __init__(
        self, connection: Connection, catalog: Catalog, compute: Compute, settings: Settings
    ) -> None:
        self._connection, self._catalog = connection, catalog
        self._compute, self._settings = compute, settings
        self._writer = Writer()
        self._cache: OrderedDict[str, LiveSession] = OrderedDict()
        self._bytes = 0
        self._relief = Relief(self, catalog)

    async def use(
        self,
        session_id: str,
        action: Callable[[LiveSession], Awaitable[_Result]],
        epoch: str | None = None,
        makes_room: bool = True,
    ) -> _Result:
        """Run `action` on the session, and again if its id turns out to have passed to another.

        With `epoch`, only that incarnation will do: a token must not reach a successor. With
        `makes_room`, an action that finds Redis full is run again once there is room.
        """
        for _ in range(_ATTEMPTS):
            session = self._cache.get(session_id) or await self._open(session_id)
            self._cache.move_to_end(session_id)
            session.users += 1
            try:
                if not session.is_loaded or epoch not in (None, session.epoch):
                    await session.sync()
                if epoch not in (None, session.epoch):
                    raise NoSessionError(session_id)
                return await action(session)
            except SessionGoneError:
                self._drop(session)
            except MemoryFullError as refusal:
                if not makes_room:
                    raise
                again = partial(self.use, session_id, action, epoch, makes_room=False)
                return await self._relief.retried(refusal, again)
            finally:
                session.users -= 1
                if session.replica.damage:
                    self._drop(session)
                elif session.has_grown:
                    self._resize(session)
        raise BusyError("the session keeps being deleted and created again")

    async def create(
        self,
        session_id: str,
        spec: Spec,
        state: bytes = b"",
        n: int = 0,
        sources: Sequence[str] = (),
        captions: bytes = b"",
        claim: Claim | None = None,
    ) -> tuple[Record, bool]:
        """The session that holds the id afterwards, and whether this call created it."""
        record = session_id, encode_spec(spec), state, n, sources, spec.format, captions, claim
        create = partial(self._catalog.create, *record)
        try:
            return await create()
        except MemoryFullError as refusal:
            return await self._relief.retried(refusal, create)

    async def _open(self, session_id: str) -> LiveSession:
        record = await self._catalog.find(session_id)
        if record is None:
            raise NoSessionError(session_id)
        if self._settings.redis_cluster:
            await self._catalog.relist(record)
        if session_id not in self._cache:
            log = self.log_of(record.id, record.epoch)
            session = LiveSession(record, log, self._compute, self._settings)
            self._make_room(session.size)
            self._cache[session_id] = session
            self._account(session.size)
        return self._cache[session_id]

    def log_of(self, session_id: str, epoch: str) -> SessionLog:
        return SessionLog(self._connection, self._settings, self._writer, session_id, epoch)

    def longest_logs_first(self) -> list[LiveSession]:
        return sorted(self._cache.values(), key=lambda live: -live.replica.backlog.bytes)

    def _account(self, change: int) -> None:
        self._bytes += change
        metrics.CACHE_BYTES.set(self._bytes)
        metrics.CACHE_SESSIONS.set(len(self._cache))

    def _resize(self, session: LiveSession) -> None:
        """A model has grown, so others may have to leave. If all are in use, they leave later."""
        change = session.resize()
        if self._cache.get(session.id) is session:
            self._account(change)
            with contextlib.suppress(BusyError):
                self._make_room(0, spared=session)

    def _make_room(self, size: int, spared: LiveSession | None = None) -> None:
        """A session larger than the whole budget is served alone."""
        while self._cache and self._bytes + size > self._settings.cache_bytes:
            others = (live for live in self._cache.values() if live is not spared)
            idle = (live for live in others if not live.users and not live.tasks)
            if (oldest := next(idle, None)) is None:
                raise BusyError("the cache is full of sessions in use (OLSPICE_CACHE_BYTES)")
            self._drop(oldest)
            metrics.EVICTIONS.inc()

    def _drop(self, session: LiveSession) -> None:
        session.readings.stop_solves(SessionGoneError())
        if self._cache.get(session.id) is session:
            del self._cache[session.id]
            self._account(-session.size)

    def forget(self, session_id: str) -> None:
        if session := self._cache.get(session_id):
            self._drop(session)

    def stop_solving(self) -> None:
        """Answer all who wait for a solve, now and from now on, with a 503."""
        self._compute.refusal = BusyError("this replica is shutting down")
        for session in self._cache.values():
            session.readings.stop_solves(self._compute.refusal)

    async def notice_deletions(self) -> None:
        """For ever: stop the solves of sessions that have expired, or were deleted elsewhere."""
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            solving = [self._cache.get(name) for name in self._compute.turns.session_ids]
            await asyncio.gather(*(self._drop_if_gone(live) for live in solving if live))

    async def _drop_if_gone(self, session: LiveSession) -> None:
        try:
            await session.sync()
        except SessionGoneError:
            self._drop(session)
        except ServiceError:
            pass

    async def maintain(self) -> None:
        """For ever: checkpoint idle sessions, and clear expired ones from the index."""
        idle = self._settings.idle_checkpoint
        while True:
            await asyncio.sleep(idle / 2)
            for session_id in list(self._cache):
                await self._checkpoint_if_idle(session_id, idle)
            if self._settings.session_ttl:
                with contextlib.suppress(ServiceError):
                    await self._catalog.tidy()

    async def _checkpoint_if_idle(self, session_id: str, idle: float) -> None:
        session = self._cache.get(session_id)
        if session and (saving := session.checkpointer.if_idle(idle)):
            await asyncio.wait([saving])

    async def drain(self, seconds: float) -> None:
        """Let work under way finish, then checkpoint what would be slow to replay."""
        self._relief.stop()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                if tasks := [task for session in self._cache.values() for task in session.tasks]:
                    await asyncio.wait(tasks)
                for session in reversed(list(self._cache.values())):
                    if saving := session.checkpointer.before_exit():
                        await asyncio.wait([saving])
