"""Clients that write and read through any replica, and record what they saw."""

import asyncio
import itertools
import random
import time

import httpx
import numpy as np

from estimator import loads
from tests.calls import ADMIN_KEY, NPY, bearer, npy
from tests.chaos.admin import Admin
from tests.chaos.history import PAIRS, SLOTS, P, Read, Write
from tests.chaos.labels import LABELLED_SLOTS, has_labels, labelled_body, labelled_counts

SESSIONS_AT_ONCE = 3
_PATIENCE = 120


def read_of(session, began_at, state):
    model = loads(state, trusted=True)
    counts = labelled_counts(model) if has_labels(session) else model.statistics().gram[PAIRS]
    return Read(session, began_at, model.n, np.rint(counts).astype(np.int16))


def _body(write, rng):
    if has_labels(write.session):
        return labelled_body(write.slot, write.rows, rng), {}
    matrix = np.zeros((write.rows, P + 1))
    matrix[:, [PAIRS[0][write.slot], PAIRS[1][write.slot]]], matrix[:, P] = 1, rng.random()
    return npy(matrix), NPY


class Clients:
    def __init__(self, urls, history, seed, keep_keys=True):
        self.urls, self.history, self.seed, self.keep_keys = urls, history, seed, keep_keys
        self.is_over, self._numbers = False, itertools.count()
        self.admin = Admin(urls, history, random.Random(seed))

    async def _call(self, http, rng, method, route, expected=(), **options):
        """The response, or None if it was lost."""
        try:
            response = await http.request(method, rng.choice(self.urls) + route, **options)
        except httpx.TransportError:
            return None
        if response.status_code not in (200, 503, *expected):
            self.history.surprises.append(f"{method} {route}: {response.text}")
        return response

    async def _write(self, http, rng):
        turn, lane = divmod(next(self._numbers), SESSIONS_AT_ONCE)
        generation, slot = divmod(turn, LABELLED_SLOTS if has_labels(f"-{lane}") else SLOTS)
        session = f"chaos-{generation}-{lane}"
        token = await self.admin.token(session, rng)
        write = Write(session, slot, rng.randint(1, 3), token.token_id, time.monotonic())
        self.history.writes.append(write)
        body, kind = _body(write, rng)
        has_key, deadline = rng.random() < 0.9, time.monotonic() + _PATIENCE
        while True:
            key = str(write.slot if self.keep_keys else rng.random())
            headers = kind | bearer(token.token) | ({"Idempotency-Key": key} if has_key else {})
            route, write.last_sent_at = f"/sessions/{session}/samples", time.monotonic()
            response = await self._call(
                http, rng, "POST", route, (401, 507), content=body, headers=headers
            )
            status = response.status_code if response else None
            write.may_have_counted |= status not in (401, 507)
            if status == 200:
                write.acknowledged_at, write.n = time.monotonic(), response.json()["n"]
                return write
            if status == 401 and token.token_id not in self.admin.doomed:
                self.history.surprises.append(f"a valid token was refused: {response.text}")
            # Without a key it may not be sent again, but the service's own resends must be safe.
            if status == 401 or not has_key:
                return None
            assert time.monotonic() < deadline, "the service did not come back"
            await asyncio.sleep(0.2 * rng.random())

    async def _read(self, http, rng, session):
        began_at, part = time.monotonic(), rng.choice(["theta", "state"])
        route = f"/sessions/{session}/{part}"
        response = await self._call(http, rng, "GET", route, headers=bearer(ADMIN_KEY))
        if response and response.is_success:
            self.history.reads.append(
                read_of(session, began_at, response.content)
                if part == "state"
                else Read(session, began_at, response.json()["n"])
            )

    async def _one(self, number):
        rng = random.Random(f"{self.seed} {number}")
        async with httpx.AsyncClient(timeout=1.5, trust_env=False, verify=False) as http:
            while not self.is_over:
                if (write := await self._write(http, rng)) and rng.random() < 0.4:
                    await self._read(http, rng, write.session)
                await asyncio.sleep(0.3 * rng.random())

    async def run(self, count):
        async with self.admin.at_work():
            await asyncio.gather(*map(self._one, range(count)))
