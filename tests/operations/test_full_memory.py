"""A Redis at its maxmemory recovers if checkpoints can shrink what it holds."""

import numpy as np
import pytest

from tests.calls import ok, post_rows, refused
from tests.cutter import Cutter
from tests.processes import Redis, Service, together, until

MEGABYTE = 10**6


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """Redis, a relay to it, and two services that never checkpoint an idle session."""
    directory = tmp_path_factory.mktemp("full")
    with Redis(directory) as server, Cutter(server.port) as cutter:
        settings = {"idle_checkpoint": 3600, "idempotency_ttl": 3600, "max_value_bytes": 200_000}
        services = [Service(directory, redis_url=each.url, **settings) for each in (server, cutter)]
        with together(*services):
            yield server, cutter, *services


@pytest.fixture
def server(running):
    running[0].client.config_set("maxmemory", 0)
    running[0].client.flushall()
    return running[0]


@pytest.fixture
def first(running):
    return running[2].http


@pytest.fixture
def second(running):
    return running[3].http


def post(http, name, rows, p=100, key=None):
    numbers = np.random.default_rng(rows).standard_normal((rows, p + 1))
    return post_rows(http, f"/sessions/{name}", numbers[:, :p], numbers[:, p], key)


def used(server):
    return server.client.info("memory")["used_memory"]


def test_fifty_sessions_whose_logs_outgrow_the_memory_are_never_refused(server, first):
    server.client.config_set("maxmemory", "12mb")
    for turn in range(1, 13):
        for number in range(50):
            assert ok(post(first, f"s{number}", 40))["n"] == 40 * turn
    assert server.client.info("errorstats")["errorstat_OOM"]["count"] > 0


@pytest.mark.parametrize(("p", "rows"), [(100, 250), (300, 400)], ids=["whole", "in pieces"])
def test_a_worker_also_shrinks_sessions_that_it_never_served(server, first, second, p, rows):
    for number in range(8):
        ok(post(first, f"left-{number}", rows, p))
    ok(post(second, "mine", 1))
    server.client.config_set("maxmemory", used(server) - MEGABYTE // 2)
    assert until(lambda: post(second, "mine", 1).json().get("n"), 10) == 2
    until(lambda: not any(server.client.xlen(f"olspice:{{left-{i}}}:log") for i in range(8)), 10)
    assert {ok(first.get(f"/sessions/left-{number}"))["n"] for number in range(8)} == {rows}


def test_a_new_session_finds_room_too(server, first):
    for number in range(8):
        ok(post(first, f"old-{number}", 250))
    server.client.config_set("maxmemory", used(server) - MEGABYTE // 2)
    until(lambda: first.put("/sessions/new", json={"p": 2}).status_code == 201, 10)


def test_a_checkpoint_that_would_take_more_memory_is_not_let_through(server, first):
    ok(post(first, "grows", 50))  # 40 kB of log, and 56 kB as a checkpoint
    ok(post(first, "shrinks", 100))
    server.client.config_set("maxmemory", 1)

    def refuse_and_look():
        assert refused(post(first, "grows", 1), 507) == "store_full"
        return server.client.xlen("olspice:{shrinks}:log") == 0

    until(refuse_and_look, 10)
    assert not server.client.exists("olspice:{grows}:checkpoint")


def test_expired_idempotency_keys_are_freed_without_a_write(server, first):
    ok(post(first, "keyed", 1, p=2, key="fresh"))
    expired = [b"%016d" % number for number in range(20_000)]
    server.client.hset("olspice:{keyed}:key-bodies", mapping=dict.fromkeys(expired, "body"))
    server.client.zadd("olspice:{keyed}:key-times", dict.fromkeys(expired, 1))
    server.client.config_set("maxmemory", used(server) - MEGABYTE // 2)
    assert until(lambda: post(first, "keyed", 1, p=2).json().get("n"), 10) == 2
    assert ok(post(first, "keyed", 1, p=2, key="fresh"))["duplicate"]


def test_a_write_that_filled_redis_and_lost_its_reply_is_neither_507_nor_doubled(
    running, server, second
):
    ok(post(second, "edge", 1))
    running[1].cut_next(1, b"{edge}:log", then=lambda: server.client.config_set("maxmemory", 1))
    assert refused(post(second, "edge", 2), 503) == "store_unavailable"
    assert ok(second.get("/sessions/edge"))["n"] == 3
