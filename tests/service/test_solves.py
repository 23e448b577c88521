"""Solves that nobody awaits are dropped, and sessions take turns at the rest."""

import asyncio
import contextlib

import pytest

from app.errors import BusyError
from app.sessions.turns import Turns
from tests.calls import ok, refused
from tests.processes import Service, until
from tests.sockets import begin, has_answer, status_of
from tests.solving import await_rest, await_solving, endless, fill

SOLVES = "olspice_solve_seconds_count"


def start(directory, redis):
    limits = {"solve_seconds": 100, "max_queued_solves": 8, "max_streams": 1}
    return Service(directory, redis_url=redis.url, **limits)


@pytest.fixture(scope="module")
def patient(tmp_path_factory, shared_redis):
    with start(tmp_path_factory.mktemp("patient"), shared_redis) as running:
        yield running


@pytest.mark.parametrize("route", ["theta", "events", "predict"])
def test_solves_whose_clients_hang_up_are_stopped_or_never_start(patient, path, route):
    fill(patient, path)
    before = patient.metric(SOLVES)
    body = b'{"h": [%s]}' % b",".join([b"1"] * 300) if route == "predict" else b""
    with contextlib.ExitStack() as links:
        for number in range(8):
            request = ("POST" if body else "GET", f"{path}/{route}?{endless(number)}")
            links.enter_context(begin(patient, *request, {"Content-Length": len(body)}, body))
        await_solving(patient)
    until(lambda: patient.metric(SOLVES) > before, 20)
    await_rest(patient)
    assert "Traceback" not in patient.log


def test_a_solve_goes_on_for_those_who_stay_and_a_stopped_one_is_never_served(patient, path):
    fill(patient, path)
    route = f"{path}/theta?{endless()}"
    before = patient.metric(SOLVES)
    with begin(patient, "GET", route) as stays:
        with begin(patient, "GET", route):
            await_solving(patient)
        await_solving(patient)
        assert (has_answer(stays), patient.metric(SOLVES)) == (False, before)
    until(lambda: patient.metric(SOLVES) == before + 1, 20)
    with begin(patient, "GET", route) as later:
        await_solving(patient)
        assert not has_answer(later)


def test_a_session_with_a_full_queue_of_endless_solves_shuts_no_other_out(patient, path):
    fill(patient, path)
    ok(patient.http.post(f"{path}-other/samples", json={"h": [[1], [2]], "y": [1, 2]}))
    with contextlib.ExitStack() as stack:
        routes = [f"{path}/theta?{endless(number)}" for number in range(12)]
        links = [stack.enter_context(begin(patient, "GET", route)) for route in routes]
        until(lambda: sum(map(has_answer, links)) == 4)
        assert ok(patient.http.get(f"{path}-other/theta?estimate=refit", timeout=20))["n"] == 2
        assert patient.http.get(f"{path}-other/state", timeout=20).is_success
        assert {status_of(link) for link in links if has_answer(link)} == {503}


@pytest.mark.parametrize("through", ["patient", "service"])
def test_a_delete_through_any_replica_stops_a_solve(request, patient, path, through):
    fill(patient, path)
    other = request.getfixturevalue(through)
    with begin(patient, "GET", f"{path}/theta?{endless()}") as link:
        await_solving(patient)
        assert other.http.delete(path).status_code == 204
        assert status_of(link) == 404
        await_rest(patient)


def test_a_stream_past_the_limit_is_refused_before_its_solve(patient, path):
    fill(patient, path)
    until(lambda: not patient.metric("olspice_event_streams"))
    with patient.http.stream("GET", f"{path}/events?estimate=ridge&lam=1") as first:
        assert first.is_success
        response = patient.http.get(f"{path}/events?{endless()}", timeout=20)
        refused(response, 503, "OLSPICE_MAX_STREAMS")


def test_sigterm_stops_a_solve(tmp_path, shared_redis, path):
    with start(tmp_path, shared_redis) as service:
        fill(service, path)
        with begin(service, "GET", f"{path}/theta?{endless()}") as link:
            await_solving(service)
            assert service.stop() == 0
            assert status_of(link) == 503
        assert "Traceback" not in service.log


async def order_of_turns(turns, requests):
    """Who begins, in order, if each turn lasts until nothing more can begin."""
    begun = []

    async def work(name, size):
        turn = await turns.take(name, size)
        begun.append(name)
        await asyncio.sleep(0.002)
        turns.end(turn)

    await asyncio.gather(*(work(*request) for request in requests))
    return "".join(begun)


async def test_sessions_take_turns():
    order = await order_of_turns(Turns(2, 100, 64), [(name, 1) for name in "aaaabbbbcccc"])
    assert all(set(order[start : start + 4]) == set("abc") for start in range(3, 8))


async def test_large_solves_wait_for_memory_and_small_ones_pass_them():
    requests = [("a", 500), ("b", 500), ("a", 500), ("c", 10)]
    assert await order_of_turns(Turns(8, 100, 64), requests) == "acba"


async def test_a_cancelled_wait_gives_up_its_place():
    turns = Turns(1, 100, 2)
    running = await turns.take("a", 1)
    waiting = asyncio.create_task(turns.take("a", 1))
    await asyncio.sleep(0)
    with pytest.raises(BusyError):
        await turns.take("a", 1)
    waiting.cancel()
    turns.end(running)
    await asyncio.wait([waiting])
    assert turns.session_ids == set()
