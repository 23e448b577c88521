"""The service over HTTP on loopback: one worker, durable writes, and wrk for load."""

import json
import re
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks import fleet, isolation, peers, wrk
from benchmarks.scenes import scene
from benchmarks.timing import Comparison, duration, interleave, median, timed
from olspice import Client
from tests.calls import npy
from tests.processes import Redis, Service

SINGLE, BATCHED = "Durable JSON POST of one sample, 32 connections", "npy batches of 256, a sample"
_MEGABYTE = 1e6


def _bodies(folder: Path, bodies: Sequence[bytes], media_type: str, sessions: int) -> list[str]:
    folder.mkdir()
    for number, body in enumerate(bodies, start=1):
        (folder / str(number)).write_bytes(body)
    return wrk.script("load.lua", folder, len(bodies), media_type, sessions)


def _into_new_sessions(service: Service, script: Sequence[str], connections: int) -> float:
    with Client(service.url) as client:
        for session in client.sessions():
            client.delete(session.id)
    return wrk.seconds_per_request(f"{service.url}/", script, connections)


def comparisons(folder: Path, repeats: int) -> Iterator[Comparison]:
    rows, values, _ = scene(8192)
    samples = zip(rows.tolist(), values.tolist(), strict=True)
    singles = [json.dumps({"h": h, "y": y}).encode() for h, y in samples]
    single = _bodies(folder / "json", singles, "application/json", 2)
    batches = list(map(npy, np.split(np.column_stack([rows, values]), 32)))
    batch = _bodies(folder / "npy", batches, "application/x-npy", 12)

    with Redis(folder / "redis") as server, wrk.baseline(folder, server.url) as baseline:
        with Service(folder / "service") as service:
            load = wrk.seconds_per_request
            sides = {
                "post": partial(_into_new_sessions, service, single, 32),
                "empty post": partial(load, f"{baseline.url}/empty", single),
                "rewrite": partial(load, f"{baseline.url}/rewrite", single),
                "batch": lambda: _into_new_sessions(service, batch, 4) / 256,
                "library": partial(timed, peers.ours(rows, values), len(rows)),
                "get": partial(load, f"{service.url}/sessions/load-1/theta"),
                "empty get": partial(load, f"{baseline.url}/readyz"),
            }
            times = interleave(sides, repeats)
            service.stop()
        yield from fleet.comparisons(folder, repeats, f"{baseline.url}/empty")
    yield Comparison(SINGLE, "Empty FastAPI route", times["post"], times["empty post"], 0.6)
    yield Comparison(SINGLE, "Rewriting the state in Redis", times["post"], times["rewrite"], 40)
    yield Comparison(BATCHED, "The library", times["batch"], times["library"], 0.6)
    yield Comparison(
        "`GET theta`, unchanged", "Empty FastAPI route", times["get"], times["empty get"], 0.5
    )


def _latency(client: Client, is_enough: Callable[[int], bool]) -> str:
    times: list[float] = []
    while not is_enough(len(times)):
        times.append(timed(lambda: client.send("small", np.ones(10), 1)))
    return " and ".join(duration(float(value)) for value in np.percentile(times, [50, 99]))


def _memory(service: Service) -> float:
    return float(psutil.Process(service.process.pid).memory_info().rss) / _MEGABYTE


def _peak_memory(service: Service) -> float:
    status = Path(f"/proc/{service.process.pid}/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(peak[1]) * 1024 / _MEGABYTE if peak else _memory(service)


def _cores(service: Service, repeats: int) -> str:
    rows, values, _ = scene(256)

    def feed(name: str) -> None:
        with Client(service.url) as client:
            client.create(name, p=500, sweeps=50)
            for _ in range(4):
                client.send(name, rows, values)

    with ThreadPoolExecutor(2) as pool:
        sides = {
            names: partial(timed, lambda names=names: list(pool.map(feed, names)))
            for names in ("cc", "de")
        }
        times = interleave(sides, repeats)
    return f"{statistics.median(one / two for one, two in zip(*times.values(), strict=True)):.2f}×"


def behaviour(folder: Path, repeats: int) -> Iterator[tuple[str, ...]]:
    with Service(folder / "behaviour") as service, Client(service.url) as client:
        yield "A worker's memory at start", f"{_memory(service):.0f} MB"
        rows, values, _ = scene(8000)
        client.send("medium", rows, values)
        yield (
            "Its peak after 8,000 samples at p = 500 (Γ is 2 MB)",
            f"{_peak_memory(service):.0f} MB",
        )
        yield "Two busy sessions beside one, throughput", _cores(service, repeats)
        yield "A small session's POST, p50 and p99, alone", _latency(client, lambda n: n == 1000)

        rows, values, _ = scene(3000, 4096)
        with ThreadPoolExecutor(1) as pool, Client(service.url) as device:
            busy = pool.submit(device.send, "large", rows, values)
            latency = _latency(client, lambda _: busy.done())
            busy.result()
        yield "The same while a p = 4,096 session is busy", latency
        yield "Peak memory with that session (Γ is 134 MB)", f"{_peak_memory(service):.0f} MB"
        client.theta("large", "exact")
        yield "Peak memory after reading its `exact`", f"{_peak_memory(service):.0f} MB"

        service.stop()
        service.start()
        for name, p in (("medium", 500), ("large", 4096)):
            yield (
                f"First read after a restart, p = {p:,}",
                duration(timed(partial(client.theta, name))),
            )
        service.stop()

    yield from isolation.figures(folder, repeats)
    starts = []
    for number in range(repeats):
        launched = time.perf_counter()
        with Service(folder / f"start-{number}") as service:
            starts.append(time.perf_counter() - launched)
            service.stop()
    yield "From launch to ready, with compiled kernels cached", median(starts)


def many_sessions(folder: Path, count: int = 10_000) -> Iterator[tuple[str, str]]:
    budget, (rows, values, _) = 64 * 2**20, scene(20, 20)
    with Service(folder / "many", cache_bytes=budget) as service, Client(service.url) as client:
        before = _memory(service)
        with ThreadPoolExecutor(8) as pool:
            list(
                pool.map(
                    lambda i: (client.send(f"s{i}", rows, values), client.theta(f"s{i}")),
                    range(count),
                )
            )
        label = f"Growth of a worker with {count:,} sessions of p = 20 and a 67 MB cache"
        yield label, f"{_peak_memory(service) - before:.0f} MB"
        service.stop()

    with (
        Redis(folder / "level") as server,
        Service(folder, redis_url=server.url) as service,
        Client(service.url) as client,
    ):
        peaks = []
        for requests in (100, 900):
            sizes = []
            for _ in range(requests):
                client.send("a", rows, values)
                keys = [key for key in server.client.keys("*{a}*") if b":key-" not in key]
                sizes.append(sum(server.client.memory_usage(key, samples=0) for key in keys))
            peaks.append(f"{max(sizes) / 1000:.0f} kB")
        label = "One such session's peak in Redis over 2,000 and 20,000 samples, keys aside"
        yield label, " and ".join(peaks)
