"""Where arithmetic runs: on threads, unless it would be over before a thread could start."""

import asyncio
import math
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context
from typing import Any, TypeVar

from app.errors import BusyError
from app.process.resources import usable_cores
from app.sessions.turns import Turns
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
        cores = math.ceil(usable_cores() / settings.workers)
        self._threads = ThreadPoolExecutor(3 * cores + 8, "arithmetic")
        self.turns = Turns(cores, settings.max_solve_bytes, settings.max_queued_solves)
        self.refusal: BusyError | None = None
        """Why no solve may start any more, once the worker is stopping."""

    async def run(
        self, function: Callable[..., _Result], *args: Any, quick: bool = False
    ) -> _Result:
        if quick:
            return function(*args)
        return await asyncio.get_running_loop().run_in_executor(self._threads, function, *args)

    async def in_turn(
        self, session_id: str, size: int, work: Callable[[], Coroutine[Any, Any, _Result]]
    ) -> _Result:
        """Do O(p³) `work` that needs `size` bytes, when the session's turn comes.

        If the caller is cancelled first, the work is dropped. Work that has begun keeps its turn
        until it is over, as its thread cannot be cancelled.
        """
        turn = await self.turns.take(session_id, size)
        task = spawn(work())
        task.add_done_callback(lambda _: self.turns.end(turn))
        await asyncio.wait([task])
        return task.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
