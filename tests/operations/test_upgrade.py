"""The first release and today's code, side by side on one Redis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimator import loads
from tests.calls import bearer, ok, post_rows, refused
from tests.processes import Redis, Service, together, until
from tests.release import released_service
from tests.scenes import scene


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """From p = 150 on, a state is too large for one value of the newer replica's."""
    directory = tmp_path_factory.mktemp("upgrade")
    with Redis(directory) as server:
        settings = {"redis_url": server.url, "admin_key": "k", "session_ttl": 3600}
        old = released_service(directory, idle_checkpoint=3600, **settings)
        new = Service(directory, idle_checkpoint=0.1, max_value_bytes=50_000, **settings)
        with together(old, new):
            old.http.timeout = 300  # Its first sample waits for the compiler.
            yield old.http, new.http, server.client


def assert_holds(http, path, rows, values):
    statistics = loads(http.get(f"{path}/state").content).statistics()
    assert statistics.moments.n == len(rows)
    assert_allclose(statistics.gram, rows.T @ rows, atol=1e-8)
    assert_allclose(statistics.moments.cross, rows.T @ values, atol=1e-8)


def test_both_serve_a_small_session_in_full(running, sid, path):
    old, new, redis = running
    rows, values, _ = scene(1200, 20)
    for step, start in enumerate(range(0, 1200, 50)):
        first, second = (old, new) if step % 5 < 3 else (new, old)
        batch = path, rows[start : start + 50], values[start : start + 50], str(step)
        assert ok(post_rows(first, *batch))["n"] == start + 50
        assert ok(post_rows(second, *batch))["duplicate"]
    until(lambda: redis.xlen(f"olspice:{{{sid}}}:log") == 0)
    for issuer, other in ((old, new), (new, old)):
        assert_holds(other, path, rows, values)
        issued = ok(issuer.post(f"{path}/tokens", json={"scope": "write"}), 201)
        ok(other.get(path, headers=bearer(issued["token"])))
        issuer.delete(f"{path}/tokens/{issued['token_id']}")
        refused(other.get(path, headers=bearer(issued["token"])), 401)


def test_the_release_refuses_a_view_token_rather_than_let_it_export(running, path):
    old, new, _ = running
    new.put(path, json={"p": 1})
    headers = bearer(ok(new.post(f"{path}/tokens", json={"scope": "view"}), 201)["token"])
    ok(new.get(path, headers=headers))
    refused(old.get(f"{path}/state", headers=headers), 401)


def test_the_release_harms_no_session_in_pieces_and_deletes_one_whole(running, sid, path):
    old, new, redis = running
    (rows, values, _), counted = scene(900, 150), np.zeros(900, bool)

    def post(http, start, stop):
        response = post_rows(http, path, rows[start:stop], values[start:stop])
        assert response.is_success or refused(response, 500) == "session_damaged"
        counted[start:stop] = response.is_success
        return response.is_success

    def await_pieces():
        until(lambda: redis.getrange(f"olspice:{{{sid}}}:checkpoint", 0, 6) == b"\0pieces")

    assert post(old, 0, 10)
    assert post(new, 10, 20)
    old.get(path)
    await_pieces()
    # If its copy is up to date, the release goes on, and writes its own checkpoint.
    post(old, 20, 500)
    assert_holds(new, path, rows[counted], values[counted])
    assert post(new, 500, 700)
    await_pieces()
    post(old, 700, 710)
    assert not post(old, 710, 720)
    assert post(new, 720, 900)
    assert_holds(new, path, rows[counted], values[counted])
    assert len({redis.pexpiretime(key) for key in redis.keys(f"*{sid}*")}) == 1
    assert old.delete(path).status_code == 204
    assert redis.keys(f"*{sid}*") == []


def test_a_large_checkpoint_of_the_release_opens(running, sid, path):
    old, new, redis = running
    rows, values, _ = scene(40, 900)
    ok(post_rows(old, path, rows, values))
    ok(old.put(f"{path}-copy/state", content=old.get(f"{path}/state").content), 201)
    assert redis.strlen(f"olspice:{{{sid}-copy}}:checkpoint") > 3e6
    assert_holds(new, f"{path}-copy", rows, values)


@pytest.mark.parametrize(
    "settings",
    [
        {"p": 3, "robust": True},
        {"p": 3, "history": True},
        {"dictionary": {"kind": "spectrum", "max_frequency": 1}},
    ],
    ids=["robust", "history", "spectrum"],
)
def test_the_release_refuses_a_newer_session_and_leaves_it_whole(running, sid, path, settings):
    old, new, redis = running
    rows, values, _ = scene(40, 3)
    rows = rows if "p" in settings else rows[:, :1]
    ok(new.put(path, json=settings), 201)
    assert not post_rows(old, path, rows, values).is_success
    ok(post_rows(new, path, rows, values))
    until(lambda: redis.xlen(f"olspice:{{{sid}}}:log") == 0)
    before = new.get(f"{path}/state").content
    assert not post_rows(old, path, rows, values).is_success
    assert not old.get(f"{path}/theta").is_success
    assert not old.put(f"{path}-copy/state", content=before).is_success
    assert new.get(f"{path}/state").content == before
    ok(old.get("/sessions"))


@pytest.mark.parametrize(
    "settings",
    [
        {"p": 1},
        {"dictionary": {"kind": "sinusoids", "frequencies": [0.1]}},
        {"dictionary": {"kind": "fir", "taps": 2}},
    ],
    ids=["rows", "sinusoids", "fir"],
)
def test_both_learn_the_same_from_samples_with_sources(running, sid, path, settings):
    old, new, redis = running
    ok(old.put(path, json=settings), 201)
    for step in range(12):
        sample = {"h": [step]} if "p" in settings else {"x": step}
        sample |= {"y": step % 5, "source": "ab"[step % 2]}
        assert ok((old, new, new)[step % 3].post(f"{path}/samples", json=sample))["n"] == step + 1
        if step == 5:
            until(lambda: redis.xlen(f"olspice:{{{sid}}}:log") == 0)
    theirs, ours = (ok(http.get(f"{path}/theta")) for http in (old, new))
    assert (ours["n"], ours["theta"]) == (12, theirs["theta"])
    assert sum(source["n"] for source in ok(new.get(f"{path}/sources"))["sources"]) == 12
