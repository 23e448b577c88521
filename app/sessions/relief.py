"""Getting a full Redis to take writes again.

Logs are usually most of what it holds, and only a checkpoint shortens one. So when a write is
refused, the worker goes through all sessions, its own first, and checkpoints each that would
shrink.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Protocol, TypeVar

from app.errors import MemoryFullError, ServiceError
from app.process.logs import log
from app.sessions.compute import spawn
from app.sessions.live import LiveSession
from app.store.catalog import Catalog
from app.store.log import SessionGoneError, SessionLog

_Result = TypeVar("_Result")
_PATIENCE = 2.0  # How long into a round a refused write waits for room
_RETRIES = 3
_PAGE = 100


class _Cache(Protocol):
    def longest_logs_first(self) -> list[LiveSession]: ...

    def log_of(self, session_id: str, epoch: str) -> SessionLog: ...

    def use(
        self,
        session_id: str,
        action: Callable[[LiveSession], Awaitable[_Result]],
        epoch: str,
        makes_room: bool,
    ) -> Awaitable[_Result]: ...


class Relief:
    def __init__(self, cache: _Cache, catalog: Catalog) -> None:
        self._cache, self._catalog = cache, catalog
        self._round: asyncio.Task[None] | None = None
        self._began = self._rest_until = 0.0
        self._freed = 0
        self._hopeless: dict[str, bytes] = {}
        """For sessions that a checkpoint would not shrink: their log's tag when that was found."""

    async def retried(
        self, refusal: MemoryFullError, write: Callable[[], Awaitable[_Result]]
    ) -> _Result:
        """Try a refused write again for as long as room is being made. A refusal stored nothing."""
        for _ in range(_RETRIES):
            if not await self._made_room():
                break
            with contextlib.suppress(MemoryFullError):
                return await write()
        raise refusal

    async def _made_room(self) -> bool:
        before, now = self._freed, time.monotonic()
        if self._round is None or self._round.done():
            if now < self._rest_until:
                return False
            self._round, self._began = spawn(self._go_round()), now
        await asyncio.wait([self._round], timeout=max(0, self._began + _PATIENCE - now))
        return self._freed > before

    async def _sessions(self) -> AsyncIterator[tuple[str, str]]:
        cached = {live.id: live.epoch for live in self._cache.longest_logs_first()}
        for identity in cached.items():
            yield identity
        cursor, is_done = None, False
        while not is_done:
            records, cursor = await self._catalog.page(cursor, _PAGE)
            is_done = cursor is None
            for record in records:
                if cached.get(record.id) != record.epoch:
                    yield record.id, record.epoch

    async def _go_round(self) -> None:
        before, hopeless, self._hopeless = self._freed, self._hopeless, {}
        try:
            async for session_id, epoch in self._sessions():
                with contextlib.suppress(ServiceError, SessionGoneError):
                    await self._shrink(session_id, epoch, hopeless.get(session_id))
        finally:
            if self._freed == before:  # Then it is full for good, and looking must not be costly.
                self._rest_until = time.monotonic() + max(1, 5 * (time.monotonic() - self._began))
            log(logging.WARNING, "Redis is out of memory", sessions_shrunk=self._freed - before)

    async def _shrink(self, session_id: str, epoch: str, hopeless_tag: bytes | None) -> None:
        holdings = await self._cache.log_of(session_id, epoch).tidy()

        async def checkpoint(live: LiveSession) -> bool:
            await live.sync()
            if saving := live.checkpointer.to_free_memory(holdings.checkpoint_bytes):
                with contextlib.suppress(MemoryFullError):
                    await asyncio.shield(saving)
                    return True
            return False

        may_shrink = holdings.entries and holdings.tag != hopeless_tag
        if may_shrink and await self._cache.use(session_id, checkpoint, epoch, makes_room=False):
            self._freed += 1
            return
        self._freed += bool(holdings.forgotten_keys)
        if holdings.entries:
            self._hopeless[session_id] = holdings.tag

    def stop(self) -> None:
        if self._round:
            self._round.cancel()
