"""Whoever creates the sessions and their tokens, and keeps revoking and discarding."""

import asyncio
import contextlib
import time
from collections import defaultdict

import numpy as np

from olspice import ApiError, AsyncClient, ConflictError, NotFoundError, TransportError, loads
from tests.calls import ADMIN_KEY
from tests.chaos.history import PAIRS, Discard, P
from tests.chaos.labels import SETTINGS, has_labels

_TOKENS_AT_ONCE = 3
_SHARE_OF_REVOKED = 0.1


def _has_history(session):
    return session.endswith("-0")


class Admin:
    """It uses the real client, as what that reports after its retries is what users go by."""

    def __init__(self, urls, history, rng):
        self._clients = [AsyncClient(url, ADMIN_KEY, timeout=3, retries=3) for url in urls]
        self._history, self._rng, self._lock = history, rng, asyncio.Lock()
        self._valid, self.revoked = {}, defaultdict(list)
        self._is_over = False
        self.doomed = set()
        """The ids of tokens whose revocation has begun."""

    async def _insist(self, method, *arguments, **options):
        for _ in range(600):
            try:
                return await getattr(self._rng.choice(self._clients), method)(*arguments, **options)
            except TransportError:
                pass
            except ApiError as error:
                if error.status not in (503, 507):
                    raise
            await asyncio.sleep(0.1)
        raise AssertionError("the service did not come back")

    async def token(self, session, rng):
        """Mostly a valid one. Now and then a revoked one, and more often a recent than an old."""
        if session not in self._valid:
            async with self._lock:
                if session not in self._valid:
                    columns = SETTINGS if has_labels(session) else {"p": P}
                    await self._insist("create", session, history=_has_history(session), **columns)
                    issues = [("create_token", session, "write")] * _TOKENS_AT_ONCE
                    self._valid[session] = [await self._insist(*issue) for issue in issues]
        if (revoked := self.revoked[session]) and rng.random() < _SHARE_OF_REVOKED:
            return rng.choice(revoked[-rng.choice([2, len(revoked)]) :])
        return rng.choice(self._valid[session])

    async def _revoke(self, session, token):
        self.doomed.add(token.token_id)
        with contextlib.suppress(NotFoundError):  # An earlier call did it, and was not answered.
            await self._insist("revoke_token", session, token.token_id)
        self._history.revoked_at[token.token_id] = time.monotonic()
        self.revoked[session].append(token)

    async def _replace_tokens(self):
        """The wait comes just before the revocation, so that this is what a new fault meets."""
        while True:
            if self._valid:
                newest = {session[-1]: session for session in self._valid}  # Of each kind
                session = self._rng.choice(list(newest.values()))
                self._valid[session].append(await self._insist("create_token", session, "write"))
                await asyncio.sleep(0.2)
                await self._revoke(session, self._valid[session][0])
                del self._valid[session][0]
            else:
                await asyncio.sleep(0.05)

    async def _discard_a_slice(self, session):
        """One that acknowledged writes cover, as a failover could renumber any other."""
        durable = max(write.n for write in self._history.writes if write.session == session)
        slices = loads(await self._insist("export", session), trusted=True).timeline.slices()
        if not (slices := [each for each in slices if each.span.last <= durable]):
            return
        span, scatter = self._rng.choice(slices)
        discard = Discard(session, np.rint(scatter.joint()[PAIRS]).astype(int))
        self._history.discards.append(discard)
        with contextlib.suppress(ConflictError):
            await self._insist("discard", session, span.first, span.last, key=str(span))
            discard.done_at = time.monotonic()

    async def _keep_discarding(self):
        while not self._is_over:
            await asyncio.sleep(3 * self._rng.random())
            if sessions := list(filter(_has_history, self._valid)):
                await self._discard_a_slice(sessions[-1])

    @contextlib.asynccontextmanager
    async def at_work(self):
        task = asyncio.create_task(self._replace_tokens())
        discarding = asyncio.create_task(self._keep_discarding())
        try:
            yield
        finally:
            self._is_over = True
            await discarding  # The checker must know how the last one ended.
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
            for client in self._clients:
                await client.aclose()
