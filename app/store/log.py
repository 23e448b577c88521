"""A session's checkpoint and log. Payloads are opaque here."""

import contextlib
import itertools
import secrets
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import orjson
import xxhash

from app.errors import BusyError, DamagedError, MemoryFullError
from app.settings import Settings
from app.store import scripts
from app.store.connection import Connection
from app.store.keys import session_keys
from app.store.pieces import PIECE_BYTES, Pieces, PiecesGoneError, is_reference, referred_bytes

_Result = TypeVar("_Result")
_READ_ATTEMPTS = 5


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
    arrival: bytes = b""
    """Its time, the limit on sources and its write's `senders`, with a space between each."""


class View(NamedTuple):
    """The log at one instant. `entries` may stop short of the head."""

    head: Position
    base: int
    updated_ms: int
    entries: list[Entry]
    in_pieces: Entry | None = None
    """The next entry, if its payload is a reference that only a further `read` will follow."""


class Claim(NamedTuple):
    """The columns that a write needs, beyond those that its session was created with."""

    names: Sequence[str]
    keys: Sequence[str]
    """Equal for the spellings of one name."""
    most: int
    """How many such columns the session may come to have."""
    affordable: int
    """With more than these, the write would be too much work."""
    limit: str
    """What sets `most`, for a message."""

    def encoded(self) -> str:
        return " ".join([f"{self.most} {self.affordable}", *digests(self.keys)])


class Write(NamedTuple):
    payload: bytes
    samples: int
    key: bytes = b""
    fingerprint: bytes = b""
    sources: Sequence[str] = ()
    """Those that count towards the session's limit, beyond which the write is refused."""
    token_id: str = ""
    """The token that must still be valid when the write is appended."""
    senders: bytes = b""
    """Kept beside the payload, where readers of format 1 do not look."""
    claim: Claim | None = None


class Outcome(NamedTuple):
    status: bytes
    position: Position
    previous_tag: bytes
    arrival: bytes = b""


class Checkpoint(NamedTuple):
    position: Position
    state: bytes | None
    view: View
    """The log that follows it."""
    parts: dict[str, bytes]
    """Members of the state that are stored apart, so that later checkpoints can share them."""


class Holdings(NamedTuple):
    """What a session takes up in Redis after `tidy`."""

    entries: int
    tag: bytes
    checkpoint_bytes: int
    forgotten_keys: int


def digests(names: Iterable[str]) -> list[str]:
    unique = dict.fromkeys(names)
    return [xxhash.xxh3_128_hexdigest(name.encode(errors="surrogatepass")) for name in unique]


def _view(reply: list[Any]) -> View:
    """The view stops short of the first entry that is in pieces."""
    head, tag, n, base, updated_ms, rows = reply
    entries, in_pieces = [], None
    for seq, previous_tag, own_tag, total, payload, arrival in rows:
        entry = Entry(Position(seq, own_tag, int(total)), previous_tag, payload, arrival)
        if is_reference(payload):
            in_pieces = entry
            break
        entries.append(entry)
    return View(Position(head, tag, n), base, updated_ms, entries, in_pieces)


def _references(listed: bytes | None) -> dict[str, bytes]:
    """For each part of a checkpoint, by its name."""
    try:
        return {name: text.encode() for name, text in orjson.loads(listed or b"{}").items()}
    except (ValueError, AttributeError):
        raise DamagedError("the list of the checkpoint's parts is unreadable") from None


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
        self._connection, self._writer = connection, writer
        self._keys, self._epoch = session_keys(session_id), epoch
        self._pieces = Pieces(connection, settings, self._keys, epoch)
        self._key_limits = settings.idempotency_keys, round(1000 * settings.idempotency_ttl)
        limits = round(1000 * settings.session_ttl), *self._key_limits, settings.max_sources
        self._limits = [b"%d" % limit for limit in limits]

    async def _run(self, script: scripts.Script, *arguments: Any, **options: bool) -> Any:
        reply = await self._connection.run(script, self._keys, self._epoch, *arguments, **options)
        if reply is None:
            raise SessionGoneError
        return reply

    async def _steadily(self, read: Callable[[], Awaitable[_Result]]) -> _Result:
        """Read again whenever a new checkpoint takes pieces away from under the reader."""
        bases = []
        for _ in range(_READ_ATTEMPTS):
            try:
                return await read()
            except PiecesGoneError:
                bases.append(await self._connection.command("HGET", self._keys[0], "base_tag"))
                if bases[-2:] == [bases[-1]] * 2:  # The checkpoint has stayed the same.
                    raise DamagedError("a piece of the session's data is missing") from None
        raise BusyError("the session's checkpoint keeps changing while it is being read")

    async def read(self, seen: int) -> View:
        async def read() -> View:
            view = _view((await self._run(scripts.READ, seen))[0])
            if (entry := view.in_pieces) and not view.entries:
                view.entries.append(entry._replace(payload=await self._pieces.fetch(entry.payload)))
            return view

        return await self._steadily(read)

    async def read_checkpoint(self) -> Checkpoint:
        fetched: dict[str, bytes] = {}  # A name stands for its content, so a retry can keep these.

        async def read() -> Checkpoint:
            found = await self._run(scripts.READ, -1, 4 * PIECE_BYTES, bulky=True)
            reply, tag, n, state, listed = found
            if isinstance(state, int):
                state = await self._pieces.fetch_checkpoint(tag, state)
            elif state and is_reference(state):
                state = await self._pieces.fetch(state)
            view = _view(reply)
            references = _references(listed)
            for name in references.keys() - fetched.keys():
                fetched[name] = await self._pieces.fetch(references[name])
            parts = {name: fetched[name] for name in references}
            return Checkpoint(Position(view.base, tag, int(n)), state, view, parts)

        return await self._steadily(read)

    async def append(self, seen: int, writes: Sequence[Write]) -> tuple[View, list[Outcome]]:
        """Durably append each write or refuse it. The view leaves out the new entries."""
        arguments: list[Any] = [seen, self._writer.name, next(self._writer.counter), *self._limits]
        for payload, samples, key, fingerprint, sources, token_id, senders, claim in writes:
            if self._pieces.are_needed_for(payload):
                return await self._append_in_pieces(seen, writes)
            listed = " ".join(digests(sources)) if sources else b""
            columns = claim.encoded() if claim else b""
            arguments += payload, samples, key, fingerprint, listed, senders, token_id, columns
        reply, summary = await self._run(scripts.APPEND, *arguments, replicated=True)
        time, *results = summary.split()
        outcomes, stamp = [], b"%b %b " % (time, self._limits[-1])
        for write, outcome in zip(writes, results, strict=True):
            status, seq, tag, n, previous_tag = outcome.split(b",")
            position = Position(int(seq), tag, int(n))
            outcomes.append(Outcome(status, position, previous_tag, stamp + write.senders))
        return _view(reply), outcomes

    async def _append_in_pieces(
        self, seen: int, writes: Sequence[Write]
    ) -> tuple[View, list[Outcome]]:
        async with contextlib.AsyncExitStack() as uploads:
            stored = []
            for write in writes:
                upload = self._pieces.standing_for(write.payload)
                stored.append(write._replace(payload=await uploads.enter_async_context(upload)))
            return await self.append(seen, stored)

    async def write_checkpoint(
        self,
        position: Position,
        state: bytes,
        log_bytes: int = 0,
        parts: Mapping[str, Callable[[], bytes]] | None = None,
    ) -> bool:
        """False if Redis has a newer one, or another history.

        Of the `parts`, only those are made and sent that the last checkpoint lacks. A full Redis
        takes a checkpoint only if it is smaller than the old one together with the `log_bytes` of
        the entries that it replaces.
        """
        wanted, stored = parts or {}, {}
        if wanted:
            stored = _references(await self._connection.command("HGET", self._keys[0], "parts"))
        new = {name: make() for name, make in wanted.items() if name not in stored}

        async def write(piece: scripts.Script, checkpoint: scripts.Script) -> bool:
            upload = partial(self._pieces.standing_for, after=position.seq, script=piece)
            async with contextlib.AsyncExitStack() as uploads:
                references = dict(stored)
                for name, part in new.items():
                    references[name] = await uploads.enter_async_context(upload(part, always=True))
                value = await uploads.enter_async_context(upload(state))
                listed = {name: references[name].decode() for name in wanted}
                arguments = *position, value, orjson.dumps(listed) if listed else b""
                return bool(await self._run(checkpoint, *arguments))

        try:
            return await write(scripts.WRITE_PIECE, scripts.CHECKPOINT)
        except MemoryFullError:
            freed = sum(referred_bytes(stored[name]) for name in stored.keys() - wanted.keys())
            freed += (await self.tidy()).checkpoint_bytes + log_bytes
            if len(state) + sum(map(len, new.values())) >= freed:
                raise
        return await write(
            scripts.WRITE_PIECE.despite_full_memory(), scripts.CHECKPOINT.despite_full_memory()
        )

    async def tidy(self) -> Holdings:
        """Free expired idempotency keys and abandoned pieces. It works on a full Redis."""
        total = 0
        while True:
            forgotten, entries, tag, size = await self._run(scripts.TIDY, *self._key_limits)
            total += forgotten
            if not forgotten:
                return Holdings(entries, tag, size, total)
