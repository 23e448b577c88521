"""The timer that all body reads share."""

import asyncio
import time

import pytest

from app.process.silence import SilenceLimit


async def test_each_wait_has_its_own_deadline():
    limit = SilenceLimit(0.2)

    async def seconds_until_timeout(delay):
        await asyncio.sleep(delay)
        started = time.monotonic()
        with pytest.raises(TimeoutError):
            await limit.wait(asyncio.sleep(30))
        assert not asyncio.current_task().cancelling()
        return time.monotonic() - started

    # The last starts when the timer has nothing left to watch.
    waited = await asyncio.gather(*map(seconds_until_timeout, (0, 0.1, 0.15, 0.6)))
    assert min(waited) >= 0.2


async def test_a_finished_wait_is_forgotten():
    limit = SilenceLimit(0.05)
    assert await limit.wait(asyncio.sleep(0, "chunk")) == "chunk"
    assert await asyncio.sleep(0.15, "undisturbed") == "undisturbed"


async def test_a_cancelled_request_is_not_taken_for_a_silent_one():
    task = asyncio.create_task(SilenceLimit(30).wait(asyncio.sleep(30)))
    await asyncio.sleep(0)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
