import json
import socket

import pytest

from olspice import NotFoundError
from tests.calls import ok, post_rows, refused
from tests.processes import until
from tests.scenes import scene


def test_a_stream_follows_another_replica_merges_bursts_and_ends_on_delete(client, twin, sid, path):
    client.create(sid, p=2)
    events = client.events(sid, "ridge", lam=1)
    assert next(events).n == 0
    for _ in range(200):
        ok(twin.http.post(f"{path}/samples", json={"h": [1, 2], "y": 3}))
    seen = [next(events)]
    while seen[-1].n < 200:
        seen.append(next(events))
    assert len(seen) < 100
    assert seen[-1].raw == ok(twin.http.get(f"{path}/theta?estimate=ridge&lam=1"))
    twin.http.delete(path)
    with pytest.raises(NotFoundError):
        next(events)


def test_a_quiet_stream_gets_keep_alives(guarded, path):
    guarded.http.put(path, json={"p": 1})
    with guarded.http.stream("GET", f"{path}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        lines = filter(None, stream.iter_lines())
        assert json.loads(next(lines).removeprefix("data: "))["theta"] == [0]
        assert [next(lines), next(lines)] == [": keep-alive"] * 2
    until(lambda: guarded.metric("olspice_event_streams") == 0)


def test_a_reader_that_never_reads_holds_nobody_up(service, client, sid, path):
    # Each event is over 1 MB, so the stalled reader's buffers fill within a few.
    client.create(sid, features=[f"{i:03}" + "\x01" * 250 for i in range(700)])
    rows, values, _ = scene(8, 700)
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", service.port))
        stalled.sendall(f"GET {path}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        events = client.events(sid)
        for n in range(8):
            assert next(events).n == n
            ok(post_rows(service.http, path, rows[n : n + 1], values[n : n + 1]))


def test_a_stream_that_cannot_start_gets_a_plain_error(http, path):
    refused(http.get(f"{path}/events"), 404)
    http.put(path, json={"p": 1})
    refused(http.get(f"{path}/events?estimate=lasso"), 422, "lam")
