"""Sessions with history, over HTTP and in Redis."""

import json
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from olspice import Client, ConflictError, OnlineSpice, dumps
from tests.calls import bearer, ok, refused
from tests.drifts import drifting
from tests.faults import clean
from tests.processes import Redis, Service, until


def alone(stream, chosen, **options):
    model = OnlineSpice(stream.rows.shape[1], stream.rows.dtype, **options)
    model.update(stream.rows[chosen], stream.values[chosen])
    return model


def borders(slices):
    return [(each.first, each.last) for each in slices]


@pytest.mark.parametrize("dtype", [float, complex])
def test_every_replica_has_the_librarys_slices_and_windows(client, twin, sid, dtype):
    stream = drifting("Jumped 1,000 samples ago", p=8, dtype=dtype)
    settings = {"intercept": True, "history": True}
    stream.rows, stream.values = stream.rows + 1e9, stream.values + 1e9
    created = client.create(sid, p=8, dtype="real" if dtype is float else "complex", **settings)
    assert (created.history, created.history_slices) == (True, 32)
    assert (client.history(sid), client.theta(sid, window="auto").window) == ([], None)
    model = alone(stream, slice(None), **settings)
    with Client(twin.url) as other:
        for step, part in enumerate(np.split(np.arange(3000), [1, 2, 255, 256, 1500, 2990])):
            (client, other)[step % 2].send(sid, stream.rows[part], stream.values[part])
        assert other.export(sid) == client.export(sid)
        slices = other.history(sid, "ls")
    assert borders(slices) == borders(model.slices())
    assert [each.rmse for each in slices] == [each.rmse for each in model.slices()]
    assert_allclose(slices[0].theta, alone(stream, slice(256), intercept=True).ls().theta)

    found = client.theta(sid, window="auto")
    assert (found.estimate, found.n, found.n_used, found.window.first) == ("auto", 3000, 952, 2049)
    exact = client.theta(sid, "exact", last=1200)
    wanted = alone(stream, slice(exact.window.first - 1, None), intercept=True).exact()
    assert_allclose(exact.theta, wanted.theta, atol=1e-6)
    predicted = client.predict(sid, stream.rows[-5:], window="auto", level=0.9999)
    assert predicted.window == found.window
    assert np.abs(predicted.y - stream.values[-5:]).max() < 0.5
    assert next(iter(client.events(sid, last=100))).window.last == 3000


def test_periods_follow_the_stores_clock(client, sid):
    stream, times = clean(p=3, n=384), []
    client.create(sid, p=3, history=True)
    for part in np.split(np.arange(384), 3):
        times.append(datetime.now(UTC))
        time.sleep(0.005)
        client.send(sid, stream.rows[part], stream.values[part])
        time.sleep(0.005)
    window = client.theta(sid, since=times[1], until=times[2]).window
    assert (window.first, window.last) == (129, 256)
    assert times[1] < window.since == window.until < times[2]
    later = client.theta(sid, since=datetime.now(UTC))
    assert (later.n_used, later.warnings[0].code) == (0, "empty_window")


def test_a_discard_counts_once_on_every_replica(client, http, twin, sid, path):
    stream = clean(p=4, n=2000)
    stream.set_y(300, 1e30)
    client.create(sid, p=4, history=True)
    client.send(sid, stream.rows, stream.values)
    etag, before = http.get(f"{path}/theta").headers["etag"], client.export(sid)
    with pytest.raises(ConflictError, match="nearest is 257 to 512"):
        client.discard(sid, 301, 501)
    assert client.export(sid) == before

    keyed, body = {"Idempotency-Key": "undo"}, {"first": 257, "last": 512}
    first = ok(http.post(f"{path}/discard", json=body, headers=keyed))
    assert first == body | {"id": sid, "n": 2000, "duplicate": False}
    after = client.export(sid)
    for headers in (keyed, {}):
        assert ok(twin.http.post(f"{path}/discard", json=body, headers=headers))["duplicate"]
    refused(http.post(f"{path}/discard", json={"first": 1, "last": 256}, headers=keyed), 422, "Key")
    assert twin.http.get(f"{path}/state").content == after
    assert ok(http.get(f"{path}/history"))["discards"] == [body]

    running = ok(http.get(f"{path}/theta", headers={"If-None-Match": etag}))
    assert (running["n"], running["n_used"], running["warnings"]) == (2000, 1744, [])
    assert stream.error(np.array(running["theta"])) < 1e-4
    never = alone(stream, np.r_[:256, 512:2000]).exact()
    client.restore(f"{sid}-copy", after)
    for name in (sid, f"{sid}-copy"):
        assert_allclose(client.theta(name, "exact").theta, never.theta, atol=1e-7)
    assert [s.raw for s in client.history(f"{sid}-copy")] == [s.raw for s in client.history(sid)]


def test_a_device_that_was_offline_arrives_as_one_slice(client, sid):
    stream = clean(p=3, n=600)
    client.create(sid, p=3, history=True)
    client.send(sid, stream.rows[:100], stream.values[:100])
    before = datetime.now(UTC).replace(microsecond=0)
    client.merge(sid, dumps(alone(stream, slice(100, None))))
    merged = client.history(sid)[-1]
    assert (merged.first, merged.last, merged.since >= before) == (101, 600, True)
    assert merged.rmse < 0.5


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"p": 2, "forgetting": 0.9}, "cannot have forgetting"),
        ({"dictionary": {"kind": "spectrum", "max_frequency": 1}}, "cannot have history"),
        ({"p": 1500}, "OLSPICE_MAX_HISTORY_BYTES"),
        ({"p": 2, "history_slices": 33}, "OLSPICE_MAX_HISTORY_SLICES"),
        ({"p": 2, "history_slices": 20, "history": False}, "needs history"),
    ],
)
def test_a_history_that_cannot_be_kept_is_refused(http, path, settings, phrase):
    refused(http.put(path, json={"history": True} | settings), 422, phrase)
    refused(http.get(path), 404)


def test_requests_that_make_no_sense_say_why(http, path):
    assert (
        ok(http.put(f"{path}-wide", json={"p": 900, "history": True}), 201)["history_slices"] < 32
    )
    ok(http.put(path, json={"p": 2, "history": True}), 201)
    refused(http.put(path, json={"p": 2}), 409, "history")
    for route, phrase in {
        "theta?last=5&estimate=online": "only for the present",
        "history?estimate=online": "only for the present",
        "history?estimate=ridge": "needs lam",
        "theta?last=0": "last",
        "theta?since=tuesday": "since",
        "theta?since=2026-02-01&until=2026-01-01": "later than",
    }.items():
        refused(http.get(f"{path}/{route}"), 422, phrase)
    refused(http.post(f"{path}/discard", json={"first": 9, "last": 8}), 422, "after")
    refused(http.post(f"{path}/discard", json={"first": 1, "last": 8}), 409, "no samples")
    ok(http.put(f"{path}-plain", json={"p": 2}), 201)
    for route in ("history", "theta?window=auto"):
        assert refused(http.get(f"{path}-plain/{route}"), 422) == "no_history"


def test_only_the_admin_may_discard(guarded, path):
    ok(guarded.http.put(path, json={"p": 1, "history": True}), 201)
    headers = bearer(ok(guarded.http.post(f"{path}/tokens", json={"scope": "write"}), 201)["token"])
    ok(guarded.http.post(f"{path}/samples", json={"h": [1], "y": 1}, headers=headers))
    refused(
        guarded.http.post(f"{path}/discard", json={"first": 1, "last": 1}, headers=headers), 403
    )
    ok(guarded.http.post(f"{path}/discard", json={"first": 1, "last": 1}))


def test_sealed_slices_are_written_once_and_survive_a_restart(tmp_path, sid):
    stream, meta = clean(p=20, n=12_000), f"olspice:{{{sid}}}:meta"
    with Redis(tmp_path) as server:

        def stored():
            """Once all is in a checkpoint: the reference of each slice."""
            until(lambda: not server.client.xlen(f"olspice:{{{sid}}}:log"))
            parts = json.loads(server.client.hget(meta, "parts"))
            fields = [name.decode() for name in server.client.hkeys(meta)]
            uploads = {name.split(":")[1] for name in fields if name.startswith("piece:")}
            assert uploads == {reference.split()[1] for reference in parts.values()}
            return parts

        settings = {"redis_url": server.url, "idle_checkpoint": 0.1}
        with Service(tmp_path, **settings) as service, Client(service.url) as client:
            client.create(sid, p=20, history=True)
            client.send(sid, stream.rows[:11_700], stream.values[:11_700])
            before = stored()
            client.send(sid, stream.rows[11_700:], stream.values[11_700:])
            assert len(before) == len(stored()) == 32
            assert len(before.items() & stored().items()) >= 30
            oldest = client.history(sid)[0]
            client.discard(sid, oldest.first, oldest.last)
            assert len(stored()) == 31
            state = client.export(sid)
        with Service(tmp_path, **settings) as service, Client(service.url) as client:
            assert client.export(sid) == state
            wanted = alone(stream, slice(oldest.last, None)).exact().theta
            assert_allclose(client.theta(sid, "exact", last=10**6).theta, wanted, atol=1e-7)
            client.delete(sid)
        assert server.client.keys(f"*{sid}*") == []


def test_a_period_can_be_chosen_by_the_samples_numbers(client, http, sid, path):
    stream = drifting("Jumped 1,000 samples ago", p=8)
    client.create(sid, p=8, history=True)
    client.send(sid, stream.rows, stream.values)
    found = ok(http.get(f"{path}/theta", params={"samples": "300-700", "estimate": "ls"}))
    assert (found["window"]["first"], found["window"]["last"]) == (257, 768)
    assert_allclose(found["theta"], alone(stream, slice(256, 768)).ls().theta)
    refused(http.get(f"{path}/theta", params={"samples": "700-300"}), 422, "last of samples")
