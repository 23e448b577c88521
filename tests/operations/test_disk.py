"""The embedded server on a disk that fills up, and after a power cut."""

import contextlib
import errno
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import redis

from app.errors import StartupError
from app.store.embedded import EmbeddedServer
from tests.calls import bearer, ok, post_rows, refused
from tests.processes import Process, Service, program, until

ROWS = np.random.default_rng(0).standard_normal((400, 300))
SAMPLE = {"h": [1, 2], "y": 3}


class SmallDisk(Process):
    """A 24 MB file system that exists only in a namespace of its own, for as long as this runs."""

    def __init__(self, directory):
        mount = "mount -t tmpfs -o size=24m tmpfs disk && echo mounted && exec sleep 600"
        unshare = [program("unshare"), "--map-root-user", "--mount"]
        super().__init__([*unshare, "sh", "-c", mount], directory)
        self.mount_point = directory / "disk"
        self.mount_point.mkdir()
        if subprocess.run([*unshare, "true"], capture_output=True).returncode:
            pytest.skip("this system lets no test mount a file system")

    def is_ready(self):
        return "mounted" in self.log

    @property
    def path(self):
        """The disk as it is reached from outside the namespace."""
        return Path(f"/proc/{self.process.pid}/root{self.mount_point}")

    def service(self):
        service = Service(self.directory, data_dir=self.mount_point / "data", admin_key="k")
        enter = ["nsenter", f"--target={self.process.pid}", "--user", "--mount"]
        service.command = [*enter, "--preserve-credentials", *service.command]
        return service

    def fill(self):
        assert shutil.disk_usage(self.path).total < 30e6
        with (self.path / "stranger").open("ab", buffering=0) as file:
            try:
                while True:
                    file.write(bytes(2**16))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("it needs Linux's namespaces")
    with SmallDisk(tmp_path_factory.mktemp("small")) as mounted:
        yield mounted


@pytest.fixture(scope="module")
def cramped(disk):
    with disk.service() as running:
        yield running


def post(service, name, rows=400):
    return post_rows(service.http, f"/sessions/{name}", ROWS[:rows], ROWS[:rows, 0])


def post_when_there_is_room(service, name):
    def attempt():
        response = post(service, name)
        assert response.status_code in (200, 507), response.text
        return response.json().get("n")

    return until(attempt)


def test_a_small_disk_takes_many_times_its_size_in_samples(cramped):
    for turn in range(1, 61):
        assert post_when_there_is_room(cramped, "endless") == 400 * turn
    assert "died" not in cramped.log


def test_sessions_that_fill_the_disk_get_507_until_some_are_deleted(cramped):
    names = []
    for number in range(60):
        response = post(cramped, f"big-{number}")
        if response.is_success:
            names.append(f"big-{number}")
        else:
            assert refused(response, 507, "disk") == "store_full"
    assert 5 < len(names) < 30
    for name in names:
        assert ok(cramped.http.get(f"/sessions/{name}/theta"))["n"] == 400
        assert cramped.http.delete(f"/sessions/{name}").status_code == 204
    for turn in range(1, 6):
        assert post_when_there_is_room(cramped, "afterwards") == 400 * turn
    assert "died" not in cramped.log


def test_a_disk_filled_by_a_stranger_keeps_reads_and_removals_even_over_a_restart(disk, cramped):
    http = cramped.http
    for name in ("endless", "afterwards"):
        http.delete(f"/sessions/{name}")
    # The journal is rewritten only while its waste exceeds the free room, which is below this.
    until(lambda: shutil.disk_usage(disk.path).free > 11.5e6)
    for name in ("kept", "doomed"):
        ok(http.post(f"/sessions/{name}/samples", json=SAMPLE))
    tokens = [
        ok(http.post("/sessions/kept/tokens", json={"scope": "read"}), 201) for _ in range(99)
    ]
    disk.fill()
    assert refused(http.post("/sessions/kept/samples", json=SAMPLE), 507, "disk") == "store_full"
    for token in tokens:  # More than fit in the journal's last block
        assert http.delete(f"/sessions/kept/tokens/{token['token_id']}").status_code == 204
        disk.fill()
    assert cramped.stop() == 0
    disk.fill()
    cramped.start()
    assert http.delete("/sessions/doomed").status_code == 204
    refused(http.get("/sessions/kept", headers=bearer(tokens[-1]["token"])), 401)
    assert ok(http.get("/sessions/kept"))["n"] == 1
    (disk.path / "stranger").unlink()
    assert until(lambda: http.post("/sessions/kept/samples", json=SAMPLE).json().get("n")) == 2
    assert "died" not in cramped.log


def test_a_server_that_dies_on_a_full_disk_is_restarted_however_often(disk, cramped):
    def server():
        return [child for child in cramped.children() if "valkey" in child.name()]

    until(lambda: cramped.http.put("/sessions/survivor", json={"p": 1}).is_success)
    try:
        for _ in range(7):
            disk.fill()  # Each time, as a rewrite of the journal may have made room.
            until(server, ignoring=(psutil.NoSuchProcess,))[0].kill()
            until(lambda: cramped.http.get("/sessions/survivor").is_success)
    finally:
        (disk.path / "stranger").unlink()


@contextlib.contextmanager
def embedded(directory):
    with (
        EmbeddedServer(directory, lambda: None) as server,
        redis.Redis.from_url(server.url.partition("?")[0]) as client,
    ):
        yield client


@pytest.fixture
def journal(tmp_path):
    """It holds an acknowledged transaction, and then the bytes of one more."""
    with embedded(tmp_path) as client:
        [path] = tmp_path.glob("appendonlydir/*.incr.aof")
        client.pipeline().set("a", b"1\0\0").set("b", 1).execute()
        acknowledged = path.read_bytes()
        client.pipeline().set("a", b"\0" * 9 + b"\r\n*2").set("b", 2).execute()
    return path, acknowledged, path.read_bytes()[len(acknowledged) :]


@pytest.mark.parametrize("zeros", [0, 1, 4096])
def test_a_torn_last_write_is_cut_and_kept_wherever_it_tore(tmp_path, journal, zeros):
    path, acknowledged, last = journal
    for length in [*range(not zeros, len(last), 17), len(last) - 2, len(last) - 1]:
        tail = last[:length] + bytes(zeros)
        path.write_bytes(acknowledged + tail)
        with embedded(tmp_path) as client:
            assert client.mget("a", "b") == [b"1\0\0", b"1"]
        [copy] = tmp_path.glob("*.cut-*")
        assert (path.read_bytes(), copy.read_bytes()) == (acknowledged, tail)
        copy.unlink()


def test_zeros_before_a_whole_transaction_are_not_cut(tmp_path, journal):
    path, acknowledged, last = journal
    path.write_bytes(damaged := acknowledged + bytes(50) + last + bytes(50))
    with pytest.raises(StartupError, match=f"damaged after byte {len(acknowledged)}"):
        EmbeddedServer(tmp_path, lambda: None).__enter__()
    assert path.read_bytes() == damaged
