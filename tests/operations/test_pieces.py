"""Large checkpoints, restored states and log entries go to Redis in pieces, yet atomically."""

import asyncio
import json
import random

import numpy as np
import pytest

from app.errors import DamagedError, UnavailableError
from app.store import scripts
from app.store.keys import session_keys
from app.store.log import Write
from estimator import OnlineSpice, dumps
from tests.calls import ok, post_rows
from tests.processes import Redis, Service, together, until

META = "olspice:{s}:meta"
SMALL = {"max_value_bytes": 1024}


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def pieces(server):
    return [name for name in server.client.hkeys(META) if name.startswith(b"piece")]


async def appended(log, *payloads):
    return [each.position for each in (await log.append(0, [Write(p, 1) for p in payloads]))[1]]


def before_each_call(connection, method, action):
    """Run `action` with the arguments just before the connection's `method` sends them."""
    real = getattr(connection, method)

    async def preceded(*arguments, **options):
        await action(*arguments)
        return await real(*arguments, **options)

    setattr(connection, method, preceded)


@pytest.mark.parametrize("size", [1024, 1025, 4096, 10_000])
async def test_values_come_back_whole_and_leave_no_pieces_behind(connect, server, size):
    store = connect(**SMALL)
    await store.catalog.create("s", b"{}", noise(size, 1))
    log = await store.log()
    assert (await log.read_checkpoint())[1] == noise(size, 1)
    assert server.client.hget(META, "format") == (b"2" if size > 1024 else b"1")
    assert server.client.ttl(META) == -1

    payloads = [b"a", noise(size, 2), noise(size, 3), b"b"]
    positions, read = await appended(log, *payloads), []
    while len(read) < 4:
        read += [entry.payload for entry in (await log.read(len(read))).entries]
    assert read == payloads
    assert await log.write_checkpoint(positions[1], noise(size, 4))
    assert not await log.write_checkpoint(positions[0], noise(size, 5))
    assert (await log.read_checkpoint())[1] == noise(size, 4)
    assert (await log.read(2)).entries[0].payload == payloads[2]

    assert await log.write_checkpoint(positions[3], b"small")
    assert (pieces(server), server.client.hget(META, "format")) == ([], b"1")


async def test_a_refused_write_or_restore_leaves_no_pieces(connect, server):
    store = connect(**SMALL)
    log = await store.log()
    await log.append(0, [Write(b"a", 1, b"key", b"1")])
    _, [outcome] = await log.append(0, [Write(noise(5000), 1, b"key", b"1")])
    assert outcome.status == b"duplicate"
    assert not (await store.catalog.create("s", b"{}", noise(5000)))[1]
    assert pieces(server) == []


async def test_of_two_restores_at_once_one_wins_whole(connect, server):
    states = [noise(9000, seed) for seed in range(2)]
    results = await asyncio.gather(
        *(connect(**SMALL).catalog.create("s", b"{}", state) for state in states)
    )
    [winner] = [state for state, (_, is_new) in zip(states, results, strict=True) if is_new]
    assert (await (await connect().log()).read_checkpoint())[1] == winner
    assert len(pieces(server)) == 9 + 1


async def test_the_old_checkpoint_serves_until_the_last_piece_is_in(connect):
    writer, reader, seen = connect(**SMALL), await connect().log(), set()
    log = await writer.log()
    first, second = await appended(log, b"a", b"b")
    await log.write_checkpoint(first, noise(5000, 1))

    async def look(script, *_):
        if script is not scripts.DISCARD_PIECES:
            seen.add((await reader.read_checkpoint())[:2])

    before_each_call(writer.connection, "run", look)
    assert await log.write_checkpoint(second, noise(5000, 2))
    assert seen == {(first, noise(5000, 1))}


@pytest.mark.parametrize(("largest", "size"), [(1024, 5000), (2**30, 3 * 10**6)])
async def test_a_reader_starts_again_if_the_checkpoint_changes_under_it(connect, largest, size):
    log, reader, calls = await connect(max_value_bytes=largest).log(), connect(), []
    first, second = await appended(log, b"a", b"b")
    await log.write_checkpoint(first, noise(size, 1))
    reading = await reader.log()

    async def replace_once(*_):
        calls.append(None)
        if len(calls) == 4:
            await log.write_checkpoint(second, noise(size, 2))

    for method in ("run", "command"):
        before_each_call(reader.connection, method, replace_once)
    assert (await reading.read_checkpoint())[:2] == (second, noise(size, 2))


@pytest.mark.parametrize("lost_before", [3, 6])
async def test_pieces_lost_on_the_way_as_in_a_failover_change_nothing(connect, server, lost_before):
    store, calls = connect(**SMALL), []
    log = await store.log()
    [position] = await appended(log, b"a")
    earlier = server.client.dump(META)

    async def set_back(*_):
        calls.append(None)
        if len(calls) == lost_before:
            server.client.restore(META, 0, earlier, replace=True)

    before_each_call(store.connection, "run", set_back)
    with pytest.raises(UnavailableError, match="pieces"):
        await log.write_checkpoint(position, noise(5000))
    _, state, view, _ = await log.read_checkpoint()
    assert (state, len(view.entries), pieces(server)) == (None, 1, [])


async def test_a_missing_piece_is_damage(connect, server):
    log = await connect(**SMALL).log()
    await log.write_checkpoint(*await appended(log, b"a"), noise(5000))
    server.client.hdel(META, max(pieces(server), key=len))
    with pytest.raises(DamagedError, match="piece"):
        await log.read_checkpoint()


async def test_what_a_killed_worker_left_is_cleared_away(connect, server):
    store = connect()
    await store.connection.run(scripts.WRITE_PIECE, session_keys("s"), "", "", "aa", 1, b"restore")
    assert 0 < server.client.ttl(META) <= 60
    log = await store.log()
    first, second = await appended(log, b"a", b"b")
    await log.write_checkpoint(first, b"state")
    assert pieces(server)  # Its worker may still be at it.
    server.client.hset(META, "pieces", json.dumps({"aa": {"count": 1, "touched": 1}}))
    await log.write_checkpoint(second, b"state")
    assert pieces(server) == []


def test_no_command_or_reply_of_a_large_session_is_large(tmp_path):
    """Redis itself enforces it: it drops a client that sends or is sent more than 3 MB at once."""
    limits = ("--client-query-buffer-limit", "3mb", "--client-output-buffer-limit")
    rows = np.random.default_rng(0).standard_normal((800, 1501))
    model = OnlineSpice(1500, sweeps=0)
    model.update(rows[:40, 1:], rows[:40, 0])
    state = dumps(model)
    with Redis(tmp_path, *limits, "normal 3mb 0 0") as redis:
        settings = {"redis_url": redis.url, "idle_checkpoint": 0.1}
        with together(Service(tmp_path, **settings), Service(tmp_path, **settings)) as (one, two):
            ok(one.http.put("/sessions/s/state", content=state), 201)
            assert two.http.get("/sessions/s/state").content == state
            ok(post_rows(one.http, "/sessions/s", rows[:, 1:], rows[:, 0]))
            ok(two.http.post("/sessions/s/merge", content=state))
            merged = one.http.get("/sessions/s/state").content
            until(lambda: redis.client.xlen("olspice:{s}:log") == 0)
            assert two.http.get("/sessions/s/state").content == merged
            assert ok(two.http.get("/sessions/s"))["n"] == 880
            until(lambda: redis.client.memory_usage(META, samples=0) < 1.3 * len(merged))
