"""What one session's worst clients cost another session."""

import contextlib
import http.client
import itertools
import json
import statistics
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.scenes import scene
from benchmarks.timing import duration, timed, verdict
from olspice import Client
from tests.calls import bearer
from tests.processes import Service
from tests.sockets import begin

_KEY, _SECONDS, _TARGET = "benchmark", 4.0, 5


def _misbehave(service: Service, token: str, is_over: threading.Event) -> None:
    """Forty exports that nobody reads, eight bodies that drip, and seventy solves a second that
    are abandoned after a tenth of a second.
    """
    headers, penalties = bearer(token), itertools.count(1)
    upload = headers | {"Content-Length": 60 * 2**20}
    with contextlib.ExitStack() as held:
        for _ in range(40):
            held.enter_context(begin(service, "GET", "/sessions/large/state", headers))
        drips = [
            held.enter_context(
                begin(service, "POST", "/sessions/large/samples", upload, bytes(2**24))
            )
            for _ in range(8)
        ]
        while not is_over.is_set():
            with contextlib.ExitStack() as abandoned:
                for lam in itertools.islice(penalties, 7):
                    route = f"/sessions/large/theta?estimate=ridge&lam={lam}"
                    abandoned.enter_context(begin(service, "GET", route, headers))
                time.sleep(0.1)
            for link in drips:
                with contextlib.suppress(OSError):
                    link.send(b" ")


def _p99(service: Service) -> list[float]:
    """Of a small session's POST, and of the `refit` that is read after each."""
    rows, values, _ = scene(4096, 20)
    link, times = http.client.HTTPConnection("127.0.0.1", service.port), []

    def ask(method: str, route: str, body: str | None = None) -> None:
        link.request(method, f"/sessions/small/{route}", body, bearer(_KEY))
        response = link.getresponse()
        if (content := response.read()) and response.status != 200:
            raise RuntimeError(content)

    end = time.monotonic() + _SECONDS
    for h, y in itertools.cycle(zip(rows.tolist(), values.tolist(), strict=True)):
        body = json.dumps({"h": h, "y": y})
        post = timed(lambda body=body: ask("POST", "samples", body))
        times.append((post, timed(lambda: ask("GET", "theta?estimate=refit"))))
        if time.monotonic() > end:
            break
    link.close()
    return list(np.percentile(times, 99, axis=0))


def figures(folder: Path, repeats: int) -> Iterator[tuple[str, str, str]]:
    rounds = []
    with (
        Service(folder / "isolation", admin_key=_KEY) as service,
        Client(service.url, _KEY) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        client.create("large", p=2048, sweeps=0)
        client.send("large", *scene(2500, 2048)[:2])
        token = client.create_token("large", "write").token
        for _ in range(repeats + 1):
            alone, is_over = _p99(service), threading.Event()
            trouble = pool.submit(_misbehave, service, token, is_over)
            try:
                rounds.append((alone, _p99(service)))
            finally:
                is_over.set()
            trouble.result()
            client.theta("large", "ridge", lam=0.5)  # It waits for any solve that is left.
        service.stop()
    for index, request in enumerate(("POST", "`refit`")):
        alone, beside = ([found[side][index] for found in rounds[1:]] for side in (0, 1))
        ratios = [slow / quick for quick, slow in zip(alone, beside, strict=True)]
        yield (
            f"p99 of a small session's {request}, alone and beside abandoned solves, "
            "stalled exports and slow uploads at p = 2,048",
            f"{duration(statistics.median(alone))} and {duration(statistics.median(beside))}: "
            f"{statistics.median(ratios):.1f}× ({min(ratios):.1f}× to {max(ratios):.1f}×)",
            verdict(f"within {_TARGET}×", statistics.median(ratios) <= _TARGET),
        )
