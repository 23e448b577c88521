"""The way to Redis for every command: routing, and resending after a passing failure.

redis-py's own retries are off. The one loop here resends instead, so every command that goes
through it must be safe to repeat.
"""

import asyncio
import time
from collections.abc import Awaitable, Sequence
from typing import Any

from redis import exceptions

from app.errors import NotReplicatedError, StoreFullError, UnavailableError
from app.settings import Settings
from app.store import scripts
from app.store.failures import ANY_FAILURE, REDIRECTS, may_pass, meaning
from app.store.room import Room
from app.store.scripts import Script
from app.store.topologies import topology_at
from app.store.trips import Trips, pack_command

# Enough to ride out a restart or a moving slot. After that, the client retries.
_RETRY_SECONDS = 2.0
_BULKY_BYTES = 2**16


class Connection:
    def __init__(self, url: str, settings: Settings) -> None:
        url, self._room = Room.named_in(url)
        self._settings, self._topology = settings, topology_at(url, settings)
        self._trips = Trips(self._topology, settings)
        self._patience = min(_RETRY_SECONDS, settings.redis_timeout)

    async def close(self) -> None:
        await self._trips.close()
        await self._topology.close()

    def command(self, name: str, key: str, *arguments: Any, bulky: bool = False) -> Awaitable[Any]:
        """A command on one key. Say `bulky` if its reply may be large."""
        return self._send(key, (name, key, *arguments), None, False, bulky)

    def run(
        self,
        script: Script,
        keys: Sequence[str],
        *arguments: Any,
        replicated: bool = False,
        bulky: bool = False,
    ) -> Awaitable[Any]:
        """Run a script. A `replicated` one also waits for replicas, if the settings say so."""
        command = ("EVALSHA", script.sha, len(keys), *keys, *arguments)
        waits = replicated and self._settings.wait_replicas > 0
        return self._send(keys[0], command, script, waits, bulky)

    async def confirm(self, meta_key: str, epoch: bytes | None) -> None:
        """Wait until replicas have the session of this epoch, or none, if the settings say so.

        An answer such as "it is gone already" is only as safe as the write that made it true, and
        a failover may have undone that write since.
        """
        if not self._settings.wait_replicas:
            return
        if await self.run(scripts.CONFIRM, [meta_key], replicated=True) != epoch:
            raise NotReplicatedError("the session changed while replicas were asked about it")

    async def _send(
        self, key: str, command: tuple[Any, ...], script: Script | None, waits: bool, bulky: bool
    ) -> Any:
        packed = pack_command(command)
        if self._room and script and script.needs_disk and not self._room.claim(len(packed)):
            await self._room.await_claim(len(packed))
        bulky = bulky or len(packed) > _BULKY_BYTES
        began, pause, may_have_run = time.monotonic(), 0.005, False
        while True:
            try:
                if not self._topology.is_mapped:
                    await self._topology.map()
                node = self._topology.node_of(key)
                try:
                    return await self._trips.send(node, packed, waits, bulky)
                except exceptions.AskError:
                    return await self._follow_redirect(key, command, waits)
            except ANY_FAILURE as error:
                if isinstance(error, exceptions.NoScriptError) and script:
                    # EVAL also caches it, on just the node that needs it.
                    command = ("EVAL", script.source, *command[2:])
                    packed = pack_command(command)
                    continue
                if not may_pass(error) or time.monotonic() + pause > began + self._patience:
                    failure = meaning(error, key)
                    if may_have_run and isinstance(failure, StoreFullError):
                        # "Full" would promise that nothing was stored.
                        failure = UnavailableError("Redis did not answer, and is now full")
                    raise failure from None
                may_have_run |= not isinstance(error, REDIRECTS)
            await asyncio.sleep(pause)
            pause = min(2 * pause, 0.2)

    async def _follow_redirect(self, key: str, command: tuple[Any, ...], waits: bool) -> Any:
        """The cluster client goes where it is told, and mends its slot map on the way."""
        async with asyncio.timeout(self._settings.redis_timeout):
            if not waits:
                return await self._topology.client.execute_command(*command)
            # WAIT speaks only for its own connection, which the cluster client would not keep.
            await self._topology.client.exists(key)
        raise exceptions.TryAgainError("the session is moving to another node")

    async def ask_each_primary(self, *command: Any) -> list[Any]:
        """For questions about the servers themselves. Each answer may be a ResponseError."""

        async def ask(target: dict[str, Any]) -> Any:
            try:
                return await self._topology.client.execute_command(*command, **target)
            except exceptions.ResponseError as error:
                if may_pass(error):
                    raise
                return error

        try:
            async with asyncio.timeout(self._settings.redis_timeout):
                await self._topology.map()
                return [await ask(target) for target in self._topology.each_primary()]
        except ANY_FAILURE as error:
            raise meaning(error, "") from None
