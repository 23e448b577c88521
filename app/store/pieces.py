"""Values too large for one command, which would hold up every other session while Redis took it.

They travel and rest in pieces. A short reference stands where the value belongs, and the script
that stores the reference is what makes the value count. See lua/shared/pieces.lua.
"""

import contextlib
import io
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from app.errors import ServiceError
from app.settings import Settings
from app.store import scripts
from app.store.connection import Connection

PIECE_BYTES = 2**19
_REFERENCE = b"\0pieces "


class PiecesGoneError(Exception):
    """A newer checkpoint replaced the value while it was being read, or it has been lost."""


def is_reference(value: bytes) -> bool:
    return value.startswith(_REFERENCE)


def referred_bytes(reference: bytes) -> int:
    return int(reference.rpartition(b" ")[2])


async def _joined(count: int, fetch: Callable[[int], Awaitable[bytes | None]]) -> bytes:
    whole = io.BytesIO()  # It grows in place, and `getvalue` makes no copy.
    for index in range(count):
        if not (piece := await fetch(index)):
            raise PiecesGoneError
        whole.write(piece)
    return whole.getvalue()


class Pieces:
    """Those of one session. One that is still to be restored has the empty epoch."""

    def __init__(
        self, connection: Connection, settings: Settings, keys: list[str], epoch: str
    ) -> None:
        self._connection, self._keys, self._epoch = connection, keys, epoch
        self._largest = settings.max_value_bytes

    def are_needed_for(self, value: bytes) -> bool:
        return len(value) > self._largest

    @contextlib.asynccontextmanager
    async def standing_for(
        self,
        value: bytes,
        after: int | None = None,
        script: scripts.Script = scripts.WRITE_PIECE,
        always: bool = False,
    ) -> AsyncIterator[bytes]:
        """What to store for `value`: itself, or a reference to its uploaded pieces.

        Pieces that nothing refers to at the end are removed. The upload stops early if its session
        is gone, or has a checkpoint `after` that entry already; the caller's script finds the same.
        """
        if not (always or self.are_needed_for(value)):
            yield value
            return
        name, size = secrets.token_hex(8), min(PIECE_BYTES, self._largest)
        starts, place = range(0, len(value), size), "" if after is None else after
        try:
            for index, start in enumerate(starts, start=1):
                piece = value[start : start + size]
                if not await self._run(script, self._epoch, place, name, index, piece):
                    break
            yield _REFERENCE + f"{name} {len(starts)} {len(value)}".encode()
        finally:
            with contextlib.suppress(ServiceError):  # Then a later checkpoint removes them.
                await self._run(scripts.DISCARD_PIECES, name)

    def _run(self, script: scripts.Script, *arguments: Any) -> Awaitable[Any]:
        return self._connection.run(script, self._keys, *arguments, bulky=True)

    async def fetch(self, reference: bytes) -> bytes:
        """The value that a reference stands for."""
        try:
            _, name, count, _ = reference.decode().split()
            pieces = int(count)
        except ValueError:
            raise PiecesGoneError from None
        return await _joined(
            pieces,
            lambda index: self._connection.command(
                "HGET", self._keys[0], f"piece:{name}:{index + 1}", bulky=True
            ),
        )

    async def fetch_checkpoint(self, tag: bytes, size: int) -> bytes:
        """A large checkpoint that is stored as one string."""
        return await _joined(
            -(-size // PIECE_BYTES),
            lambda index: self._run(
                scripts.READ_RANGE, tag, index * PIECE_BYTES, (index + 1) * PIECE_BYTES - 1
            ),
        )
