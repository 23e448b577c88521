"""What the rest of the store needs to know about a set of Redis servers."""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Hashable
from contextlib import AbstractAsyncContextManager
from contextvars import Context
from typing import Any, TypeAlias

from redis import exceptions
from redis.asyncio.connection import AbstractConnection

Link: TypeAlias = AbstractConnection


class Topology(ABC):
    replicas_answer: bool
    """Whether a primary that was demoted goes on answering reads, as if nothing had happened."""

    def __init__(self, client: Any) -> None:
        self.client, self.is_mapped = client, False
        self._search: asyncio.Task[None] | None = None

    async def map(self) -> None:
        """Learn which servers there are. `node_of` needs that done once."""
        self.is_mapped = True

    @abstractmethod
    def node_of(self, key: str) -> Hashable:
        """The primary that is believed to hold `key`."""

    @abstractmethod
    def link(self, node: Any) -> AbstractAsyncContextManager[Link]:
        """A connection to that primary, for the caller alone."""

    @abstractmethod
    async def distrust(self, node: Any) -> None:
        """The node failed, or is no primary any more: look for the primary afresh."""

    def each_primary(self) -> list[dict[str, Any]]:
        """For each primary, the options that send a command of `client` there."""
        return [{}]

    def _search_in_background(self, search: Callable[[], Awaitable[object]]) -> None:
        """A search may hang on a dead server, and traffic to the living must not wait for it."""

        async def quietly() -> None:
            with contextlib.suppress(
                OSError, exceptions.RedisError, exceptions.RedisClusterException
            ):
                await search()

        if self._search is None or self._search.done():
            self._search = asyncio.create_task(quietly(), context=Context())

    async def close(self) -> None:
        if self._search:
            self._search.cancel()
            await asyncio.wait([self._search])
        await self.client.aclose()
