import asyncio
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from app.settings import Settings
from app.store.catalog import Catalog
from app.store.connection import Connection
from app.store.log import SessionLog, Write, Writer
from olspice import Client
from tests.calls import ok, refused
from tests.cluster import (
    cluster_command,
    cluster_node,
    hand_over,
    is_serving,
    move_keys,
    running_cluster,
)
from tests.processes import Redis, Service, together, until

SAMPLE = {"h": [1, 2], "y": 3}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(scope="module")
def replicas(cluster, tmp_path_factory):
    """The second waits for a replica of each write."""
    directory, arguments = (
        tmp_path_factory.mktemp("on-cluster"),
        ("--redis-url", cluster.url, "--redis-cluster"),
    )
    plain = Service(directory, *arguments, redis_timeout=1)
    with together(
        plain, Service(directory, *arguments, "--wait-replicas", 1, redis_timeout=1)
    ) as running:
        yield running


def test_listing_events_and_deletion_work_across_shards(cluster, replicas):
    ids = [f"spread-{i:02}" for i in range(12)]
    assert len({cluster.shard(cluster.slot(name))[0] for name in ids}) == 3
    with Client(replicas[0].url) as first, Client(replicas[1].url) as second:
        for name in ids:
            first.create(name, p=2)
            events = first.events(name)
            assert next(events).n == 0
            second.send(name, [1, 2], 3)
            assert next(events).n == 1
        assert [session.id for session in second.sessions()] == ids
        for name in ids:
            second.delete(name)
    assert cluster.keys() == []


@contextmanager
def steady_writes(urls, session_id):
    """Yields a function that waits for further writes from each; then checks the total."""
    counts, is_over = [0] * len(urls), threading.Event()

    def write(index):
        with Client(urls[index], retries=20) as client:
            while not is_over.is_set() and counts[index] < 20_000:
                client.send(session_id, [1, 2], 3)
                counts[index] += 1

    def await_progress():
        earlier = list(counts)
        until(lambda: all(now > then + 5 for now, then in zip(counts, earlier, strict=True)), 60)

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(write, index) for index in range(len(urls))]
        try:
            await_progress()
            yield await_progress
        finally:
            is_over.set()
        for writer in writers:
            writer.result()
    with Client(urls[0]) as client:
        assert client.theta(session_id).n == sum(counts)


def test_writes_continue_through_a_slot_migration(cluster, replicas, sid):
    slot = cluster.slot(sid)
    before = cluster.shard(slot)[0]
    with steady_writes([replica.url for replica in replicas], sid) as await_progress:
        cluster.migrate(slot, lambda: time.sleep(0.05))
        await_progress()
    assert cluster.shard(slot)[0] is not before


def test_a_session_is_followed_to_a_new_shard(tmp_path, sid, path):
    with together(cluster_node(tmp_path / "old"), cluster_node(tmp_path / "new")) as (old, new):
        cluster_command(old, "ADDSLOTSRANGE", 0, 16383)
        cluster_command(new, "MEET", "127.0.0.1", old.port, old.bus_port)
        until(lambda: is_serving(old) and is_serving(new) and cluster_command(new, "SLOTS"))
        until(lambda: cluster_command(new, "MYID") in cluster_command(old, "NODES"))
        with Service(tmp_path, redis_url=old.url, redis_cluster=True) as service:
            ok(service.http.post(f"{path}/samples", json=SAMPLE))
            move_keys(slot := cluster_command(old, "KEYSLOT", sid), old, new)
            assert [found["id"] for found in ok(service.http.get("/sessions"))["sessions"]] == [sid]
            # Redis runs no script on a moving slot while one of its keys is absent.
            response = service.http.post(f"{path}/samples", json=SAMPLE)
            assert refused(response, 503) == "store_unavailable"
            hand_over(slot, old, new)
            assert ok(service.http.post(f"{path}/samples", json=SAMPLE))["n"] == 2


def test_writes_continue_through_a_failover(cluster, replicas, sid, path):
    primary, standby = cluster.shard(cluster.slot(sid))
    ok(replicas[0].http.post(f"{path}-plain/samples", json=SAMPLE))
    with steady_writes([replicas[1].url], sid) as await_progress:
        primary.kill()
        until(lambda: standby.client.info("replication")["role"] == "master")
        until(lambda: replicas[0].http.get(path).is_success)
        primary.start()
        cluster.await_health()
        await_progress()


def test_without_waiting_a_lone_promoted_replica_takes_writes(cluster, replicas, sid, path):
    primary, _ = cluster.shard(cluster.slot(sid))
    ok(replicas[1].http.post(f"{path}/samples", json=SAMPLE))
    primary.send(signal.SIGSTOP)  # It hangs rather than refuses, which only a timeout can show.
    with Client(replicas[0].url, retries=20) as client:
        assert client.send(sid, [1, 2], 3).n == 2
    primary.send(signal.SIGCONT)
    cluster.await_health()


@contextmanager
def replicated_service(directory, **settings):
    """Yields a service that waits for its one replica, then the primary and that replica."""
    with Redis(directory / "primary", "--repl-diskless-sync-delay", 0) as primary:
        options = ("--replicaof", "127.0.0.1", primary.port, "--enable-debug-command", "local")
        with (
            Redis(directory / "replica", *options) as replica,
            Service(directory, redis_url=primary.url, wait_replicas=1, **settings) as service,
        ):
            yield service, primary, replica


@pytest.mark.parametrize("wait_fsync", [False, True])
def test_a_waiting_write_is_not_acknowledged_until_a_replica_has_it(
    tmp_path, sid, path, wait_fsync
):
    settings, keyed = {"redis_timeout": 1, "wait_fsync": wait_fsync}, {"Idempotency-Key": "k"}
    with replicated_service(tmp_path, **settings) as (service, _, replica):
        until(lambda: service.http.put(path, json={"p": 2}).is_success)
        replica.send(signal.SIGSTOP)
        for _ in range(2):  # The retry is a duplicate, and no safer than the first.
            response = service.http.post(f"{path}/samples", json=SAMPLE, headers=keyed)
            assert refused(response, 503) == "not_replicated"
        replica.send(signal.SIGCONT)
        assert ok(service.http.post(f"{path}/samples", json=SAMPLE, headers=keyed))["n"] == 1
        assert replica.client.hget(f"olspice:{{{sid}}}:meta", "n") == b"1"


def test_a_late_replica_confirms_its_fsync_without_a_heartbeat(tmp_path, path):
    with (
        replicated_service(tmp_path, redis_timeout=30, wait_fsync=True) as running,
        ThreadPoolExecutor() as pool,
    ):
        service, primary, replica = running
        until(lambda: service.http.put(path, json={"p": 2}).is_success)
        replica.client.execute_command("DEBUG", "PAUSE-CRON", 1)  # Now it speaks only when asked.
        replica.send(signal.SIGSTOP)
        posting = pool.submit(service.http.post, f"{path}/samples", json=SAMPLE)
        until(lambda: primary.client.info("clients")["blocked_clients"])
        replica.send(signal.SIGCONT)
        assert ok(posting.result())["n"] == 1


def test_a_replica_without_an_append_only_file_confirms_no_fsync(tmp_path, path):
    with replicated_service(tmp_path, redis_timeout=1, wait_fsync=True) as (service, _, replica):
        until(lambda: service.http.put(path, json={"p": 2}).is_success)
        replica.client.config_set("appendonly", "no")
        assert refused(service.http.post(f"{path}/samples", json=SAMPLE), 503) == "not_replicated"


def test_a_cluster_node_without_the_flag_is_refused(cluster, tmp_path):
    service = Service(tmp_path, redis_url=cluster.url).launch()
    assert service.process.wait(120) != 0
    assert "--redis-cluster" in service.log


async def test_sessions_share_a_trip_and_a_wait_for_each_shard(cluster):
    settings = Settings(redis_url=cluster.url, redis_cluster=True, wait_replicas=1)
    connection = Connection(cluster.url, settings)
    catalog, logs = Catalog(connection, settings), []
    try:
        for name in (f"shared-{number}" for number in range(60)):
            record, _ = await catalog.create(name, b"{}")
            logs.append(SessionLog(connection, settings, Writer(), name, record.epoch))
            await logs[-1].append(0, [Write(b"warm", 1)])
        for node in cluster.primaries():
            node.client.config_resetstat()
        results = await asyncio.gather(*(log.append(1, [Write(b"a", 1)]) for log in logs))
        waits = [node.client.info("commandstats")["cmdstat_wait"] for node in cluster.primaries()]
        assert {view.head.n for view, _ in results} == {2}
        assert all(1 <= each["calls"] <= 3 for each in waits)
    finally:
        await connection.close()
