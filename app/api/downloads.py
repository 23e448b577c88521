"""Sending a large response within its limits of time and share.

Handed over whole, it would stay in the server's buffers, uncounted, until the client read it.
"""

import asyncio
import logging

from fastapi import Response
from starlette.types import Receive, Scope, Send

from app.allowances import Claim
from app.api import problems
from app.api.pace import Pace
from app.errors import BusyError
from app.process.logs import log
from app.settings import Settings

PIECE_BYTES = 2**17


def note_stalled_reader() -> None:
    log(logging.WARNING, "Gave up on a client that reads too slowly (OLSPICE_BODY_TIMEOUT)")


class Paced(Response):
    def __init__(self, whole: Response, settings: Settings, claim: Claim | None) -> None:
        self.status_code, self.raw_headers = whole.status_code, whole.raw_headers
        self.background = None
        self._whole, self._pace, self._claim = whole, Pace(settings), claim

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            if self._claim:
                self._claim.add(len(self._whole.body))
            await self._send(send)
        except BusyError as error:
            await problems.response(error)(scope, receive, send)
        except TimeoutError:
            note_stalled_reader()
        finally:
            if self._claim:
                self._claim.release()

    async def _send(self, send: Send) -> None:
        body = self._whole.body
        head = {"type": "http.response.start", "status": self.status_code}
        await self._pace.wait(send(head | {"headers": self.raw_headers}))
        for start in range(0, len(body), PIECE_BYTES):
            piece, has_more = body[start : start + PIECE_BYTES], start + PIECE_BYTES < len(body)
            message = {"type": "http.response.body", "body": piece, "more_body": has_more}
            await self._pace.wait(send(message))
            self._pace.earn(len(piece))
            await asyncio.sleep(0)  # A quick reader never makes `send` wait.
