"""The store's own promises, on the embedded Valkey and on the system's Redis."""

import asyncio

import pytest

from app.errors import DamagedError, StoreFullError, UnavailableError
from app.store.log import SessionGoneError, Write
from tests.cutter import Cutter
from tests.processes import until


async def statuses(log, *writes):
    return [outcome.status.decode() for outcome in (await log.append(0, writes))[1]]


async def test_an_append_returns_what_its_writer_has_not_seen(connect):
    first, second = await connect().log(), await connect().log()
    _, [one, two] = await first.append(0, [Write(b"one", 2), Write(b"\0two", 3)])
    view, [three] = await second.append(1, [Write(b"three", 1)])
    assert [(entry.position, entry.payload) for entry in view.entries] == [(two.position, b"\0two")]
    assert (two.previous_tag, three.previous_tag) == (one.position.tag, two.position.tag)
    assert view.head == three.position == (3, three.position.tag, 6)


async def test_a_long_log_comes_in_pages(connect):
    log = await connect().log()
    await log.append(0, [Write(bytes(10**6), 1)] * 20)
    assert 1 < len((await log.read(0)).entries) < 12
    assert len((await log.read(18)).entries) == 2


async def test_a_resent_append_counts_once_even_without_a_key(connect, server):
    with Cutter(server.port) as cutter:
        log = await connect(cutter.url).log()
        await statuses(log, Write(b"a", 1))
        cutter.cut_next(2)
        assert await statuses(log, Write(b"b", 1), Write(b"c", 1, b"key", b"c")) == ["appended"] * 2
        assert cutter.cuts == 2
        assert [entry.payload for entry in (await log.read(0)).entries] == [b"a", b"b", b"c"]


async def test_an_append_that_arrives_after_its_successor_is_dropped(connect):
    log = await connect().log()
    log._writer.counter = iter([2, 1])
    await statuses(log, Write(b"second", 1))
    with pytest.raises(UnavailableError):
        await statuses(log, Write(b"first", 1))
    assert (await log.read(0)).head.n == 1


async def test_a_resent_creation_or_deletion_still_reports_success(connect, server):
    with Cutter(server.port) as cutter:
        store = connect(cutter.url)
        await store.log("warm")
        await store.catalog.delete("warm")
        cutter.cut_next(1, b"olspice:{s}:log")
        assert (await store.catalog.create("s", b"{}"))[1]
        cutter.cut_next(1, b"olspice:{s}:log")
        assert await store.catalog.delete("s")
        assert cutter.cuts == 2
    assert server.client.keys() == []


async def test_keys_are_judged_within_a_group_and_capped_at_the_newest(connect, server):
    log = await connect(idempotency_keys=3).log()
    group = Write(b"", 1, b"z", b"1"), Write(b"", 1, b"z", b"1"), Write(b"", 1, b"z", b"2")
    assert await statuses(log, *group) == ["appended", "duplicate", "key_reused"]
    await statuses(log, *(Write(b"", 1, key, b"1") for key in (b"y", b"x", b"w", b"v")))
    assert sorted(server.client.hkeys("olspice:{s}:key-bodies")) == [b"v", b"w", b"x"]
    assert await statuses(log, group[0], Write(b"", 1, b"x", b"1")) == ["appended", "duplicate"]


async def test_keys_are_forgotten_after_their_time(connect, server):
    log = await connect(idempotency_ttl=0.05).log()
    await statuses(log, Write(b"", 1, b"old", b"1"), Write(b"", 1, b"reused", b"1"))
    await asyncio.sleep(0.1)
    assert await statuses(log, Write(b"", 1, b"reused", b"2")) == ["appended"]
    assert server.client.hgetall("olspice:{s}:key-bodies") == {b"reused": b"2"}


async def test_counts_stay_exact_up_to_2_to_the_53(connect):
    log = await connect().log(n=2**53 - 3)
    assert await statuses(log, Write(b"", 2), Write(b"", 1)) == ["appended", "count_overflow"]
    assert (await log.read(0)).head.n == 2**53 - 1


async def test_a_checkpoint_trims_the_log_if_it_is_newer_and_of_this_history(connect):
    log = await connect().log()
    _, outcomes = await log.append(0, [Write(payload, 1) for payload in (b"a", b"b", b"c")])
    one, two, three = (outcome.position for outcome in outcomes)
    assert not await log.write_checkpoint(two._replace(tag=b"other"), b"wrong")
    assert not await log.write_checkpoint(three._replace(tag=b"other"), b"wrong")
    assert await log.write_checkpoint(two, b"state")
    assert not await log.write_checkpoint(one, b"older")
    position, state, view, _ = await log.read_checkpoint()
    assert (position, state, [entry.payload for entry in view.entries]) == (two, b"state", [b"c"])


async def test_a_successor_is_out_of_reach_of_the_old_log(connect):
    store = connect()
    old = await store.log()
    await store.catalog.delete("s")
    new = await store.log()
    with pytest.raises(SessionGoneError):
        await statuses(old, Write(b"late", 1))
    assert (await new.read(0)).head.n == 0


async def test_a_flushed_script_cache_goes_unnoticed(connect, server):
    log = await connect().log()
    for _ in range(2):
        server.client.script_flush()
        await statuses(log, Write(b"a", 1))
    assert (await log.read(0)).head.n == 2


async def test_a_full_redis_refuses_writes_whole_but_reads_revokes_and_deletes(connect, server):
    store = connect(token_rate=100)
    log = await store.log()
    await statuses(log, Write(b"a", 1))
    token_id, token = await store.tokens.issue("s", "read")
    server.client.config_set("maxmemory", 1)
    try:
        with pytest.raises(StoreFullError):
            await statuses(log, Write(b"b", 1, b"key", b"1"))
        with pytest.raises(StoreFullError):
            await store.log("another")
        assert (await log.read(0)).head.n == 1
        assert await store.tokens.spend(await store.tokens.verify(token))
        assert await store.tokens.revoke("s", token_id)
        assert len((await store.catalog.page(None, 10))[0]) == 1
        assert await store.catalog.delete("s")
    finally:
        server.client.config_set("maxmemory", 0)
    assert server.client.keys() == []


async def test_an_idle_session_expires_whole_and_leaves_the_index(connect, server):
    store = connect(session_ttl=2, redis_timeout=1)
    log = await store.log()
    _, [outcome] = await log.append(0, [Write(b"a", 1, b"key", b"1")])
    await log.write_checkpoint(outcome.position, b"state")
    keys = server.client.keys("olspice:{s}*")
    assert len(keys) == 6
    assert len({server.client.pexpiretime(key) for key in keys}) == 1
    until(lambda: not server.client.keys("olspice:{s}*"))
    await asyncio.sleep(2.5)
    await store.catalog.tidy()
    assert server.client.keys() == []


async def test_turning_expiry_off_keeps_a_session_from_its_next_write(connect, server):
    await statuses(await connect(session_ttl=60).log(), Write(b"a", 1))
    await statuses(await connect().log(), Write(b"b", 1))
    assert {server.client.pttl(key) for key in server.client.scan_iter()} == {-1}


async def test_listing_skips_what_a_crash_left_in_the_index(connect, server):
    store = connect()
    for name in "ab":
        await store.log(name)
    server.client.zadd("olspice:index", dict.fromkeys(["a 1-x", "a 2-x", "a0 1-x"], 0))
    records, cursor = await store.catalog.page(None, 1)
    rest, end = await store.catalog.page(cursor, 5)
    assert ([record.id for record in records + rest], end) == (["a", "b"], None)
    assert server.client.zcard("olspice:index") == 2


async def test_sessions_share_round_trips_but_not_their_failures(connect, server):
    store = connect()
    logs = [await store.log(f"s{number}") for number in range(40)]
    await statuses(logs[0], Write(b"warm", 1))
    server.client.set("olspice:{s7}:log", "not a stream")
    await store.catalog.delete("s8")
    server.client.config_resetstat()
    results = await asyncio.gather(
        *(statuses(log, Write(b"a", 1)) for log in logs), return_exceptions=True
    )
    assert server.client.info("stats")["total_reads_processed"] < 12
    assert [type(result) for result in results[7:9]] == [DamagedError, SessionGoneError]
    assert results[:7] + results[9:] == [["appended"]] * 38
