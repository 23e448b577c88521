"""A durable Valkey server in a data directory, on a private socket, while the service runs.

Two file locks say who is there. The service holds `service.lock`. The server inherits
`server.lock`, so if only that one is held, a killed service has left its server running.
"""

import contextlib
import fcntl
import logging
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Self
from urllib.parse import quote

import redis

from app.errors import StartupError
from app.process.logs import log
from app.store.checks import DURABLE
from app.store.embedded import journal
from app.store.embedded.binary import client_at, server_binary
from app.store.embedded.keeper import Keeper
from app.store.room import Room, Space

_MAX_SOCKET_PATH = 100
_PATIENCE = 60.0
_RESTARTS_A_MINUTE = 5
_OPTIONS = {
    "port": "0",
    "unixsocketperm": "700",
    **DURABLE,
    "save": "",
    "auto-aof-rewrite-percentage": "0",  # The keeper starts rewrites, when they fit the disk.
    "logfile": "valkey.log",
    "loglevel": "warning",
}


def _try_lock(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class EmbeddedServer:
    """A context manager. A server that dies is restarted; if it keeps dying, `on_failure` runs."""

    def __init__(self, directory: Path, on_failure: Callable[[], None]) -> None:
        self._directory, self._on_failure = directory.expanduser().resolve(), on_failure
        self._socket = self._directory / "valkey.sock"
        self._stopping, self._changing = threading.Event(), threading.Lock()
        self._cleanup = contextlib.ExitStack()
        self.failed = False

    @property
    def url(self) -> str:
        return f"unix://{quote(str(self._socket))}{Room.url_option(self._directory)}"

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as cleanup:
            try:
                self._claim(cleanup)
                self._launch()
            except OSError as error:
                raise StartupError(f"cannot use {self._directory} for data: {error}") from None
            cleanup.callback(self._stop)
            self._await_ready()
            self._keeper = Keeper(self._directory, self._socket)
            cleanup.enter_context(self._keeper)
            threading.Thread(target=self._supervise, name="embedded-server", daemon=True).start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _claim(self, cleanup: contextlib.ExitStack) -> None:
        self._directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _try_lock(cleanup.enter_context((self._directory / "service.lock").open("a"))):
            raise StartupError(
                f"another olspice server is using {self._directory}. Stop it, or choose another "
                "--data-dir. For more processes on the same data, use olspice serve --workers"
            )
        self._server_lock = cleanup.enter_context((self._directory / "server.lock").open("a+"))
        self._stop_orphan()
        if len(os.fsencode(self._socket)) > _MAX_SOCKET_PATH:
            # Not TMPDIR, whose path can be just as long.
            private = tempfile.TemporaryDirectory(prefix="olspice-", dir="/tmp")
            folder = cleanup.enter_context(private)
            self._socket = Path(folder) / "valkey.sock"
        self._server_lock.seek(0)
        if self._server_lock.read() != str(self._socket):  # A full disk must not prevent a start.
            self._server_lock.truncate(0)
            self._server_lock.write(str(self._socket))
            self._server_lock.flush()

    def _stop_orphan(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        self._server_lock.seek(0)
        socket = Path(self._server_lock.read())
        while not _try_lock(self._server_lock):
            if time.monotonic() > deadline:
                raise StartupError(
                    f"an earlier server still holds {self._directory} and does not answer. "
                    "End the process in valkey.pid there"
                )
            # Through its socket, because a stored process id may have passed to a stranger.
            with contextlib.suppress(redis.RedisError), client_at(socket) as client:
                client.shutdown()
                log(logging.WARNING, "Stopped the embedded server that an earlier run left behind")
            time.sleep(0.05)

    def _launch(self) -> None:
        journal.mend(self._directory)
        options = _OPTIONS | {"unixsocket": str(self._socket), "pidfile": "valkey.pid"}
        arguments = [part for name, value in options.items() for part in (f"--{name}", value)]
        self._process = subprocess.Popen(
            [server_binary(), *arguments],
            cwd=self._directory,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[self._server_lock.fileno()],
            start_new_session=True,  # Ctrl-C must not reach it before requests have drained.
        )

    def _await_ready(self) -> None:
        while self._process.poll() is None:  # Loading takes as long as the data is large.
            with contextlib.suppress(redis.RedisError), client_at(self._socket) as client:
                client.ping()
                return
            time.sleep(0.01)
        raise StartupError(f"the embedded server did not start: see {self._directory}/valkey.log")

    def _is_disk_full(self) -> bool:
        with contextlib.suppress(OSError):
            self._keeper.guard_tail()
        with contextlib.suppress(OSError):
            space = Space.of(self._directory)
            return space.free < space.margin
        return False

    def _supervise(self) -> None:
        deaths: list[float] = []
        while True:
            status = self._process.wait()
            deaths = [death for death in deaths if death > time.monotonic() - 60]
            if self._is_disk_full():  # That will pass, and until then there are reads to serve.
                self._stopping.wait(0.1)
            else:
                deaths.append(time.monotonic())
            with self._changing:
                if self._stopping.is_set():
                    return
                if len(deaths) > _RESTARTS_A_MINUTE:
                    break
                log(logging.ERROR, "The embedded server died; restarting it", status=status)
                try:
                    self._launch()
                except (OSError, StartupError) as error:
                    log(logging.ERROR, "The embedded server cannot restart", cause=str(error))
                    break
        log(
            logging.CRITICAL, "The embedded server keeps dying", log=f"{self._directory}/valkey.log"
        )
        self.failed = True
        self._on_failure()

    def _stop(self) -> None:
        with self._changing:
            self._stopping.set()
        self._process.terminate()
        try:
            self._process.wait(_PATIENCE)
        except subprocess.TimeoutExpired:
            self._process.kill()  # Safe, as every acknowledged write is on disk already.
            self._process.wait()
