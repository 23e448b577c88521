"""Sources and robust sessions, over HTTP."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from olspice import Client, ConflictError, OnlineSpice, loads
from tests.calls import CSV, bearer, ok, refused
from tests.faults import clean, faulty
from tests.processes import Redis, Service, together, until
from tests.states import altered


def send(client, sid, stream, part=slice(None), **options):
    rows, values, sources = stream.rows[part], stream.values[part], stream.sources[part]
    return client.send(sid, rows, values, source=sources, **options)


def counts(client, sid):
    return {source.source: source.n for source in client.sources(sid)}


@pytest.mark.parametrize("sweeps", [0, 1])
def test_a_plain_session_names_the_bad_sample_and_its_device(client, sid, sweeps):
    stream = clean(p=5, n=400)
    stream.set_y(203, 9999)
    client.create(sid, p=5, sweeps=sweeps)
    send(client, sid, stream)
    warnings = {caveat.code: caveat.detail for caveat in client.theta(sid, "auto").warnings}
    assert "sample 204, from source 'device-3'" in warnings["outliers"]


@pytest.mark.parametrize("dtype", [float, complex])
def test_sources_show_each_devices_count_arrival_error_and_bias(client, sid, dtype):
    stream, offset = clean(p=5, dtype=dtype, n=1600), 0.5 if dtype is float else 0.3 - 0.4j
    stream.values[stream.sources == "device-6"] += offset
    before = datetime.now(UTC).replace(microsecond=0)
    send(client, sid, stream)
    worst, *others = client.sources(sid)
    assert (worst.source, worst.n, worst.set_aside, worst.weight) == ("device-6", 200, 0, 1)
    assert worst.bias == pytest.approx(offset, abs=0.05)
    assert worst.rmse == pytest.approx(np.hypot(0.5, 0.1), abs=0.05)
    assert before <= worst.last_seen <= datetime.now(UTC)
    assert len(others) == 7
    assert all(abs(other.bias) < 0.05 < other.rmse < 0.15 for other in others)


def test_every_way_to_name_a_source_counts_once(client, http, sid, path):
    url, keyed = f"{path}/samples", {"Idempotency-Key": "one"}
    ok(http.post(url, json={"h": [1], "y": 1}))
    assert client.sources(sid) == []
    for _ in range(2):
        ok(http.post(url, json={"h": [2], "y": 2, "source": "a"}, headers=keyed))
    ok(http.post(url, json={"h": [[1], [2], [3]], "y": [1, 2, 3], "source": ["a", "<b>", "a"]}))
    ok(http.post(f"{url}?source=c", content="h,y\n1,1\n2,2\n", headers=CSV))
    refused(http.post(url, json={"h": [1, 2], "y": 1, "source": "d"}), 422)
    assert counts(client, sid) == {"": 1, "a": 3, "<b>": 1, "c": 2}


def test_a_robust_session_is_the_librarys_whatever_the_cut_and_the_replica(client, twin, sid):
    stream = faulty("One source sends 1.8 y + 32", p=10, n=1500)
    stream.set_h(0, 3.4e38)
    model = OnlineSpice(10, robust=True)
    model.update(stream.rows, stream.values, source=stream.sources)
    assert client.create(sid, p=10, robust=True).robust
    borders = [0, 1, 2, 3, 40, 41, 255, 257, 700, 1500]
    with Client(twin.url) as other:
        for step, part in enumerate(map(slice, borders, borders[1:])):
            assert send((client, other)[step % 2], sid, stream, part).n == part.stop
            assert np.isfinite(client.theta(sid, "auto").theta).all()
        assert other.export(sid) == client.export(sid)
        assert other.sources(sid) == client.sources(sid)
    found = client.theta(sid, "auto")
    assert (found.theta == model.auto().theta).all()
    assert stream.error(found.theta) < 1e-4
    assert (found.n, found.n_used + found.set_aside) == (1500, 1500)
    assert found.set_aside == pytest.approx(stream.is_bad.sum(), abs=5)
    without_times = [vars(replace(source, last_seen=None)) for source in client.sources(sid)]
    assert without_times == [vars(report) for report in model.sources()]


def test_robust_is_a_setting_that_must_match(client, http, sid, path):
    assert not client.create(sid, p=2).robust
    ok(http.put(path, json={"p": 2, "robust": False}))
    refused(http.put(path, json={"p": 2, "robust": True}), 409, "robust")
    client.create(f"{sid}-robust", p=2, robust=True)
    refused(http.put(f"{path}-robust", json={"p": 2}), 409, "robust")
    with pytest.raises(ConflictError, match="robust"):
        client.merge(sid, client.export(f"{sid}-robust"))


@pytest.mark.parametrize("robust", [False, True])
def test_the_figures_survive_an_export_and_a_merge(client, sid, robust):
    stream = faulty("One source has noise 5", p=5, n=1600)
    for name, part in ((sid, slice(800)), (f"{sid}-b", slice(800, None))):
        client.create(name, p=5, robust=robust)
        send(client, name, stream, part)
    client.restore(f"{sid}-copy", client.export(sid))
    assert client.sources(f"{sid}-copy") == client.sources(sid)
    latest = max(source.last_seen for source in client.sources(f"{sid}-b"))
    client.merge(sid, client.export(f"{sid}-b"))
    merged = client.sources(sid)
    assert [source.n for source in merged] == [200] * 8
    assert merged[0].source == stream.sources[stream.is_bad][0]
    assert merged[0].rmse == pytest.approx(5, 0.3)
    assert max(source.last_seen for source in merged) == latest


def test_a_state_cannot_bring_a_source_that_a_sample_could_not(client, http, sid, path):
    client.send(sid, [[1.0]], [1.0], source="a")
    state = altered(client.export(sid), manifest={"senders": ["x" * 5000]})
    refused(http.put(f"{path}-copy/state", content=state), 422, "the source")


def test_a_view_token_reads_sources(guarded, path):
    ok(guarded.http.post(f"{path}/samples", json={"h": [1], "y": 1, "source": "a"}))
    token = ok(guarded.http.post(f"{path}/tokens", json={"scope": "view"}), 201)["token"]
    found = ok(guarded.http.get(f"{path}/sources", headers=bearer(token)))
    assert [source["source"] for source in found["sources"]] == ["a"]


def test_sources_past_the_limit_are_pooled_alike_everywhere_and_after_a_restart(tmp_path, sid):
    stream = clean(p=3, n=800)
    with Redis(tmp_path) as server:
        strict = Service(tmp_path, redis_url=server.url, max_sources=3, idle_checkpoint=0.1)
        lenient = Service(tmp_path, redis_url=server.url)
        with together(strict, lenient), Client(strict.url) as one, Client(lenient.url) as other:
            one.create(sid, p=3, robust=True)
            assert send(one, sid, stream).accepted == 800
            found = one.sources(sid)
            assert other.sources(sid) == found
            until(lambda: server.client.xlen(f"olspice:{{{sid}}}:log") == 0)
        with Service(tmp_path, redis_url=server.url) as later, Client(later.url) as client:
            assert client.sources(sid) == found
            assert loads(client.export(sid)).n == 800
    assert {(source.source, source.n, source.pooled) for source in found} == {
        *((f"device-{i}", 100, False) for i in range(3)),
        ("(others)", 500, True),
    }
