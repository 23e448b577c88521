"""Where arithmetic runs: on threads, unless it would be over before a thread could start."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from contextvars import Context
from typing import Any, TypeVar

from app.errors import BusyError
from app.settings import Settings

_Result = TypeVar("_Result")


def spawn(work: Coroutine[Any, Any, _Result]) -> asyncio.Task[_Result]:
    """A task that belongs to no request: it outlives a cancelled one, and logs no request's id."""
    task = asyncio.create_task(work, context=Context())
    # Whoever wanted the result may have left, and then nobody needs to hear of a failure.
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task


class Compute:
    """Solves may take at most one thread for each core, so writes always find a free one."""

    def __init__(self, settings: Settings) -> None:
        cores = os.cpu_count() or 1
        self._threads = ThreadPoolExecutor(3 * cores + 8, "arithmetic")
        self._solvers = asyncio.Semaphore(cores)
        self._queued, self._most_queued = 0, settings.max_queued_solves

    async def run(
        self, function: Callable[..., _Result], *args: Any, quick: bool = False
    ) -> _Result:
        if quick:
            return function(*args)
        return await asyncio.get_running_loop().run_in_executor(self._threads, function, *args)

    @asynccontextmanager
    async def solver(self) -> AsyncIterator[None]:
        """Wait for a turn at O(p³) work."""
        if self._queued >= self._most_queued:
            raise BusyError("too many solves are waiting (OLSPICE_MAX_QUEUED_SOLVES)")
        self._queued += 1
        try:
            async with self._solvers:
                yield
        finally:
            self._queued -= 1

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
