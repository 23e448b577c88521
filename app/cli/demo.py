"""`olspice demo`: a throwaway service, fed by simulated devices."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Annotated

import httpx
import typer

from app.cli import simulation
from app.cli.common import CommandError, err, out
from olspice.client import Client


def _is_ready(url: str) -> bool:
    try:
        return httpx.get(f"{url}/readyz", trust_env=False).is_success
    except httpx.TransportError:
        return False


@contextlib.contextmanager
def _service(port: int) -> Iterator[str]:
    # The user's own settings could point at their real Redis.
    environment = {name: v for name, v in os.environ.items() if not name.startswith("OLSPICE_")}
    url = f"http://127.0.0.1:{port}"
    with (
        tempfile.TemporaryDirectory(prefix="olspice-demo-") as folder,
        tempfile.TemporaryFile("w+") as log,
    ):
        command = [
            sys.executable,
            "-P",
            "-m",
            "app",
            "serve",
            "--port",
            str(port),
            "--data-dir",
            folder,
        ]
        process = subprocess.Popen(command, env=environment, stderr=log, start_new_session=True)
        try:
            with err.status("Starting. The first time, compiling takes up to a minute"):
                while not _is_ready(url):
                    if process.poll() is not None:
                        log.seek(0)
                        raise CommandError(
                            f"the service did not start: {log.read().strip()[-300:]}"
                        )
                    time.sleep(0.1)
            yield url
        finally:
            process.terminate()
            process.wait()


def _free_port(wanted: int) -> int:
    try:
        listener = socket.create_server(("127.0.0.1", wanted))
    except OSError:  # Feeding a service that is already there would leave sessions behind.
        listener = socket.create_server(("127.0.0.1", 0))
    with listener:
        return int(listener.getsockname()[1])


def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="Or any free one, if taken.")] = 8000,
    seconds: Annotated[float, typer.Option(help="Stop after this long.")] = 3600,
) -> None:
    """Start a throwaway service, feed it from simulated devices, and show where to watch."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):  # Windows has no SIGHUP.
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        _service(_free_port(port)) as url,
        Client(url, trust_env=False) as client,
    ):
        devices = simulation.devices(client)
        out.print(f"{len(devices)} devices are sending. Watch at {url}/ and stop with Ctrl-C.")
        for name, story in simulation.STORIES.items():
            out.print(f"  {url}/#/sessions/{name:<10} {story}")
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            due = time.monotonic() + simulation.STEP_SECONDS
            for device in devices:
                next(device)
            time.sleep(max(due - time.monotonic(), 0))
