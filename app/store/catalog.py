"""Which sessions exist: creating, describing, listing and deleting them.

The index lives on one cluster node and a session on another, so no script can change both. An
index member names one *incarnation* (id and epoch), is added first and removed last. A crash can
therefore leave only a member too many, which listing skips and clears away.
"""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import DamagedError, ServiceError, StoreFullError
from app.settings import Settings
from app.store import scripts
from app.store.connection import Connection
from app.store.keys import INDEX, meta_key, session_keys
from app.store.log import Claim, digests
from app.store.pieces import Pieces

_FORMATS = (b"1", b"2")
# As create.lua returns them
_FIELDS = ("epoch", "format", "settings", "n", "created", "updated", "captions", "columns")
_CREATION_MS = 60_000  # A younger member may belong to a creation that is still under way.


@dataclass(frozen=True)
class Record:
    id: str
    epoch: str
    settings: bytes
    n: int
    created_ms: int
    updated_ms: int
    captions: bytes = b""
    added_columns: int = 0


def _record(session_id: str, fields: list[bytes]) -> Record:
    epoch, version, settings, *numbers, captions, columns = fields
    numbers.append(columns or b"0")
    if version and version not in _FORMATS:
        raise DamagedError(
            f"session {session_id!r} is stored in a format that this release does not know. "
            "If a newer release wrote it, use that one, and do not delete the session"
        )
    if not all(fields[:-2]) or not all(number.isdigit() for number in numbers):
        raise DamagedError(f"the record of session {session_id!r} lacks a field")
    n, created, updated, added = map(int, numbers)
    return Record(session_id, epoch.decode(), settings, n, created, updated, captions or b"", added)


class Catalog:
    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._settings = connection, settings
        self._tidy_cursor: str | None = None

    async def find(self, session_id: str) -> Record | None:
        fields = await self._connection.command("HMGET", meta_key(session_id), *_FIELDS)
        return None if fields[0] is None else _record(session_id, fields)

    async def create(
        self,
        session_id: str,
        settings: bytes,
        state: bytes = b"",
        n: int = 0,
        sources: Sequence[str] = (),
        least_format: int = 1,
        captions: bytes = b"",
        claim: Claim | None = None,
    ) -> tuple[Record, bool]:
        """The session that holds the id afterwards, and whether this call created it."""
        epoch = f"{time.time_ns() // 10**6:x}-{secrets.token_hex(6)}"
        member, limit = f"{session_id} {epoch}", self._settings.max_sessions
        if not await self._connection.run(
            scripts.REGISTER, [INDEX], member, limit, replicated=True
        ):
            if existing := await self.find(session_id):
                await self._connection.confirm(meta_key(session_id), existing.epoch.encode())
                return existing, False
            raise StoreFullError(
                f"there are {limit} sessions already (OLSPICE_MAX_SESSIONS)", "too_many_sessions"
            )
        ttl = round(1000 * self._settings.session_ttl)
        keys, columns = session_keys(session_id), " ".join(digests(claim.keys if claim else ()))
        try:
            async with Pieces(self._connection, self._settings, keys, "").standing_for(
                state
            ) as value:
                arguments = (epoch, settings, ttl, n, value, least_format, captions, columns)
                fields = await self._connection.run(
                    scripts.CREATE, keys, *arguments, *digests(sources), replicated=True
                )
        except StoreFullError:
            await self._unlist(member)
            raise
        if fields[0].decode() != epoch:
            await self._unlist(member)
        return _record(session_id, fields), fields[0].decode() == epoch

    async def relist(self, record: Record) -> None:
        """Mend the index, which a failover of its own node may have set back."""
        with contextlib.suppress(ServiceError):
            await self._connection.command("ZADD", INDEX, "NX", 0, f"{record.id} {record.epoch}")

    async def _unlist(self, member: str) -> None:
        with contextlib.suppress(ServiceError):  # Then a later listing clears it away.
            await self._connection.command("ZREM", INDEX, member)

    async def delete(self, session_id: str) -> bool:
        """Whether it existed. Replicas confirm a "no" too, which may answer a repeated request."""
        try:
            epoch = await self._connection.command("HGET", meta_key(session_id), "epoch")
        except DamagedError:
            epoch = b""
        if epoch is None:
            await self._connection.confirm(meta_key(session_id), None)
            return False
        await self._connection.run(scripts.DELETE, session_keys(session_id), epoch, replicated=True)
        await self._unlist(f"{session_id} {epoch.decode()}")
        return True

    async def _listed(self, member: str) -> Record | None:
        session_id, epoch = member.split()
        try:
            record = await self.find(session_id)
        except DamagedError:
            return None
        if record and record.epoch == epoch:
            return record
        ttl_ms = 1000 * self._settings.session_ttl or _CREATION_MS
        patience = min(_CREATION_MS, ttl_ms + 2400 * self._settings.redis_timeout)
        if int(epoch.partition("-")[0], 16) < 1000 * time.time() - patience:
            await self._unlist(member)
        return None

    async def page(self, after: str | None, limit: int) -> tuple[list[Record], str | None]:
        """Up to `limit` sessions in order of id, and the cursor for the rest."""
        start = f"[{after}!" if after else "-"  # "!" sorts between a space and any id character.
        members = await self._connection.command(
            "ZRANGEBYLEX", INDEX, start, "+", "LIMIT", 0, limit + 1
        )
        names = [member.decode() for member in members]
        ids = [name.split()[0] for name in names]
        cursor = ids[limit - 1] if len(ids) > limit else None
        if cursor and ids[limit] == cursor:  # The live incarnation may lie beyond this page.
            rest = await self._connection.command(
                "ZRANGEBYLEX", INDEX, f"({names[-1]}", f"({cursor}!"
            )
            names += [member.decode() for member in rest]
        elif cursor:
            names.pop()
        records = await asyncio.gather(*map(self._listed, names))
        return [record for record in records if record], cursor

    async def tidy(self) -> None:
        """Clear expired sessions from the next stretch of the index."""
        _, self._tidy_cursor = await self.page(self._tidy_cursor, 200)
