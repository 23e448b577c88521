"""Running inside another application, which tells a mounted one neither to start nor to stop."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any

from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api import problems
from app.errors import StartupError, UnavailableError
from app.service import Service
from app.sessions.compute import spawn


def is_mounted(scope: Scope) -> bool:
    """Whether the request has passed through a router already, before it reaches ours."""
    return "router" in scope


class StartsWhenMounted:
    """Unless the outer application has run the owner's lifespan, the first request starts it.

    It stops with the event loop, or after the last request once the process is told to stop.
    """

    def __init__(
        self,
        app: ASGIApp,
        owner: FastAPI,
        running: Callable[[], AbstractAsyncContextManager[Service]],
    ) -> None:
        self._app, self._owner, self._running = app, owner, running
        self._life: asyncio.Task[None] | None = None
        self._started: asyncio.Future[Service]
        self._requests, self._is_idle = 0, asyncio.Event()

    async def _live(self) -> None:
        async with self._running() as service:
            self._started.set_result(service)
            await service.closing.wait()
            while self._requests:
                self._is_idle.clear()
                await self._is_idle.wait()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_started = self._life is None and hasattr(self._owner.state, "service")
        if is_started or not is_mounted(scope):
            await self._app(scope, receive, send)
            return
        if self._life is None or self._life.done():
            self._started = asyncio.get_running_loop().create_future()
            self._life, self._is_idle = spawn(self._live()), asyncio.Event()
        life, started = self._life, self._started
        self._requests += 1
        try:
            if not started.done():
                either: list[asyncio.Future[Any]] = [life, started]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            app = self._app if started.done() else self._refusal(life)
            await app(scope, receive, send)
        finally:
            self._requests -= 1
            if not self._requests:
                self._is_idle.set()
        if not self._requests and started.done() and started.result().closing.is_set():
            await asyncio.wait([life])  # The server waits for a request, and for nothing else.

    def _refusal(self, life: asyncio.Task[None]) -> ASGIApp:
        with suppress(StartupError):
            life.result()  # Any other error is a crash.
        return problems.response(UnavailableError("the service cannot start: its log says why"))
