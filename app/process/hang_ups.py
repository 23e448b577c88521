"""Noticing that a client has hung up while its request waits, at no cost to quick requests."""

import asyncio
from collections.abc import Awaitable
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive

_Result = TypeVar("_Result")
_TICK = 0.01


async def _cancel_on_disconnect(receive: Receive, request: asyncio.Task[Any]) -> bool:
    while (await receive())["type"] != "http.disconnect":
        pass
    return request.cancel()


class HangUps:
    """A request gets a task that listens to its connection only once it has lasted a whole tick."""

    def __init__(self) -> None:
        self._new: dict[asyncio.Task[Any], Receive] = {}
        self._older: dict[asyncio.Task[Any], Receive] = {}
        self._listeners: dict[asyncio.Task[Any], asyncio.Task[bool]] = {}
        self._is_ticking = False

    async def unless_hung_up(self, receive: Receive, awaited: Awaitable[_Result]) -> _Result:
        """The result, or ClientDisconnect. The request's body must have been read already."""
        request = asyncio.current_task()
        assert request is not None
        self._new[request] = receive
        if not self._is_ticking:
            self._is_ticking = True
            asyncio.get_running_loop().call_later(_TICK, self._tick)
        try:
            return await awaited
        except asyncio.CancelledError:
            listener = self._listeners.get(request)
            if listener and listener.done() and not listener.cancelled() and not request.uncancel():
                raise ClientDisconnect from None
            raise
        finally:
            if not (self._new.pop(request, None) or self._older.pop(request, None)):
                self._listeners.pop(request).cancel()

    def _tick(self) -> None:
        for request, receive in self._older.items():
            self._listeners[request] = asyncio.create_task(_cancel_on_disconnect(receive, request))
        self._older, self._new = self._new, {}
        self._is_ticking = bool(self._older)
        if self._is_ticking:
            asyncio.get_running_loop().call_later(_TICK, self._tick)
