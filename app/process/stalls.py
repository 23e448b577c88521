"""Closing the connection of a client that has stopped reading.

An application can give up on a response, but uvicorn then closes politely: it keeps the socket and
its buffers until the client has read them, which may be never.
"""

import asyncio
from functools import cache

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.settings import load_settings


@cache
def _patience() -> float:
    return load_settings().body_timeout + 1  # So that the application is the first to notice


class ImpatientProtocol(HttpToolsProtocol):
    _abort: asyncio.TimerHandle | None = None

    def pause_writing(self) -> None:
        super().pause_writing()
        self._abort = self.loop.call_later(_patience(), self.transport.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._abort:
            self._abort.cancel()
