"""A fleet of small devices, each of whose samples comes with a token and an idempotency key."""

import json
import secrets
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import wrk
from benchmarks.scenes import scene
from benchmarks.timing import Comparison, interleave
from olspice import Client
from tests.processes import Service

_P, _KEY = 20, "benchmark"
_FLEETS = {"One session": (1, 0.75), "1,000 sessions": (1000, 0.5)}


def _enrol(client: Client, file: Path, sessions: int) -> Path:
    """Create sessions with 32 tokens or more among them, and list those for fleet.lua."""
    names = [f"{file.name}-{number % sessions}" for number in range(max(32, sessions))]
    for name in set(names):
        client.create(name, p=_P)
    file.write_text("".join(f"{n} {client.create_token(n, 'write').token}\n" for n in names))
    return file


def _post(url: str, bodies: Path, devices: Path) -> float:
    keys = f"{secrets.token_hex(8)}-"
    return wrk.seconds_per_request(url, wrk.script("fleet.lua", bodies, devices, keys))


def comparisons(folder: Path, repeats: int, empty_route: str) -> Iterator[Comparison]:
    rows, values, _ = scene(8192, _P)
    samples = zip(rows.tolist(), values.tolist(), strict=True)
    bodies = folder / "fleet-bodies"
    bodies.write_text("".join(f"{json.dumps({'h': h, 'y': y})}\n" for h, y in samples))
    with Service(folder / "fleet", admin_key=_KEY) as service, Client(service.url, _KEY) as client:
        sides = {}
        for name, (sessions, _) in _FLEETS.items():
            devices = _enrol(client, folder / f"fleet-{sessions}", sessions)
            sides[name] = partial(_post, f"{service.url}/", bodies, devices)
            sides[f"{name}, empty"] = partial(_post, empty_route, bodies, devices)
        times = interleave(sides, repeats)
        service.stop()
    for name, (_, target) in _FLEETS.items():
        work = f"{name} of p = {_P}, durable POSTs with keys and tokens, 32 connections"
        yield Comparison(work, "Empty FastAPI route", times[name], times[f"{name}, empty"], target)
