"""The link to one Redis or to a cluster: timeouts, retries, and what its errors mean.

redis-py's own retries are off. The one loop here resends instead, so every command that goes
through it must be safe to repeat.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from app.errors import DamagedError, StartupError, StoreFullError, UnavailableError
from app.settings import Settings
from app.store.cluster import GrowingCluster
from app.store.scripts import Script

_RETRY_SECONDS = (
    2.0  # Enough to ride out a restart or a moving slot; after that the client retries.
)
_PASSING = (
    OSError,
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ReadOnlyError,
    exceptions.TryAgainError,
    exceptions.AskError,
    exceptions.ClusterError,
    exceptions.RedisClusterException,
)


def _meaning(error: Exception) -> Exception:
    if isinstance(error, exceptions.OutOfMemoryError):
        return StoreFullError("Redis is out of memory. Reads and deletes still work")
    if isinstance(error, exceptions.AuthenticationError):
        return UnavailableError("Redis refused the service's credentials")
    if "WRONGTYPE" in str(error) or "user_script" in str(error):
        return DamagedError(f"what Redis holds for this session is malformed: {error}")
    # The text of a connection error may quote a malformed URL, and so a password.
    named = isinstance(error, exceptions.ResponseError)
    return UnavailableError(f"Redis is unavailable: {error if named else type(error).__name__}")


class Connection:
    def __init__(self, url: str, settings: Settings) -> None:
        self._settings = settings
        self._slots = asyncio.Semaphore(settings.redis_connections)
        options: dict[str, Any] = {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": settings.redis_timeout,
            "socket_connect_timeout": settings.redis_timeout,
            "socket_read_size": 2**18,
            # Pools raise when they run out, so the semaphore does the limiting.
            "max_connections": 2 * settings.redis_connections + 8,
        }
        self._client: Any
        try:
            if settings.redis_cluster:
                self._client = GrowingCluster.from_url(url, require_full_coverage=False, **options)
            else:
                self._client = Redis.from_url(url, **options)
        except (ValueError, TypeError, exceptions.RedisClusterException):
            raise StartupError(
                "the Redis URL is malformed; percent-encode special characters in a password"
            ) from None

    async def close(self) -> None:
        await self._client.aclose()

    async def _retrying(self, attempt: Callable[[], Awaitable[Any]]) -> Any:
        give_up, pause = time.monotonic() + min(_RETRY_SECONDS, self._settings.redis_timeout), 0.005
        try:
            # Later than the socket's timeout, which is what makes a cluster client look around.
            async with asyncio.timeout(1.2 * self._settings.redis_timeout), self._slots:
                while True:
                    try:
                        return await attempt()
                    except _PASSING as error:
                        refused = isinstance(error, exceptions.AuthenticationError)
                        if refused or time.monotonic() + pause > give_up:
                            raise
                    await asyncio.sleep(pause)
                    pause = min(2 * pause, 0.2)
        except (*_PASSING, exceptions.RedisError) as error:
            raise _meaning(error) from None

    async def command(self, *arguments: Any) -> Any:
        return await self._retrying(lambda: self._client.execute_command(*arguments))

    async def run(
        self, script: Script, keys: Sequence[str], *arguments: Any, replicated: bool = False
    ) -> Any:
        """Run a script. A `replicated` one also waits for replicas, if the settings say so."""
        waits = replicated and self._settings.wait_replicas
        send = self._send_and_wait if waits else self._client.execute_command

        async def attempt() -> Any:
            try:
                return await send("EVALSHA", script.sha, len(keys), *keys, *arguments)
            except exceptions.NoScriptError:  # EVAL also caches it, on just the node that needs it.
                return await send("EVAL", script.source, len(keys), *keys, *arguments)

        return await self._retrying(attempt)

    @asynccontextmanager
    async def _link_to(self, key: str) -> AsyncIterator[Any]:
        if not self._settings.redis_cluster:
            link = await self._client.connection_pool.get_connection()
            try:
                yield link
            finally:
                await self._client.connection_pool.release(link)
            return
        try:
            await self._client.initialize()
            node = self._client.get_node_from_key(key)
            link = node.acquire_connection()
            try:
                yield link
            finally:
                node.release(link)
        except _PASSING:
            # A routed command follows the redirect, or notices the failure, and mends the slot map.
            await self._client.exists(key)
            raise

    async def _send_and_wait(self, *command: Any) -> Any:
        """WAIT speaks only for its own connection, which a cluster client would not keep."""
        wanted = self._settings.wait_replicas
        async with self._link_to(command[3]) as link:
            try:
                await link.send_command(*command)
                reply = await link.read_response()
                confirmed = await self._confirmations(link, wanted)
            except exceptions.ResponseError:
                raise
            except BaseException:
                await link.disconnect(nowait=True)  # A reply may still be on its way.
                raise
        if confirmed < wanted:
            raise UnavailableError(
                f"only {confirmed} of {wanted} replicas confirmed the write", "not_replicated"
            )
        return reply

    async def _confirmations(self, link: Any, wanted: int) -> int:
        """How many replicas have the link's last write: on disk, if the settings say so."""
        give_up = time.monotonic() + self._settings.redis_timeout / 2

        async def wait(*command: Any) -> Any:
            milliseconds = max(1, int(1000 * (give_up - time.monotonic())))  # 0 would never end.
            await link.send_command(*command, wanted, milliseconds)
            return await link.read_response()

        # WAIT goes first even for an fsync. A replica that reads WAITAOF's question along with the
        # write answers before its fsync, and then says nothing until its heartbeat, a second later.
        confirmed: int = await wait("WAIT")
        if self._settings.wait_fsync and confirmed >= wanted:
            _, confirmed = await wait("WAITAOF", 1)
        return confirmed

    async def ask_each_primary(self, method: str, *arguments: str) -> list[dict[str, Any]]:
        """For INFO and CONFIG. Hosted servers may forbid those, and then the list is empty."""
        await self.command("PING")
        targets: list[dict[str, Any]] = [{}]
        if self._settings.redis_cluster:
            targets = [{"target_nodes": node} for node in self._client.get_primaries()]
        try:
            return [await getattr(self._client, method)(*arguments, **to) for to in targets]
        except (*_PASSING, exceptions.RedisError):
            return []
