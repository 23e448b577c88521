"""Round trips that many commands share.

Whatever is asked of a node while a trip to it is under way goes in the next one, as a pipeline.
Redis syncs its log once for all that it reads together, so sessions share the fsync too, and the
wait for replicas. An idle service adds no delay, as a trip never waits for company.
"""

import asyncio
import math
import time
from collections.abc import Callable, Hashable
from contextvars import Context
from typing import Any, NamedTuple

import hiredis
from redis import exceptions

from app.errors import NotReplicatedError
from app.settings import Settings
from app.store import scripts
from app.store.topologies import Link, Topology

# redis-py's own packing wraps this one, at five times the cost. Its type stub takes only 1-tuples.
pack_command: Callable[[Any], bytes] = hiredis.pack_command

_FEW_COMMANDS, _MOST_COMMANDS = 8, 256
_PRIMARY_CHECK = pack_command(("EVAL", scripts.PRIMARY.source, 0))
_NO_PRIMARY = (exceptions.ReadOnlyError, exceptions.MasterDownError)


class _Passenger(NamedTuple):
    command: bytes
    reply: asyncio.Future[Any]


def _refuse(passengers: list[_Passenger], error: Exception) -> None:
    for _, reply in passengers:
        if not reply.done():
            reply.set_exception(error)


class Trips:
    def __init__(self, topology: Topology, settings: Settings) -> None:
        self._topology, self._settings = topology, settings
        self._slots = asyncio.Semaphore(settings.redis_connections)
        self._queues: dict[tuple[Hashable, bool], list[_Passenger]] = {}
        self._drivers: set[asyncio.Task[None]] = set()

    def send(self, node: Hashable, command: bytes, waits: bool, alone: bool) -> asyncio.Future[Any]:
        """The reply to a packed command. If it `waits`, replicas have confirmed it by then.

        Commands that wait have a queue of their own, so that a missing replica holds up no read.
        A bulky command goes `alone`, so that no small one has to queue behind it.
        """
        passenger = _Passenger(command, asyncio.get_running_loop().create_future())
        if not alone and (queue := self._queues.get((node, waits))) is not None:
            queue.append(passenger)
            return passenger.reply
        queue = [passenger]
        if not alone:
            self._queues[node, waits] = queue
        driver = asyncio.create_task(self._drive(node, waits, queue), context=Context())
        self._drivers.add(driver)
        driver.add_done_callback(self._drivers.discard)
        return passenger.reply

    async def _drive(self, node: Hashable, waits: bool, queue: list[_Passenger]) -> None:
        count = 0
        try:
            while queue:
                # Half of the load, so that Redis works on one half while this worker works on the
                # other. If all travelled together, each would be idle in turn.
                half = (len(queue) + count + 1) // 2
                count = min(max(half, _FEW_COMMANDS), len(queue), _MOST_COMMANDS)
                aboard = [each for each in queue[:count] if not each.reply.done()]
                del queue[:count]
                try:
                    async with asyncio.timeout(self._settings.redis_timeout), self._slots:
                        await self._travel(node, aboard, waits)
                except Exception as error:
                    # Too few confirmations may also mean that the replica has been promoted.
                    if not isinstance(error, NotReplicatedError):
                        aboard += queue  # They would only wait as long for the same answer.
                        queue.clear()
                    _refuse(aboard, error)
                    await self._topology.distrust(node)
        finally:
            _refuse(queue, ConnectionError("the connection was closed"))
            if self._queues.get((node, waits)) is queue:
                del self._queues[node, waits]

    async def _travel(self, node: Hashable, aboard: list[_Passenger], waits: bool) -> None:
        async with self._topology.link(node) as link:
            try:
                unconfirmed = await self._exchange(link, aboard, waits)
                if unconfirmed:
                    await self._await_replicas(link)
            except BaseException:
                await link.disconnect(nowait=True)  # A reply may still be on its way.
                raise
            for reply, content in unconfirmed:
                if not reply.done():
                    reply.set_result(content)

    async def _exchange(
        self, link: Link, aboard: list[_Passenger], waits: bool
    ) -> list[tuple[asyncio.Future[Any], Any]]:
        """Hand each passenger its reply. Those that must wait for replicas are returned instead."""
        check = _PRIMARY_CHECK if self._topology.replicas_answer else b""
        await link.send_packed_command(b"".join([check, *(each.command for each in aboard)]), False)
        if check:
            try:
                await link.read_response(timeout=math.inf)
            except _NO_PRIMARY:
                raise
            except exceptions.ResponseError:
                pass  # It is a primary that takes no writes just now, which each write will hear.
        unconfirmed = []
        for passenger in aboard:
            try:
                content = await link.read_response(timeout=math.inf)
            except _NO_PRIMARY:
                raise
            except exceptions.ResponseError as error:
                _refuse([passenger], error)
                continue
            if waits:
                unconfirmed.append((passenger.reply, content))
            elif not passenger.reply.done():
                passenger.reply.set_result(content)
        return unconfirmed

    async def _await_replicas(self, link: Link) -> None:
        """Until enough replicas have the link's last write: on disk, if the settings say so."""
        wanted = self._settings.wait_replicas
        give_up = time.monotonic() + self._settings.redis_timeout / 2

        async def wait(*command: Any) -> Any:
            milliseconds = max(1, int(1000 * (give_up - time.monotonic())))  # 0 would never end.
            await link.send_command(*command, wanted, milliseconds)
            return await link.read_response()

        # WAIT goes first even for an fsync. A replica that reads WAITAOF's question along with the
        # write answers before its fsync, and then says nothing until its heartbeat, a second later.
        confirmed = await wait("WAIT")
        if self._settings.wait_fsync and confirmed >= wanted:
            _, confirmed = await wait("WAITAOF", 1)
        if confirmed < wanted:
            raise NotReplicatedError(f"only {confirmed} of {wanted} replicas confirmed the write")

    async def close(self) -> None:
        for driver in self._drivers:
            driver.cancel()
        await asyncio.gather(*self._drivers, return_exceptions=True)
