"""Starting, stopping and killing `olspice serve` and its embedded server."""

import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

from estimator import loads
from olspice import Client
from tests.calls import ok, post_rows
from tests.processes import (
    OLSPICE,
    Redis,
    Service,
    embedded_server,
    environment,
    free_port,
    is_running,
    program,
    until,
)
from tests.scenes import scene

SAMPLE = {"h": [1, 2], "y": 3}


def serve(directory, *arguments, **settings):
    command, env = [*OLSPICE, "serve", *map(str, arguments)], environment(**settings)
    return subprocess.run(
        command, cwd=directory, env=env, capture_output=True, text=True, timeout=120
    )


def test_ctrl_c_stops_everything_and_a_restart_finds_the_data(tmp_path):
    directory = tmp_path / ("a long name, with spaces " * 5).strip()
    service = Service(directory)
    service.env["TMPDIR"] = str(directory)
    with service:
        ok(service.http.post("/sessions/a/samples", json=SAMPLE))
        server = embedded_server(directory)
        assert not server.net_connections("inet")
        assert (directory / "olspice-data").stat().st_mode & 0o077 == 0
        [listener] = [
            c for c in psutil.Process(service.process.pid).net_connections() if c.status == "LISTEN"
        ]
        assert listener.laddr.ip == "127.0.0.1"
        second = serve(directory)
        assert second.returncode == 1
        assert second.stderr.startswith("error: another olspice server is using")
        with service.http.stream("GET", "/sessions/a/events"):
            os.killpg(service.process.pid, signal.SIGINT)
            assert service.process.wait(15) == 0
        assert not is_running(server)
        assert {json.loads(line)["level"] for line in service.log.splitlines()} == {"info"}
        assert ok(service.start().http.get("/sessions/a"))["n"] == 1
        assert service.stop() == 0


def test_after_kill_9_the_next_start_deals_with_what_was_left(tmp_path):
    with Service(tmp_path, "--workers", 2) as service:
        until(lambda: service.log.count("startup complete") == 2, 120)
        for _ in range(40):
            ok(httpx.post(f"{service.url}/sessions/a/samples", json=SAMPLE))
        for _ in range(4):  # Whichever worker answers
            assert "olspice_samples_total 40.0" in httpx.get(f"{service.url}/metrics").text
        orphan, workers = embedded_server(tmp_path), service.workers()
        assert len(workers) == 2
        service.kill()
        until(lambda: not any(map(is_running, workers)))
        assert is_running(orphan)
        service.start()
        assert not is_running(orphan)
        assert ok(service.http.get("/sessions/a"))["n"] == 40
        assert service.stop() == 0


def test_sixteen_clients_lose_nothing_while_a_worker_and_then_redis_are_killed(tmp_path):
    rows, values, _ = scene(16 * 120, 8)
    acknowledged, faults_are_over = [], threading.Event()

    def device(number):
        with Client(service.url, retries=30) as client:
            for step, start in enumerate(range(120 * number, 120 * (number + 1), 2)):
                if step == 55:
                    assert faults_are_over.wait(120)
                client.send("shared", rows[start : start + 2], values[start : start + 2])
                acknowledged.append(start)

    with Service(tmp_path, "--workers", 2) as service, ThreadPoolExecutor(16) as pool:
        until(lambda: service.log.count("startup complete") == 2, 120)
        devices = [pool.submit(device, number) for number in range(16)]
        try:
            until(lambda: len(acknowledged) > 100)
            service.workers()[0].kill()
            until(lambda: len(acknowledged) > 300)
            embedded_server(tmp_path).kill()
        finally:
            faults_are_over.set()
        for finished in devices:
            finished.result()
        with Client(service.url) as client:
            statistics = loads(client.export("shared")).statistics()
        assert "restarting it" in service.log
        assert service.stop() == 0
    assert statistics.moments.n == 2 * len(set(acknowledged)) == len(rows)
    assert_allclose(statistics.gram, rows.T @ rows, atol=1e-9)
    assert_allclose(statistics.moments.cross, rows.T @ values, atol=1e-9)
    assert statistics.moments.energy == pytest.approx(values @ values, rel=1e-12)


def test_an_embedded_server_that_cannot_come_back_ends_the_service(tmp_path):
    with Service(tmp_path) as service:
        ok(service.http.post("/sessions/a/samples", json=SAMPLE))
        [journal] = tmp_path.glob("olspice-data/appendonlydir/*.incr.aof")
        journal.write_bytes(b"rubbish" + journal.read_bytes())
        embedded_server(tmp_path).kill()
        assert service.process.wait(60) == 1
        assert "valkey.log" in service.log.splitlines()[-1]
    assert "did not start" in serve(tmp_path).stderr


def test_sigterm_under_load_answers_all_that_it_counted(tmp_path):
    answers = []

    def device():
        with httpx.Client(base_url=service.url) as http, contextlib.suppress(httpx.TransportError):
            for _ in range(5000):
                answers.append(post_rows(http, "/sessions/a", np.ones((1, 50)), [1]).status_code)

    with Service(tmp_path) as service, ThreadPoolExecutor(12) as pool:
        devices = [pool.submit(device) for _ in range(12)]
        until(lambda: len(answers) > 200)
        assert service.stop() == 0
        for finished in devices:
            finished.result()
        assert set(answers) == {200}
        assert ok(service.start().http.get("/sessions/a"))["n"] == len(answers)
        service.stop()


def test_plain_uvicorn_runs_it_and_a_copy_of_its_directory_restores(tmp_path):
    first = Service(tmp_path / "first", command=[sys.executable, "-m", "uvicorn", "app.main:app"])
    first.command += ["--port", str(first.port)]
    with first:
        ok(post_rows(first.http, "/sessions/a", *scene(50, 4)[:2], "key"))
        state, server = (
            first.http.get("/sessions/a/state").content,
            embedded_server(first.directory),
        )
        first.stop()
        assert not is_running(server)
    shutil.copytree(first.directory / "olspice-data", tmp_path / "backup")
    with Service(tmp_path, "--data-dir", "backup") as restored:
        assert restored.http.get("/sessions/a/state").content == state
        assert ok(post_rows(restored.http, "/sessions/a", *scene(50, 4)[:2], "key"))["duplicate"]
        restored.stop()


def test_tls_and_a_password_work_and_no_secret_is_logged(tmp_path):
    request = (
        "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -keyout key.pem -out cert.pem"
    )
    subprocess.run(
        [program("openssl"), *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    port = free_port()
    tls = ["--tls-port", port, "--tls-cert-file", "cert.pem", "--tls-key-file", "key.pem"]
    options = [*tls, "--tls-auth-clients", "no", "--appendfsync", "everysec"]
    url = f"rediss://:s3cret%40word@127.0.0.1:{port}?ssl_ca_certs={tmp_path}/cert.pem"
    with (
        Redis(tmp_path, *options, binary=program("redis-server"), password="s3cret@word") as server,
        Service(tmp_path, redis_url=url, redis_timeout=1) as service,
    ):
        ok(service.http.post("/sessions/a/samples", json=SAMPLE))
        assert "can lose acknowledged samples" in service.log
        server.client.config_set("requirepass", "another")
        server.client.client_kill_filter(_type="normal")
        refusal = service.http.get("/sessions/a")
        assert "credentials" in ok(refusal, 503)["detail"]
        assert "s3cret" not in service.log + refusal.text
    for malformed in ("redis://:s3cret/word@127.0.0.1:1", "http://:s3cret@127.0.0.1:1"):
        result = serve(tmp_path, port=free_port(), redis_url=malformed)
        assert result.returncode != 0
        assert "Redis URL" in result.stderr
        assert "s3cret" not in result.stderr
        assert "Traceback" not in result.stderr


def test_bad_options_get_one_line(tmp_path, service):
    for arguments, settings, phrase in [
        (["--redis-cluster"], {}, "needs --redis-url"),
        (["--data-dir", "a", "--redis-url", "redis://127.0.0.1:1"], {}, "not both"),
        ([], {"max_p": "many"}, "OLSPICE_MAX_P"),
        (["--port", service.port], {}, "Address already in use"),
    ]:
        result = serve(tmp_path, *arguments, **settings)
        [line] = result.stderr.splitlines()
        assert (result.returncode, phrase in line) == (1, True), line


def test_listening_beyond_loopback_without_a_key_is_warned_of(tmp_path):
    # No machine has this address, so the warning is seen without anything being exposed.
    arguments = "--host", "192.0.2.1"
    assert "OLSPICE_ADMIN_KEY" in serve(tmp_path, *arguments).stderr
    assert "OLSPICE_ADMIN_KEY" not in serve(tmp_path, *arguments, admin_key="k").stderr


def test_metrics_and_logs_describe_requests_without_trusting_them(guarded, sid, path):
    before = guarded.metric("olspice_requests_total", route="/sessions/{id}/samples", status="200")
    response = guarded.http.post(
        f"{path}/samples", json=SAMPLE, headers={"X-Request-Id": "trace-7"}
    )
    guarded.http.get(f"{path}%0Aforged", headers={"X-Request-Id": 'a "quote'})
    assert response.headers["x-request-id"] == "trace-7"
    after = guarded.metric("olspice_requests_total", route="/sessions/{id}/samples", status="200")
    assert after == before + 1
    assert guarded.metric("olspice_request_seconds_count") > 0
    assert sid not in guarded.http.get("/metrics").text
    events = [json.loads(line) for line in guarded.log.splitlines()]
    mine, forged = itertools.islice((e for e in events if sid in e.get("path", "")), 2)
    assert mine.items() >= {"request_id": "trace-7", "status": 200, "method": "POST"}.items()
    assert forged["path"].endswith("\nforged")
    assert "quote" not in forged["request_id"]
