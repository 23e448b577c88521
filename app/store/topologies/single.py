"""One primary at a time, which a failover replaces."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator
from typing import Any, Self
from urllib.parse import unquote, urlsplit

from redis import exceptions
from redis.asyncio import Redis, Sentinel
from redis.asyncio.connection import parse_url

from app.errors import StartupError
from app.store.topologies.base import Link, Topology

_SENTINEL_PORT = 26379
_SECONDS_BETWEEN_QUESTIONS = 0.5


class OneAddress(Topology):
    """After a failover the address leads to the new primary, but open connections do not."""

    replicas_answer = True

    @classmethod
    def from_url(cls, url: str, options: dict[str, Any]) -> Self:
        return cls(Redis.from_url(url, **options))

    def node_of(self, key: str) -> None:
        return None

    @contextlib.asynccontextmanager
    async def link(self, node: None) -> AsyncIterator[Link]:
        link = await self.client.connection_pool.get_connection()
        try:
            yield link
        finally:
            await self.client.connection_pool.release(link)

    async def distrust(self, node: None) -> None:
        pool = self.client.connection_pool
        await pool.update_active_connections_for_reconnect()
        # They are closed at once. What can take long is a dead server's farewell over TLS.
        with contextlib.suppress(TimeoutError, exceptions.TimeoutError):
            await asyncio.wait_for(pool.disconnect(inuse_connections=False), 0.1)


def _address(text: str) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError
    return parts.hostname, parts.port or _SENTINEL_PORT


class Sentinels(OneAddress):
    """redis[s]+sentinel://[USER:PASSWORD@]HOST[:PORT][,HOST[:PORT]...]/NAME[/DB][?OPTIONS]"""

    def __init__(self, url: str, options: dict[str, Any]) -> None:
        scheme, _, rest = url.partition("+sentinel://")
        rest, _, query = rest.partition("?")
        authority, _, path = rest.partition("/")
        credentials, at, hosts = authority.rpartition("@")
        addresses = [_address(host) for host in hosts.split(",")]
        name, _, database = path.partition("/")
        if not name:
            raise StartupError(
                "a Sentinel URL must end in the primary's name: redis+sentinel://HOST:PORT/NAME"
            )
        given: dict[str, Any] = dict(parse_url(f"redis://{credentials}{at}/{database}?{query}"))
        given["ssl"] = scheme == "rediss"
        # The URL's credentials are the primary's. Sentinels have their own, or none.
        own = {name: given.pop(f"sentinel_{name}", None) for name in ("username", "password")}
        own |= {name: value for name, value in given.items() if name.startswith("ssl")}
        # A silent sentinel must leave time to ask the others.
        patience = options["socket_timeout"] / (2 * len(addresses))
        own |= {"protocol": 2, "socket_timeout": patience, "socket_connect_timeout": patience}
        self._sentinels = Sentinel(addresses, sentinel_kwargs=own)
        super().__init__(self._sentinels.master_for(unquote(name), **options | given))
        self._next_question = 0.0

    def node_of(self, key: str) -> None:
        # A primary that was replaced while in good health takes writes for some seconds more, and
        # loses them. The pool drops its connections as soon as it hears of another address.
        if time.monotonic() > self._next_question:
            self._next_question = time.monotonic() + _SECONDS_BETWEEN_QUESTIONS
            self._search_in_background(self.client.connection_pool.get_master_address)

    async def close(self) -> None:
        await super().close()
        await self._sentinels.aclose()
