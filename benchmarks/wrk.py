"""Load from wrk, and the server whose empty routes the service is measured against."""

import re
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from tests.processes import ROOT, Service

_SECONDS = 2


def script(name: str, *arguments: object) -> list[str]:
    """The options that make wrk run one of the Lua files here."""
    return ["--script", str(ROOT / "benchmarks" / name), "--", *map(str, arguments)]


def seconds_per_request(url: str, options: Sequence[str] = (), connections: int = 32) -> float:
    """This includes the arithmetic, which the service never lets fall 0.1 ms behind a session."""
    load = ["-t1", f"-c{connections}", f"-d{_SECONDS}s", "--timeout=30s"]
    report = subprocess.check_output(["wrk", *load, url, *options], text=True)
    rate = re.search(r"Requests/sec:\s*([\d.]+)", report)
    if rate is None or "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(report)
    time.sleep(0.5)  # Requests that wrk abandoned must not slow the next side.
    return 1 / float(rate[1])


def baseline(folder: Path, redis_url: str) -> Service:
    uvicorn = [sys.executable, "-m", "uvicorn", "benchmarks.baseline:app", "--app-dir", ROOT]
    server = Service(folder, "--no-access-log", command=uvicorn, redis_url=redis_url)
    server.command += ["--port", str(server.port), "--no-proxy-headers", "--no-server-header"]
    return server
