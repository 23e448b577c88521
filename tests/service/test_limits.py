import contextlib
import io
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from numpy.lib.format import write_array_header_1_0

from tests.calls import ADMIN_KEY, CSV, NDJSON, NPY, npy, ok, post_rows, refused
from tests.processes import Redis, Service, until
from tests.scenes import fitted, scene
from tests.states import altered

SAMPLE = {"h": [1], "y": 1}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    directory = tmp_path_factory.mktemp("strict")
    limits = {"max_body_bytes": 100_000, "max_state_bytes": 20_000, "max_rows": 50, "max_work": 1e7}
    limits |= {"max_sessions": 20, "max_sources": 2, "max_streams": 2, "max_tokens": 1}
    limits |= {"max_pending_bytes": 100_000, "body_timeout": 1, "cache_bytes": 300_000}
    with (
        Redis(directory) as server,
        Service(
            directory, redis_url=server.url, auto_create=False, admin_key=ADMIN_KEY, **limits
        ) as service,
    ):
        yield service


def start_request(service, path, length, first_part=b""):
    link = socket.create_connection(("127.0.0.1", service.port), timeout=30)
    head = f"POST {path}/samples HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n"
    link.sendall(f"{head}Authorization: Bearer {ADMIN_KEY}\r\n\r\n".encode() + first_part)
    return link


def test_auto_create_can_be_turned_off(strict, path):
    refused(strict.http.post(f"{path}/samples", json=SAMPLE), 404)


def test_bytes_are_counted_as_promised_and_as_they_arrive(strict, path):
    with start_request(strict, path, 10**12) as link:
        assert link.recv(4096).startswith(b"HTTP/1.1 413")
    chunks = (b" " * 10_000 for _ in range(11))
    refused(strict.http.post(f"{path}/samples", content=chunks), 413, "OLSPICE_MAX_BODY_BYTES")
    refused(strict.http.put(f"{path}/state", content=bytes(20_001)), 413, "OLSPICE_MAX_STATE_BYTES")


def test_a_stalled_upload_counts_against_the_budget_until_it_times_out(strict, path):
    def post():
        return strict.http.post(f"{path}/samples", content=b" " * 50_000)

    with start_request(strict, path, 99_000, b" " * 90_000) as link:
        for _ in range(3):  # Turns of the event loop, in which it takes the stalled part in
            ok(strict.http.get("/readyz"))
        busy = until(lambda: (response := post()).status_code == 503 and response)
        assert (refused(busy, 503), busy.headers["retry-after"]) == ("busy", "1")
        assert link.recv(4096).startswith(b"HTTP/1.1 400")
    refused(post(), 404)


def test_rows_and_arithmetic(strict, path):
    strict.http.put(path, json={"p": 1})
    refused(strict.http.post(f"{path}/samples", json=[SAMPLE] * 51), 413, "OLSPICE_MAX_ROWS")
    refused(post_rows(strict.http, path, np.ones(51), np.ones(51)), 413, "OLSPICE_MAX_ROWS")
    strict.http.put(f"{path}-slow", json={"p": 1, "sweeps": 100})
    refused(strict.http.post(f"{path}-slow/samples", json=[SAMPLE] * 50), 413, "OLSPICE_MAX_WORK")
    assert ok(strict.http.post(f"{path}/samples", json=[SAMPLE] * 50))["n"] == 50


def test_sources_tokens_and_streams(strict, path):
    http = strict.http
    http.put(path, json={"dictionary": {"kind": "fir", "taps": 3}})
    samples = [{"x": 1, "y": 1, "source": name} for name in "abc"]
    assert refused(http.post(f"{path}/samples", json=samples), 422) == "too_many_sources"
    ok(http.post(f"{path}/samples", json=samples[1:]))
    refused(http.post(f"{path}/samples", json=samples[0]), 422, "OLSPICE_MAX_SOURCES")
    assert ok(http.post(f"{path}/samples", json=samples[1]))["n"] == 3
    ok(http.post(f"{path}/tokens", json={"scope": "read"}), 201)
    refused(http.post(f"{path}/tokens", json={"scope": "read"}), 409, "OLSPICE_MAX_TOKENS")
    with http.stream("GET", f"{path}/events"), http.stream("GET", f"{path}/events"):
        refused(http.get(f"{path}/events"), 503, "OLSPICE_MAX_STREAMS")


def test_sessions_and_the_cache(strict, path):
    http, (rows, values, _) = strict.http, scene(40, 20)
    answers = [http.put(f"{path}-{i}", json={"p": 20}) for i in range(21)]
    assert refused(answers[-1], 507, "OLSPICE_MAX_SESSIONS") == "too_many_sessions"
    ok(http.put(f"{path}-0", json={"p": 20}))
    for part in (slice(20), slice(20, 40)):
        for i in range(12):
            ok(post_rows(http, f"{path}-{i}", rows[part], values[part]))
            assert strict.metric("olspice_cache_bytes") <= 300_000
    assert strict.metric("olspice_cache_evictions_total") > 12
    assert ok(http.get(f"{path}-0/theta"))["theta"] == fitted(rows, values).theta.tolist()
    for i in range(21):
        http.delete(f"{path}-{i}")
    ok(http.put(path, json={"p": 1}), 201)


def test_writers_that_outrun_the_arithmetic_wait_or_get_503(tmp_path, shared_redis, sid, path):
    rows, values, _ = scene(60, 200)
    settings = {"redis_url": shared_redis.url, "max_queued_writes": 3}
    with Service(tmp_path, **settings) as service, ThreadPoolExecutor(24) as pool:
        service.http.put(path, json={"p": 200, "sweeps": 300})
        posts = [pool.submit(post_rows, service.http, path, rows, values) for _ in range(60)]
        longest = 0
        while not all(post.done() for post in posts):
            longest = max(longest, shared_redis.client.xlen(f"olspice:{{{sid}}}:log"))
            ok(service.http.get("/healthz"))
        answers = [post.result() for post in posts]
        assert {answer.status_code for answer in answers} == {200, 503}
        assert all(answer.is_success or answer.headers["retry-after"] for answer in answers)
        assert ok(service.http.get(path))["n"] == 60 * sum(answer.is_success for answer in answers)
        assert longest < 45


def hostile_bodies(state):
    write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**9, 500)}
    )
    size = 60 * 2**20
    yield "samples", NPY, header.getvalue()
    yield "samples", {}, b"[" * size
    yield "samples", {}, b"[" + b"[]," * (size // 3) + b"[]]"
    yield "samples", {}, b'{"h": [' + b"0," * (size // 2) + b'0], "y": 1}'
    yield "samples", {}, b"[" + b'"",' * (size // 3) + b'""]'
    yield "samples", NDJSON, b"1\n" * (size // 2)
    yield "samples", CSV, b"1,2\n" * (size // 4)
    yield "samples", CSV, b"1," * (size // 2)
    yield "samples", CSV, b"a,y\n1,2\n" + (b"," * 10**6 + b"1\n") * 50
    yield "merge", {}, altered(state, theta=lambda _: np.zeros(2**26))


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_refusals_need_little_memory_and_processor_time(tmp_path, shared_redis, path):
    with Service(tmp_path, redis_url=shared_redis.url) as service:
        ok(service.http.post(f"{path}/samples", json=SAMPLE))
        state, process = (
            service.http.get(f"{path}/state").content,
            psutil.Process(service.process.pid),
        )
        cap = process.memory_info().data + 400 * 2**20
        process.rlimit(psutil.RLIMIT_DATA, (cap, cap))
        process.rlimit(psutil.RLIMIT_CPU, (60, 60))
        for route, headers, body in hostile_bodies(state):
            response = service.http.post(f"{path}/{route}", content=body, headers=headers)
            assert response.status_code in (400, 413, 422), (body[:20], response.text)
        narrow = npy(np.ones((190_000, 330), np.int8))
        refused(
            service.http.post(f"{path}-new/samples", content=narrow, headers=NPY), 413, "doubles"
        )
        assert service.http.get(f"{path}/state").content == state


def test_a_client_that_hangs_up_counts_whole_or_not_at_all(service, path):
    ok(service.http.post(f"{path}/samples", json=SAMPLE))
    body = b"[" + b", ".join([b'{"h": [1], "y": 1}'] * 100) + b"]"
    for sent in [body[:-1]] * 5 + [body] * 20:
        with contextlib.closing(start_request(service, path, len(body), sent)):
            pass
    n = until(
        lambda: (a := ok(service.http.get(path))["n"]) == ok(service.http.get(path))["n"] and a
    )
    assert n % 100 == 1
    assert n <= 2001
    assert "Traceback" not in service.log
