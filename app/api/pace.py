"""The deadline for a body on its way in or out."""

import asyncio
import time
from collections.abc import Awaitable
from typing import TypeVar

from app.settings import Settings

_Result = TypeVar("_Result")


class Pace:
    """A client may keep the worker waiting for `body_timeout` in all, and earns time back at
    `min_body_rate`. It cannot save time up, so a quick start does not pay for a slow drip.
    """

    def __init__(self, settings: Settings) -> None:
        self._most = self._left = settings.body_timeout
        self._rate = settings.min_body_rate

    def earn(self, size: int) -> None:
        self._left = min(self._most, self._left + size / self._rate)

    async def wait(self, awaited: Awaitable[_Result]) -> _Result:
        """The result, or TimeoutError."""
        began = time.monotonic()
        async with asyncio.timeout(self._left):
            result = await awaited
        self._left -= time.monotonic() - began
        return result
