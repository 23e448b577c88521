"""Clients that write and read through any replica, and record what they saw."""

import asyncio
import itertools
import random
import time

import httpx
import numpy as np

from estimator import loads
from tests.calls import NPY, npy
from tests.chaos.history import PAIRS, SLOTS, P, Read, Write

SESSIONS_AT_ONCE = 3
_PATIENCE = 120


def read_of(session, began_at, state):
    model = loads(state, trusted=True)
    return Read(
        session, began_at, model.n, np.rint(model.statistics().gram[PAIRS]).astype(np.int16)
    )


class Clients:
    def __init__(self, urls, history, seed, keep_keys=True):
        self.urls, self.history, self.seed, self.keep_keys = urls, history, seed, keep_keys
        self.is_over, self._numbers = False, itertools.count()

    async def _call(self, http, rng, method, route, **options):
        """The response if it is a success. None leaves a write's fate unknown."""
        try:
            response = await http.request(method, rng.choice(self.urls) + route, **options)
        except httpx.TransportError:
            return None
        if response.status_code not in (200, 503):
            self.history.surprises.append(f"{method} {route}: {response.text}")
        return response if response.is_success else None

    async def _write(self, http, rng):
        turn, lane = divmod(next(self._numbers), SESSIONS_AT_ONCE)
        write = Write(f"chaos-{turn // SLOTS}-{lane}", turn % SLOTS, rng.randint(1, 3))
        self.history.writes.append(write)
        matrix = np.zeros((write.rows, P + 1))
        matrix[:, [PAIRS[0][write.slot], PAIRS[1][write.slot]]], matrix[:, P] = 1, rng.random()
        has_key, deadline = rng.random() < 0.9, time.monotonic() + _PATIENCE
        while True:
            key = str(write.slot if self.keep_keys else rng.random())
            headers = NPY | ({"Idempotency-Key": key} if has_key else {})
            route = f"/sessions/{write.session}/samples"
            if response := await self._call(
                http, rng, "POST", route, content=npy(matrix), headers=headers
            ):
                write.acknowledged_at, write.n = time.monotonic(), response.json()["n"]
                return write
            if not has_key:  # It may not be sent again, but the service's own resends must be safe.
                return None
            assert time.monotonic() < deadline, "the service did not come back"
            await asyncio.sleep(0.2 * rng.random())

    async def _read(self, http, rng, session):
        began_at, part = time.monotonic(), rng.choice(["theta", "state"])
        if response := await self._call(http, rng, "GET", f"/sessions/{session}/{part}"):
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
        await asyncio.gather(*map(self._one, range(count)))
