"""One worker's parts, and their start and stop."""

import asyncio
import signal
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from types import FrameType

from threadpoolctl import threadpool_limits

from app.allowances import Allowance
from app.errors import StartupError, UnavailableError
from app.process.hang_ups import HangUps
from app.process.logs import logger
from app.process.silence import SilenceLimit
from app.sessions.compute import Compute, spawn
from app.sessions.registry import Sessions
from app.settings import Settings
from app.store.catalog import Catalog
from app.store.checks import require_usable, warn_unless_durable
from app.store.connection import Connection
from app.store.keys import INDEX
from app.store.tokens import Tokens
from estimator.warm_up import compile_kernels

_SECONDS_FOR_LAST_SOLVES = 0.5


class Service:
    def __init__(self, settings: Settings, redis_url: str) -> None:
        self.settings = settings
        self.connection = Connection(redis_url, settings)
        self.catalog = Catalog(self.connection, settings)
        self.tokens = Tokens(self.connection, settings)
        self.compute = Compute(settings)
        self.sessions = Sessions(self.connection, self.catalog, self.compute, settings)
        self.body_silence = SilenceLimit(settings.body_timeout)
        self.hang_ups = HangUps()
        self.uploads = Allowance("bytes are in flight", "max_pending_bytes", settings)
        self.downloads = Allowance("bytes wait to be read", "max_sending_bytes", settings)
        self.streams = Allowance("event streams are open", "max_streams", settings)
        self.closing = asyncio.Event()
        self._is_checked = False

    async def _check_redis(self) -> None:
        await require_usable(self.connection, self.settings)
        await warn_unless_durable(self.connection)
        self._is_checked = True

    async def require_ready(self) -> None:
        """Raise unless the primary answers. One that was down at the start is checked now."""
        # Unlike PING this fails while Redis loads its data or a cluster is down.
        await self.connection.command("EXISTS", INDEX)
        if not self._is_checked:
            try:
                await self._check_redis()
            except StartupError as error:
                raise UnavailableError(str(error)) from None

    def _begin_closing(self) -> None:
        self.closing.set()
        asyncio.get_running_loop().call_later(_SECONDS_FOR_LAST_SOLVES, self.sessions.stop_solving)

    @contextmanager
    def _noticing_shutdown(self) -> Iterator[None]:
        """uvicorn waits for responses before it tells the app, and event streams never end."""
        loop = asyncio.get_running_loop()
        on_main_thread = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
        earlier = {int(n): handler for n in numbers if callable(handler := signal.getsignal(n))}

        def notice(number: int, frame: FrameType | None) -> None:
            loop.call_soon_threadsafe(self._begin_closing)
            earlier[number](number, frame)

        for number in earlier:
            signal.signal(number, notice)
        try:
            yield
        finally:
            for number, handler in earlier.items():
                if signal.getsignal(number) is notice:  # Or the server has put its own back.
                    signal.signal(number, handler)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            try:
                await self._check_redis()
            except UnavailableError as error:  # It may yet come up; until then /readyz says no.
                logger.warning(error.detail)
            threadpool_limits(self.settings.blas_threads, "blas")
            logger.info("Preparing the kernels. The first start compiles them, in about a minute")
            await asyncio.to_thread(compile_kernels)
            chores = spawn(self.sessions.maintain()), spawn(self.sessions.notice_deletions())
            try:
                with self._noticing_shutdown():
                    yield
            finally:
                for chore in chores:
                    chore.cancel()
                self.sessions.stop_solving()
                await self.sessions.drain(self.settings.redis_timeout)
        finally:
            self.compute.close()
            await self.connection.close()
