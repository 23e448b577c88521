"""Real servers on loopback, for tests and benchmarks."""

import contextlib
import itertools
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from app.store.embedded import server_binary

ROOT = Path(__file__).parents[1]
OLSPICE = [sys.executable, "-m", "app"]
# Below the ephemeral range, or a client could take a port while its server is down on purpose.
_PORTS = itertools.count(os.getpid() % 40 * 300)


def free_port():
    while True:
        port = 20_000 + next(_PORTS) % 12_000
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def until(condition, seconds=30.0, ignoring=()):
    """Poll for a true value."""
    deadline = time.monotonic() + seconds
    while True:
        with contextlib.suppress(*ignoring):
            if result := condition():
                return result
        assert time.monotonic() < deadline, f"{condition} was still false after {seconds} s"
        time.sleep(0.02)


def program(name):
    """The path of a system program. Without it a test is skipped, but in CI it fails."""
    import pytest

    if path := shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin"):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("OLSPICE_")}
    return clean | {f"OLSPICE_{name.upper()}": str(value) for name, value in settings.items()}


def is_running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def embedded_server(directory):
    """The running server's process, once it has written its id."""

    def found():
        process = psutil.Process(int((directory / "olspice-data/valkey.pid").read_text()))
        return is_running(process) and process

    return until(found, ignoring=(OSError, ValueError, psutil.NoSuchProcess))


class Process:
    def __init__(self, command, directory, env=None):
        self.command, self.directory, self.env = list(map(str, command)), Path(directory), env
        self.directory.mkdir(parents=True, exist_ok=True)
        self._log_path = self.directory / f"output-{id(self):x}.txt"
        self.process, self._descendants = None, []

    def launch(self):
        with self._log_path.open("a") as log:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.directory,
                env=self.env,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self

    def is_ready(self):
        return True

    def await_ready(self):
        def settled():
            assert self.process.poll() is None, self.log
            return self.is_ready()

        until(settled, 400, ignoring=(httpx.TransportError, redis.RedisError))
        self.children()
        return self

    def start(self):
        return self.launch().await_ready()

    @property
    def log(self):
        return self._log_path.read_text()

    def children(self):
        found = []
        with contextlib.suppress(psutil.NoSuchProcess):
            if self.process.poll() is None:
                found = psutil.Process(self.process.pid).children(recursive=True)
        self._descendants += found
        return found

    def send(self, number):
        self.children()
        self.process.send_signal(number)

    def kill(self):
        self.send(signal.SIGKILL)
        self.process.wait()

    def stop(self, number=signal.SIGTERM):
        self.send(signal.SIGCONT)
        self.send(number)
        return self.process.wait(60)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        for child in self._descendants:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()


class Redis(Process):
    def __init__(self, directory, *options, binary=None, password=None):
        self.port = free_port()
        command = [binary or server_binary(), "--port", self.port, "--bind", "127.0.0.1"]
        command += ["--appendonly", "yes", "--appendfsync", "always", "--save", "", *options]
        super().__init__(command + (["--requirepass", password] if password else []), directory)
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis(
            "127.0.0.1",
            self.port,
            password=password,
            protocol=2,
            socket_timeout=5,
            retry=Retry(NoBackoff(), 1),
        )

    def is_ready(self):
        return self.client.ping()


class Service(Process):
    """`olspice serve`, on an embedded server unless the settings name a Redis."""

    def __init__(self, directory, *arguments, command=None, port=None, **settings):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        env = environment(port=self.port, **settings)
        super().__init__([*(command or [*OLSPICE, "serve"]), *arguments], directory, env)
        key = settings.get("admin_key")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)

    def is_ready(self):
        return self.http.get("/readyz").is_success

    def workers(self):
        return [child for child in self.children() if "spawn_main" in " ".join(child.cmdline())]

    def metric(self, name, **labels):
        from prometheus_client.parser import text_string_to_metric_families

        return sum(
            sample.value
            for family in text_string_to_metric_families(self.http.get("/metrics").text)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def __exit__(self, *_):
        self.http.close()
        super().__exit__()


@contextlib.contextmanager
def together(*processes):
    """Start several at once."""
    with contextlib.ExitStack() as stack:
        for process in processes:
            stack.push(process.launch())
        yield [process.await_ready() for process in processes]
