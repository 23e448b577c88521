"""A timeout for many short waits, on one timer. `asyncio.timeout` would set a timer for each."""

import asyncio
import time
from collections.abc import Awaitable
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class SilenceLimit:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._deadlines: dict[asyncio.Task[Any], float] = {}  # The earliest first
        self._is_watching = False

    async def wait(self, awaited: Awaitable[_Result]) -> _Result:
        """The result, or TimeoutError."""
        task = asyncio.current_task()
        assert task is not None
        self._deadlines[task] = time.monotonic() + self._seconds
        if not self._is_watching:
            self._watch()
        try:
            return await awaited
        except asyncio.CancelledError:
            if task not in self._deadlines and task.uncancel() == 0:
                raise TimeoutError from None
            raise
        finally:
            self._deadlines.pop(task, None)

    def _watch(self) -> None:
        self._is_watching, now = False, time.monotonic()
        for task, deadline in list(self._deadlines.items()):
            if deadline > now:
                asyncio.get_running_loop().call_later(deadline - now, self._watch)
                self._is_watching = True
                return
            del self._deadlines[task]
            task.cancel()
