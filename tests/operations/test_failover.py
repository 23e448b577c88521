"""Failovers of one primary: behind one address, as hosted Redis does it, and through Sentinel."""

import contextlib
import signal
from functools import partial

import httpx
import pytest

from app.errors import NotReplicatedError
from olspice import Client, UnavailableError
from tests.calls import ADMIN_KEY, bearer, ok, refused
from tests.operations.conftest import Store
from tests.processes import Service, free_port, program, together, until
from tests.replication import Sentinel, running_pair

SAMPLE = {"h": [1, 2], "y": 3}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with running_pair(tmp_path_factory.mktemp("pair")) as running:
        yield running


@pytest.fixture(scope="module")
def services(pair, tmp_path_factory):
    """The first waits for the replica. Neither writes unless it is asked to."""
    directory = tmp_path_factory.mktemp("on-pair")
    settings = {"redis_url": pair.url, "admin_key": ADMIN_KEY, "idle_checkpoint": 3600}
    waiting = Service(directory, wait_replicas=1, redis_timeout=1, max_sessions=20, **settings)
    with together(waiting, Service(directory, **settings)) as running:
        yield running


def with_token(service, path):
    until(lambda: service.http.put(path, json={"p": 2}).is_success)
    return ok(service.http.post(f"{path}/tokens", json={"scope": "write"}), 201)


@contextlib.contextmanager
def standby_that_is(state, pair):
    """One that lags still counts for a WAIT that follows no write of its own connection."""
    pair.await_standby()
    pair.standby.send(signal.SIGSTOP) if state == "lagging" else pair.detach_standby()
    try:
        yield
    finally:
        pair.standby.send(signal.SIGCONT)
        pair.attach_standby()


@pytest.mark.parametrize(
    ("target", "state"), [("token", "cut off"), ("token", "lagging"), ("session", "lagging")]
)
def test_no_retry_reports_a_removal_that_the_replica_has_not_confirmed(
    pair, services, sid, path, target, state
):
    service = services[0]
    token = with_token(service, path)
    route = f"{path}/tokens/{token['token_id']}" if target == "token" else path
    with standby_that_is(state, pair), Client(service.url, ADMIN_KEY, retries=1) as client:
        assert refused(service.http.delete(route), 503) == "not_replicated"
        with pytest.raises(UnavailableError):
            client.revoke_token(sid, token["token_id"]) if target == "token" else client.delete(sid)
    refused(service.http.delete(route), 404)
    pair.fail_over()
    refused(service.http.post(f"{path}/samples", json=SAMPLE, headers=bearer(token["token"])), 401)


@pytest.mark.parametrize("target", ["token", "session"])
async def test_a_failover_within_a_retry_does_not_let_it_report_a_lost_removal(pair, sid, target):
    store = Store(pair.url, redis_url=pair.url, wait_replicas=1, redis_timeout=1)
    await store.catalog.create(sid, b"{}")
    token_id, token = await store.tokens.issue(sid, "write")
    remove = partial(store.tokens.revoke, sid, token_id)
    remove = remove if target == "token" else partial(store.catalog.delete, sid)
    pair.detach_standby()
    with pytest.raises(NotReplicatedError):
        await remove()
    ask = store.connection.command

    async def ask_and_then_fail_over(*command):
        store.connection.command = ask
        answer = await ask(*command)
        pair.fail_over()
        return answer

    store.connection.command = ask_and_then_fail_over
    try:
        await remove()
    except NotReplicatedError:
        await remove()
    assert store.connection.command is ask
    assert await store.tokens.verify(token) is None
    await store.catalog.delete(sid)
    await store.connection.close()


def test_no_retry_reports_an_unconfirmed_creation_when_the_index_is_full(pair, services, path):
    waiting, other = services
    fillers = [f"{path}-{number}" for number in range(20)]
    for service in services:
        ok(service.http.get("/readyz"))  # So that neither is still connected to the standby
    with standby_that_is("lagging", pair):
        for route in fillers:
            ok(other.http.put(route, json={"p": 2}), 201)
        response = waiting.http.put(fillers[0], json={"p": 2})
        for route in fillers:
            other.http.delete(route)
    assert refused(response, 503) == "not_replicated"


def test_writes_follow_a_failover_behind_one_address(pair, services, path):
    for count in range(1, 4):
        assert ok(services[1].http.post(f"{path}/samples", json=SAMPLE))["n"] == count
        pair.await_standby()
        pair.fail_over()


def test_a_worker_that_only_reads_leaves_a_demoted_primary(pair, services, path):
    writer, reader = services
    token = with_token(writer, path)
    ok(reader.http.get(f"{path}/theta", headers=bearer(token["token"])))
    pair.fail_over()
    pair.standby.client.replicaof("127.0.0.1", free_port())  # From now on it is out of date.
    try:
        writer.http.post(f"{path}/samples", json=SAMPLE)
        writer.http.delete(f"{path}/tokens/{token['token_id']}")
        assert pair.primary.client.hmget(f"olspice:{{{path[10:]}}}:meta", "n", "tokens") == [
            b"1",
            b"0",
        ]
        refused(reader.http.get(f"{path}/theta", headers=bearer(token["token"])), 401)
        assert ok(reader.http.get(f"{path}/theta"))["n"] == 1
    finally:
        pair.attach_standby()


def test_a_service_whose_address_leads_to_a_replica_is_not_ready(pair, services):
    service = services[0]
    ok(service.http.get("/readyz"))
    pair.address.target_port = pair.standby.port
    try:
        pair.primary.client.client_kill_filter(_type="normal")
        refused(service.http.get("/readyz"), 503, "replica")
    finally:
        pair.address.target_port = pair.primary.port
    ok(service.http.get("/readyz"))


def test_sentinel_leads_to_the_new_primary_after_a_planned_failover_and_a_crash(tmp_path, sid):
    binary = program("redis-server")
    with (
        running_pair(tmp_path, "--masterauth", "p@ss", binary=binary, password="p@ss") as pair,
        Sentinel(tmp_path / "sentinel", binary, pair.primary, "p@ss", "other") as sentinel,
    ):
        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}"  # The first one is down.
        url = f"redis+sentinel://:p%40ss@{hosts}/{sentinel.NAME}/2?sentinel_password=other"
        with (
            Service(tmp_path, redis_url=url, redis_timeout=2) as service,
            Client(service.url, retries=20) as client,
        ):
            assert client.send(sid, [1, 2], 3).n == 1
            pair.await_standby()
            sentinel.client.sentinel_failover(sentinel.NAME)
            until(lambda: sentinel.primary_port() == pair.standby.port)
            pair.primary, pair.standby = pair.standby, pair.primary

            def clients_of(server):
                return [each for each in server.client.client_list() if each["db"] == "2"]

            # The old primary still takes writes, so only the sentinel can tell the service to go.
            until(lambda: service.http.get("/readyz") and not clients_of(pair.standby), 5)
            assert client.send(sid, [1, 2], 3).n == 2
            assert clients_of(pair.primary)

            pair.attach_standby()
            until(sentinel.is_ready)
            pair.primary.kill()
            assert client.send(sid, [1, 2], 3).n == 3
            assert sentinel.primary_port() == pair.standby.port
            assert "p@ss" not in service.log + httpx.get(f"{service.url}/metrics").text
