"""What a history costs, in time and in memory."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.scenes import scene
from benchmarks.timing import Comparison, interleave, median, timed
from estimator import OnlineSpice
from olspice import Client
from tests.processes import Redis, Service

_SEEN, _TIMED = 10_240, 4096  # By then all slices are sealed, so that each new one forces a join.


def _further(model: OnlineSpice, rows: np.ndarray, values: np.ndarray) -> float:
    return timed(lambda: model.update(rows, values), len(rows))


def _comparisons(repeats: int) -> Iterator[Comparison]:
    for p in (50, 500):
        rows, values, _ = scene(_SEEN + _TIMED, p)
        sides = {}
        for name in ("history", "plain"):
            model = OnlineSpice(p, intercept=True, history=name == "history")
            model.update(rows[:_SEEN], values[:_SEEN])
            sides[name] = partial(_further, model, rows[_SEEN:], values[_SEEN:])
        times = interleave(sides, 3 * repeats)
        work = f"A sample with `history`, p = {p}"
        yield Comparison(work, "A plain one", times["history"], times["plain"], 1 / 1.4)


def _figures(folder: Path, repeats: int) -> Iterator[tuple[str, str]]:
    for p in (50, 500):
        rows, values, _ = scene(50_000, p)
        model = OnlineSpice(p, sweeps=0, history=True)
        model.update(rows, values * np.where(np.arange(len(rows)) < 45_000, 1, 1.1))
        times = [timed(partial(model.auto, window="auto")) for _ in range(repeats)]
        yield f"`window=auto` at p = {p}, on 50,000 samples with one change", median(times)

    rows, values, _ = scene(1000, 100)
    with (
        Redis(folder / "history") as server,
        Service(folder, redis_url=server.url) as service,
        Client(service.url) as client,
    ):
        client.create("a", p=100, history=True)
        worker, peaks = psutil.Process(service.process.pid), []
        for requests in (100, 900):
            sizes = []
            for _ in range(requests):
                client.send("a", rows, values)
                keys = [key for key in server.client.keys("*{a}*") if b":key-" not in key]
                in_redis = sum(server.client.memory_usage(key, samples=0) or 0 for key in keys)
                sizes.append((in_redis, worker.memory_info().rss))
            peaks.append(np.max(sizes, axis=0) / 1e6)
    for place, where in enumerate(("in Redis, keys aside", "of its worker")):
        label = f"With `history` at p = 100, peak memory {where}, up to 100,000 and 1e6 samples"
        yield label, " and ".join(f"{peak[place]:.3g} MB" for peak in peaks)


def results(folder: Path, repeats: int) -> Iterator[Comparison | tuple[str, str]]:
    yield from _comparisons(repeats)
    yield from _figures(folder, repeats)
