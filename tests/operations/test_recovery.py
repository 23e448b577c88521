"""What the service does when Redis is down, full, set back or damaged."""

import json
import signal

import pytest

from estimator import dumps
from tests.calls import ok, post_rows, refused
from tests.processes import Redis, Service, together, until
from tests.scenes import fitted, scene

ROWS, VALUES, _ = scene(60, 5)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("recovery")) as running:
        yield running


@pytest.fixture(scope="module")
def replicas(server):
    """The second checkpoints a session as soon as it is idle."""
    settings = {"redis_url": server.url, "redis_timeout": 1}
    patient = Service(server.directory, idle_checkpoint=3600, **settings)
    with together(patient, Service(server.directory, idle_checkpoint=0.1, **settings)) as running:
        yield running


def post(replica, path, start, stop, key=None):
    return post_rows(replica.http, path, ROWS[start:stop], VALUES[start:stop], key)


def holds(replica, path, *rows):
    return replica.http.get(f"{path}/state").content == dumps(fitted(ROWS[*rows], VALUES[*rows]))


@pytest.mark.parametrize("outage", ["killed", "paused"])
def test_without_redis_the_answer_is_503_and_then_it_recovers(server, replicas, path, outage):
    service = replicas[0]
    ok(post(service, path, 0, 10))
    server.kill() if outage == "killed" else server.send(signal.SIGSTOP)
    for response in (post(service, path, 10, 20, "k"), *map(service.http.get, (path, "/readyz"))):
        assert refused(response, 503) == "store_unavailable"
        assert response.headers["retry-after"]
    ok(service.http.get("/healthz"))
    server.start() if outage == "killed" else server.send(signal.SIGCONT)
    assert ok(post(service, path, 10, 20, "k"))["n"] == 20
    assert holds(service, path, slice(20))


def test_a_full_redis_gives_507_while_reads_and_deletes_work(server, replicas, path):
    ok(post(replicas[0], path, 0, 10))
    server.client.config_set("maxmemory", 1)
    try:
        assert refused(post(replicas[0], path, 10, 20), 507) == "store_full"
        refused(post(replicas[0], f"{path}-new", 10, 20), 507)
        assert all(holds(replica, path, slice(10)) for replica in replicas)
        assert replicas[1].http.delete(path).status_code == 204
    finally:
        server.client.config_set("maxmemory", 0)


def test_a_replica_behind_a_trimmed_log_starts_from_the_checkpoint(server, replicas, sid, path):
    ok(post(replicas[0], path, 0, 10))
    ok(post(replicas[1], path, 10, 20))
    until(lambda: server.client.xlen(f"olspice:{{{sid}}}:log") == 0)
    before = replicas[0].metric("olspice_loads_total", reason="behind")
    ok(post(replicas[0], path, 20, 30))
    assert holds(replicas[0], path, slice(30))
    assert replicas[0].metric("olspice_loads_total", reason="behind") == before + 1


@pytest.mark.parametrize("regrown", [0, 1, 2, 3])
@pytest.mark.parametrize("then_writes", [False, True])
def test_a_replica_ahead_of_a_redis_that_lost_its_tail_drops_that_tail(
    server, replicas, twin_of_first, sid, path, regrown, then_writes
):
    ahead = replicas[0]
    ok(post(ahead, path, 0, 10))
    saved = {key: server.client.dump(key) for key in server.client.keys(f"*{sid}*")}
    ok(post(ahead, path, 50, 55))
    ok(post(ahead, path, 55, 60))
    for key, dump in saved.items():
        server.client.restore(key, 0, dump, replace=True)
    ends = [10 + 5 * step for step in range(regrown + 1 + then_writes)]
    for step, start in enumerate(ends[:-1]):
        ok(post(twin_of_first if step < regrown else ahead, path, start, start + 5))
    assert holds(ahead, path, slice(ends[-1]))


@pytest.fixture(scope="module")
def twin_of_first(server):
    with Service(server.directory, redis_url=server.url, idle_checkpoint=3600) as running:
        yield running


def flip_checkpoint(client, prefix):
    client.setrange(f"{prefix}checkpoint", 1000, b"damage")


def flip_entry(client, prefix):
    entries = client.xrange(f"{prefix}log")
    client.delete(f"{prefix}log")
    for name, fields in entries:
        client.xadd(
            f"{prefix}log",
            fields | {b"data": fields[b"data"][:20] + b"?" + fields[b"data"][21:]},
            name,
        )


DAMAGE = {
    "checkpoint is unusable": flip_checkpoint,
    "it is missing": lambda client, prefix: client.delete(f"{prefix}checkpoint"),
    "entry 2 is missing": lambda client, prefix: client.xdel(f"{prefix}log", "2-0"),
    "entry 3 is missing": lambda client, prefix: client.xdel(f"{prefix}log", "3-0"),
    "fails its checksum": flip_entry,
    "format": lambda client, prefix: client.hset(f"{prefix}meta", "format", 99),
    "unreadable settings": lambda client, prefix: client.hset(f"{prefix}meta", "settings", "{"),
}


@pytest.mark.parametrize("phrase", DAMAGE)
def test_damage_is_a_loud_error_for_that_session_alone(server, replicas, sid, path, phrase):
    writer, cold = replicas
    ok(writer.http.put(f"{path}/state", content=dumps(fitted(ROWS[:10], VALUES[:10]))), 201)
    for start in (10, 20, 30):
        ok(post(writer, path, start, start + 10))
    DAMAGE[phrase](server.client, f"olspice:{{{sid}}}:")
    for response in (cold.http.get(f"{path}/theta"), post(cold, path, 40, 50)):
        assert refused(response, 500, phrase) == "session_damaged"
    assert server.client.hget(f"olspice:{{{sid}}}:meta", "n") == b"40"
    events = map(json.loads, cold.log.splitlines())
    assert any(event.get("request_id") == response.headers["x-request-id"] for event in events)
    ok(post(cold, f"{path}-other", 0, 10))
    ok(cold.http.get("/sessions?limit=1000"))
    assert cold.http.delete(path).status_code == 204


def test_redis_memory_is_level_over_ten_times_the_samples(server, replicas, sid, path):
    rows, values, _ = scene(20, 20)

    def peak_over(requests):
        peak = 0
        for _ in range(requests):
            ok(post_rows(replicas[0].http, path, rows, values))
            keys = server.client.keys(f"*{sid}*")
            peak = max(peak, sum(server.client.memory_usage(key, samples=0) for key in keys))
        return peak

    first = peak_over(60)
    assert peak_over(540) < 1.5 * first


def test_a_stopping_worker_checkpoints_only_what_is_slow_to_replay(server, replicas, sid, path):
    def logs():
        return [server.client.xlen(f"olspice:{{{name}}}:log") for name in (sid, f"{sid}-small")]

    rows, values, _ = scene(4, 500)
    with Service(server.directory, redis_url=server.url, idle_checkpoint=3600) as service:
        ok(post(service, f"{path}-small", 0, 10))
        ok(service.http.put(path, json={"p": 500, "sweeps": 500}), 201)
        while service.metric("olspice_apply_seconds_total") < 0.3:
            ok(post_rows(service.http, path, rows, values))
        state = service.http.get(f"{path}/state").content
        assert all(logs())
        service.stop()
    assert logs() == [0, 1]
    assert replicas[0].http.get(f"{path}/state").content == state
