"""One worker's parts, and their start and stop."""

import asyncio
import signal
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from types import FrameType

from threadpoolctl import threadpool_limits

from app.errors import UnavailableError
from app.process.logs import logger
from app.process.silence import SilenceLimit
from app.sessions.compute import Compute, spawn
from app.sessions.registry import Sessions
from app.settings import Settings
from app.store.catalog import Catalog
from app.store.checks import require_usable, warn_unless_durable
from app.store.connection import Connection
from app.store.tokens import Tokens
from estimator.warm_up import compile_kernels


class Service:
    def __init__(self, settings: Settings, redis_url: str) -> None:
        self.settings = settings
        self.connection = Connection(redis_url, settings)
        self.catalog = Catalog(self.connection, settings)
        self.tokens = Tokens(self.connection, settings)
        self.compute = Compute(settings)
        self.sessions = Sessions(self.connection, self.catalog, self.compute, settings)
        self.body_silence = SilenceLimit(settings.body_timeout)
        self.is_closing = False
        self.open_streams = self.pending_bytes = 0

    @contextmanager
    def _noticing_shutdown(self) -> Iterator[None]:
        """uvicorn waits for responses before it tells the app, and event streams never end."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
        earlier = {int(n): handler for n in numbers if callable(handler := signal.getsignal(n))}

        def notice(number: int, frame: FrameType | None) -> None:
            self.is_closing = True
            earlier[number](number, frame)

        for number in earlier:
            signal.signal(number, notice)
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            try:
                await require_usable(self.connection, self.settings)
                await warn_unless_durable(self.connection)
            except UnavailableError as error:  # It may yet come up; until then /readyz says no.
                logger.warning(error.detail)
            threadpool_limits(self.settings.blas_threads, "blas")
            logger.info("Preparing the kernels. The first start compiles them, in under a minute")
            await asyncio.to_thread(compile_kernels)
            maintenance = spawn(self.sessions.maintain())
            try:
                with self._noticing_shutdown():
                    yield
            finally:
                maintenance.cancel()
                await self.sessions.drain(self.settings.redis_timeout)
        finally:
            self.compute.close()
            await self.connection.close()
