"""From a file of a million rows to a durable estimate, beside pandas and least squares."""

import itertools
import subprocess
import sys
import uuid
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas

from benchmarks.timing import Comparison, interleave, timed
from olspice import Client
from tests.calls import CSV
from tests.processes import OLSPICE, Service, environment

_ROWS, _ROWS_IN_A_BODY = 10**6, 200_000
_NAMES = list("abcdefghij")
_THETA = np.array([2, 0, 0, -1, 0, 0, 0, 0.5, 0, 0])
# A child's peak starts from the size of the process that forks it, so that must be a small one.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _bodies() -> list[bytes]:
    """The rows in as few tables as the service's default limits allow."""
    random, bodies = np.random.default_rng(0), []
    for _ in range(_ROWS // _ROWS_IN_A_BODY):
        rows = random.normal(size=(_ROWS_IN_A_BODY, len(_NAMES)))
        frame = pandas.DataFrame(rows, columns=_NAMES)
        frame["y"] = rows @ _THETA + 0.1 * random.normal(size=len(rows))
        bodies.append(frame.to_csv(index=False, float_format="%.6g").encode())
    return bodies


def _write(file: Path, bodies: list[bytes], times: int = 1) -> Path:
    with file.open("wb") as stream:
        stream.write(bodies[0].partition(b"\n")[0] + b"\n")
        for body in itertools.chain(*[bodies] * times):
            stream.write(body.partition(b"\n")[2])
    return file


def _check(theta: np.ndarray) -> None:
    np.testing.assert_allclose(theta, _THETA, atol=1e-3)


def _by_pandas(file: Path) -> None:
    frame = pandas.read_csv(file)
    values = frame.pop("y")
    _check(np.linalg.lstsq(frame.assign(intercept=1.0), values)[0][:-1])


def _send(service: Service, file: Path, *runner: str) -> str:
    name = uuid.uuid4().hex
    command = [*runner, *OLSPICE, "send", name, str(file), "--url", service.url]
    variables = environment() | {"XDG_STATE_HOME": str(file.parent)}
    printed = subprocess.run(command, env=variables, check=True, capture_output=True, text=True)
    _check(np.array(service.http.get(f"/sessions/{name}/theta?estimate=auto").json()["theta"]))
    return printed.stdout


def _post(service: Service, client: Client, bodies: list[bytes]) -> None:
    name = client.create(features=_NAMES, intercept=True).id
    for body in bodies:
        service.http.post(f"/sessions/{name}/samples", content=body, headers=CSV).raise_for_status()
    _check(client.theta(name, "auto").theta)


def _comparisons(folder: Path, repeats: int) -> Iterator[Comparison]:
    file = _write(folder / "million.csv", bodies := _bodies())
    with Service(folder / "files") as service, Client(service.url) as client:
        sides = {
            "send": partial(timed, partial(_send, service, file)),
            "pandas": partial(timed, partial(_by_pandas, file)),
            "post": partial(timed, partial(_post, service, client, bodies)),
        }
        times = interleave(sides, repeats)
        service.stop()
    peer = "pandas `read_csv` and `lstsq`"
    work = "`olspice send`, a million rows of 11 columns"
    yield Comparison(work, peer, times["send"], times["pandas"], 0.25)
    yield Comparison(
        "The same as five `text/csv` bodies", peer, times["post"], times["pandas"], 0.25
    )


def _memory(folder: Path) -> Iterator[tuple[str, str]]:
    bodies, peaks = _bodies(), []
    with Service(folder / "file-memory") as service:
        for times in (1, 10):
            file = _write(folder / "long.csv", bodies, times)
            peak = int(_send(service, file, sys.executable, "-c", _PEAK).split()[-1])
            peaks.append(f"{peak * (1 if sys.platform == 'darwin' else 1024) / 1e6:.0f} MB")
            file.unlink()
        service.stop()
    yield "Peak memory of `olspice send`, for a million rows and ten million", " and ".join(peaks)


def results(folder: Path, repeats: int) -> Iterator[Comparison | tuple[str, str]]:
    yield from _comparisons(folder, repeats)
    yield from _memory(folder)
