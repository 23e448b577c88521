"""A session's access tokens. Redis holds only their hashes, inside the session's own record."""

import hashlib
import hmac
import re
import secrets
from collections import OrderedDict
from typing import NamedTuple

from app.errors import ConflictError, NoSessionError
from app.settings import Settings
from app.store import scripts
from app.store.connection import Connection
from app.store.keys import meta_key, session_keys

_MOST_REMEMBERED = 50_000  # About 25 MB
_TOKEN = re.compile(r"ols\.([0-9a-f]{16})\.[\w-]{43}\.([A-Za-z0-9][\w.-]{0,127})", re.ASCII)


class Grant(NamedTuple):
    """What a valid token allows."""

    session_id: str
    epoch: str
    token_id: str
    scope: str


def _digest(token: str) -> str:
    # A plain hash suffices, as a token has 256 random bits.
    return hashlib.sha256(token.encode()).hexdigest()


def _record(scope: str, token: str) -> str:
    # A release that knows format 1 alone lets every scope export. It finds no digest where it looks
    # for one in a record that starts with "2", and so refuses the token.
    return (
        f"{scope} {_digest(token)}" if scope in ("read", "write") else f"2 {scope} {_digest(token)}"
    )


class Tokens:
    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._settings = connection, settings
        self._verified: OrderedDict[str, tuple[str, Grant]] = OrderedDict()

    async def issue(self, session_id: str, scope: str) -> tuple[str, str]:
        """A new token's id, and the token."""
        token_id, limit = secrets.token_hex(8), self._settings.max_tokens
        token = f"ols.{token_id}.{secrets.token_urlsafe(32)}.{session_id}"
        arguments = (token_id, _record(scope, token), limit)
        added = await self._connection.run(
            scripts.ADD_TOKEN, session_keys(session_id), *arguments, replicated=True
        )
        if added is None:
            raise NoSessionError(session_id)
        if not added:
            raise ConflictError(
                f"the session has {limit} tokens already (OLSPICE_MAX_TOKENS)", "too_many_tokens"
            )
        return token_id, token

    async def revoke(self, session_id: str, token_id: str) -> bool:
        """Whether it existed. Replicas confirm a "no" too, which may answer a repeated request."""
        self._verified.pop(token_id, None)
        # A resent script finds its own work done. But only the script's "no" can be trusted, as a
        # failover may come between the two.
        keys = session_keys(session_id)
        existed = await self._connection.command("HEXISTS", keys[0], f"token:{token_id}")
        removed = await self._connection.run(scripts.REVOKE_TOKEN, keys, token_id, replicated=True)
        return bool(existed or removed)

    async def verify(self, token: str) -> Grant | None:
        """Asks Redis every time, so that a revocation holds at once on every replica."""
        if not (match := _TOKEN.fullmatch(token)):
            return None
        token_id, session_id = match.groups()
        epoch, record = await self._connection.command(
            "HMGET", meta_key(session_id), "epoch", f"token:{token_id}"
        )
        scope, _, digest = (record or b"").decode().removeprefix("2 ").partition(" ")
        if not hmac.compare_digest(digest, _digest(token)):
            if not record:
                self._verified.pop(token_id, None)
            return None
        grant = Grant(session_id, epoch.decode(), token_id, scope)
        self._verified[token_id] = digest, grant
        if len(self._verified) > _MOST_REMEMBERED:
            self._verified.popitem(last=False)
        return grant

    def recall(self, token: str) -> Grant | None:
        """What the token allowed when it was last verified. It may have been revoked since."""
        digest, grant = self._verified.get(token[4:20], ("", None))
        return grant if grant and hmac.compare_digest(digest, _digest(token)) else None

    async def spend(self, grant: Grant) -> bool:
        """Count one request, and say whether it is within the rate."""
        keys, rate = session_keys(grant.session_id), self._settings.token_rate
        return bool(await self._connection.run(scripts.SPEND_TOKEN, keys, grant.token_id, rate))
