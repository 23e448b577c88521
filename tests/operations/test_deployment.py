"""The Compose files and the proxy's configuration, as far as they can run without Docker."""

import contextlib
import os
import socket
import struct
import subprocess
import sys
import threading
import time
import types

import httpx
import pytest
import yaml

from tests.calls import ok
from tests.processes import ROOT, Process, Redis, Service, free_port, program, together, until
from tests.sockets import begin
from tests.solving import await_rest, await_solving, endless, fill

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_both_compose_files_fit_the_schema(tmp_path):
    # !reset is Compose's own YAML tag, which a schema cannot see.
    overlay = (ROOT / "deploy/compose.replicas.yml").read_text().replace("!reset ", "")
    (tmp_path / "overlay.yml").write_text(overlay)
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml", tmp_path / "overlay.yml"], check=True)
    assert "ports" not in COMPOSE["redis"]
    for published in (COMPOSE["olspice"], yaml.safe_load(overlay)["services"]["proxy"]):
        assert published["ports"] == ["${OLSPICE_PUBLISH:-127.0.0.1:8000}:8000"]


def test_composes_redis_arguments_are_durable_and_both_health_checks_tell(tmp_path):
    server = Redis(tmp_path)
    name, *arguments = COMPOSE["redis"]["command"]
    server.command = [program(name), *arguments, "--port", str(server.port), "--bind", "127.0.0.1"]
    with (
        server,
        Service(tmp_path, redis_url=server.url, admin_key="", redis_timeout=1) as service,
    ):
        redis_check = COMPOSE["redis"]["healthcheck"]["test"][1].replace(
            "ping", f"-p {server.port} ping"
        )
        service_check = COMPOSE["olspice"]["healthcheck"]["test"][-1].replace(
            "8000", str(service.port)
        )

        def health():
            commands = (["sh", "-c", redis_check], [sys.executable, "-c", service_check])
            return [subprocess.run(command, capture_output=True).returncode for command in commands]

        ok(service.http.post("/sessions/a/samples", json={"h": [1], "y": 1}))
        assert "can lose" not in service.log
        assert health() == [0, 0]
        server.kill()
        assert health() == [1, 1]
        server.start()
        assert ok(service.http.get("/sessions/a"))["n"] == 1


@contextlib.contextmanager
def nameserver(addresses):
    """Answers every query with these A records, as Docker's does for a scaled service."""
    records = b"".join(
        b"\xc0\x0c" + struct.pack("!HHIH", 1, 1, 60, 4) + socket.inet_aton(address)
        for address in addresses
    )

    def answer():
        with contextlib.suppress(OSError):
            while True:
                query, sender = listener.recvfrom(2048)
                question = query[12 : query.index(b"\0", 12) + 5]
                header = query[:2] + struct.pack("!HHHHH", 0x8180, 1, len(addresses), 0, 0)
                listener.sendto(header + question + records, sender)

    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        threading.Thread(target=answer, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"


def proxy(directory, port, replicas_port, resolver):
    env = {
        "LISTEN": f"127.0.0.1:{port}",
        "REPLICAS": f"olspice:{replicas_port}",
        "NAMESERVER": resolver,
    }
    command = [program("haproxy"), "-db", "-f", ROOT / "deploy/haproxy.cfg"]
    return Process(command, directory, os.environ | env)


def test_the_proxy_keeps_a_session_on_one_replica_and_moves_it_when_that_dies(
    tmp_path, shared_redis, sid
):
    port, front = free_port(), free_port()
    addresses = ["127.0.0.2", "127.0.0.3", "127.0.0.4"]
    services = [Service(tmp_path, port=port, host=a, redis_url=shared_redis.url) for a in addresses]
    for service, address in zip(services, addresses, strict=True):
        service.http.base_url = f"http://{address}:{port}"
    with (
        together(*services),
        nameserver(addresses) as resolver,
        proxy(tmp_path, front, port, resolver),
        httpx.Client(base_url=f"http://127.0.0.1:{front}") as http,
    ):

        def replica_of(response):
            return response.headers.get("x-request-id", "").partition("-")[0]

        def post(name):
            return http.post(f"/sessions/{name}/samples", json={"h": [1], "y": 1})

        until(
            lambda: len({replica_of(http.get("/healthz")) for _ in range(9)} - {""}) == 3,
            ignoring=(httpx.TransportError,),
        )
        homes = {}
        for name in (f"{sid}-{i}" for i in range(30)):
            reads = [
                http.get(f"/sessions/{name}{rest}") for rest in ("", "?a=1", "/theta?format=sparse")
            ]
            [homes[name]] = set(map(replica_of, [post(name), *reads]))
        assert len(set(homes.values())) == 3
        with http.stream("GET", f"/sessions/{name}/events") as stream:
            assert '"n":1' in next(stream.iter_lines())

        doomed = replica_of(services[0].http.get("/healthz"))
        services[0].kill()
        for name, home in homes.items():
            response = post(name)
            assert ok(response)["n"] == 2
            assert (replica_of(response) == home) == (home != doomed)


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    """One replica behind the proxy, its Redis, and the proxy's port."""
    directory, port = tmp_path_factory.mktemp("proxied"), free_port()
    with (
        Redis(directory) as server,
        Service(directory, redis_url=server.url, solve_seconds=100) as service,
        nameserver(["127.0.0.1"]) as resolver,
        proxy(directory, port, service.port, resolver),
    ):
        until(
            lambda: httpx.get(f"http://127.0.0.1:{port}/readyz").is_success,
            ignoring=(httpx.TransportError,),
        )
        yield service, server, types.SimpleNamespace(port=port, url=f"http://127.0.0.1:{port}")


def test_a_redis_that_stalls_for_less_than_its_timeout_takes_no_replica_out(proxied):
    _, server, front = proxied
    server.client.client_pause(4300)
    end, statuses = time.monotonic() + 4.6, set()
    while time.monotonic() < end:
        statuses.add(httpx.get(f"{front.url}/healthz").status_code)
        time.sleep(0.1)
    assert statuses == {200}


def test_the_proxy_passes_a_hang_up_on_to_the_solve(proxied, path):
    service, _, front = proxied
    fill(service, path)
    until(lambda: httpx.get(f"{front.url}/readyz").is_success)
    with begin(front, "GET", f"{path}/theta?{endless()}"):
        await_solving(service)
    await_rest(service)
