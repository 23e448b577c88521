"""A session's checkpoint and log. Payloads are opaque here."""

import itertools
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import xxhash

from app.settings import Settings
from app.store import scripts
from app.store.connection import Connection
from app.store.keys import session_keys


class SessionGoneError(Exception):
    """The session was deleted, and its id may now belong to another."""


class Position(NamedTuple):
    """A place in a log. `tag` stands for the whole history up to it."""

    seq: int
    tag: bytes
    n: int


class Entry(NamedTuple):
    position: Position
    previous_tag: bytes
    payload: bytes


class View(NamedTuple):
    """The log at one instant. `entries` may stop short of the head."""

    head: Position
    base: int
    updated_ms: int
    entries: list[Entry]


class Write(NamedTuple):
    payload: bytes
    samples: int
    key: bytes = b""
    fingerprint: bytes = b""
    sources: Sequence[str] = ()


class Outcome(NamedTuple):
    status: bytes
    position: Position
    previous_tag: bytes


def source_digests(sources: Sequence[str]) -> list[str]:
    return [xxhash.xxh3_128_hexdigest(name.encode(errors="surrogatepass")) for name in set(sources)]


def _uncopied(data: bytes) -> bytes | memoryview:
    """redis-py sends a memoryview as it is, but copies bytes into the command several times."""
    return memoryview(data) if len(data) > 2**16 else data


def _view(reply: list[Any]) -> View:
    head, tag, n, base, updated_ms, entries = reply
    return View(
        Position(head, tag, n),
        base,
        updated_ms,
        [Entry(Position(seq, tag, int(n)), before, data) for seq, before, tag, n, data in entries],
    )


class Writer:
    """This process's identity, by which Redis knows a resent append."""

    def __init__(self) -> None:
        self.name, self.counter = secrets.token_hex(8), itertools.count(1)


class SessionLog:
    """One incarnation of a session. Its caller has at most one `append` in flight."""

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        writer: Writer,
        session_id: str,
        epoch: str,
    ) -> None:
        self._connection, self._settings, self._writer = connection, settings, writer
        self._keys, self._epoch = session_keys(session_id), epoch

    async def _run(self, script: scripts.Script, *arguments: Any, replicated: bool = False) -> Any:
        reply = await self._connection.run(
            script, self._keys, self._epoch, *arguments, replicated=replicated
        )
        if reply is None:
            raise SessionGoneError
        return reply

    async def read(self, seen: int) -> View:
        return _view((await self._run(scripts.READ, seen))[0])

    async def read_checkpoint(self) -> tuple[Position, bytes | None, View]:
        reply, tag, n, state = await self._run(scripts.READ, -1)
        view = _view(reply)
        return Position(view.base, tag, int(n)), state, view

    async def append(self, seen: int, writes: Sequence[Write]) -> tuple[View, list[Outcome]]:
        """Durably append each write or refuse it. The view leaves out the new entries."""
        settings = self._settings
        arguments: list[Any] = [seen, self._writer.name, next(self._writer.counter)]
        arguments += round(1000 * settings.session_ttl), settings.idempotency_keys
        arguments += round(1000 * settings.idempotency_ttl), settings.max_sources
        for write in writes:
            sources = " ".join(source_digests(write.sources)) if write.sources else b""
            arguments += (
                _uncopied(write.payload),
                write.samples,
                write.key,
                write.fingerprint,
                sources,
            )
        reply, summary = await self._run(scripts.APPEND, *arguments, replicated=True)
        outcomes = []
        for outcome in summary.split():
            status, seq, tag, n, previous_tag = outcome.split(b",")
            outcomes.append(Outcome(status, Position(int(seq), tag, int(n)), previous_tag))
        return _view(reply), outcomes

    async def write_checkpoint(self, position: Position, state: bytes) -> bool:
        """False if Redis has a newer one, or another history."""
        return bool(await self._run(scripts.CHECKPOINT, *position, _uncopied(state)))
