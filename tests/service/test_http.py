"""HEAD, compressed bodies, and running under a prefix or inside another application."""

import gzip
import json
import random
import sys
import zlib

import psutil
import pytest

from olspice import AsyncClient
from tests.calls import CSV, NPY, bearer, npy, ok, refused
from tests.processes import Service, embedded_server, is_running
from tests.scenes import scene

SAMPLE = {"h": [1, 2], "y": 3}
BODY = json.dumps(SAMPLE).encode()
GZIP = {"Content-Encoding": "gzip"}


@pytest.mark.parametrize(
    "route",
    [
        *("{}", "{}/theta", "{}/theta?estimate=refit", "{}/state", "{}-absent/theta", "/sessions"),
        *("/healthz", "/readyz", "/", "/docs", "/openapi.json", "/static/style.css"),
    ],
)
def test_head_gives_the_status_and_headers_of_get(http, path, route):
    http.put(path, json={"p": 300})
    head, get = http.head(route.format(path)), http.get(route.format(path))
    assert (head.status_code, head.content) == (get.status_code, b"")
    for name in ("content-type", "etag", *["content-length"] * get.is_success):
        assert head.headers.get(name) == get.headers.get(name)


def test_head_opens_no_stream_and_needs_what_get_needs(guarded, path):
    http = guarded.http
    http.put(path, json={"p": 1})
    assert http.head(f"{path}/events").headers["content-type"].startswith("text/event-stream")
    ok(http.get(path, timeout=10))  # On the same connection, which a stream would still hold
    assert http.head(path, headers=bearer("guess")).status_code == 401
    assert http.head(f"{path}/samples").status_code == 405
    assert http.post(f"{path}/theta").headers["allow"] == "GET, HEAD"
    assert guarded.metric("olspice_requests_total", method="HEAD", route="/sessions/{id}/events")


def test_every_kind_of_body_may_be_compressed(http, path):
    rows, values, _ = scene(3000, 2)
    table = "a,b,y\n" + "\n".join(f"{a},{b},{y}" for (a, b), y in zip(rows, values, strict=True))

    def send(method, route, body, headers=()):
        headers = GZIP | dict(headers)
        return http.request(method, route, content=gzip.compress(body), headers=headers)

    ok(send("PUT", path, b'{"features": ["a", "b"]}'), 201)
    ok(send("POST", f"{path}/samples", BODY, {"Content-Encoding": "X-GZIP"}))
    ok(send("POST", f"{path}/samples", npy([[1, 2, 3]]), NPY))
    assert ok(send("POST", f"{path}/samples?target=y", table.encode(), CSV))["n"] == 3002
    state = http.get(f"{path}/state").content
    ok(send("PUT", f"{path}-copy/state", state), 201)
    assert http.get(f"{path}-copy/state").content == state
    assert ok(send("POST", f"{path}/merge", state))["n"] == 6004
    ok(send("POST", f"{path}/predict", b'{"h": [1, 2]}'))


def test_gzip_may_come_in_any_pieces_and_members(http, path):
    rng = random.Random(0)
    for count in range(1, 13):
        body = BODY.ljust(rng.choice([20, 2**17, 2**17 + 1, 2**18, 900_000]))
        border = rng.choice([0, 7, 2**17, len(body)])
        data = gzip.compress(body[:border]) + gzip.compress(body[border:])
        step = rng.choice([1, 50, 10**6])
        pieces = (data[start : start + step] for start in range(0, len(data), step))
        assert ok(http.post(f"{path}/samples", content=pieces, headers=GZIP))["n"] == count


def test_a_key_knows_its_body_compressed_or_not(http, path):
    keyed = {"Idempotency-Key": "k"}
    ok(http.post(f"{path}/samples", content=BODY, headers=keyed))
    response = http.post(f"{path}/samples", content=gzip.compress(BODY), headers=keyed | GZIP)
    assert ok(response)["duplicate"]


@pytest.mark.parametrize(
    "body",
    [
        b"",
        BODY,
        gzip.compress(BODY)[:-1],
        gzip.compress(BODY)[:-8] + bytes(8),
        gzip.compress(BODY) + b"rubbish",
        zlib.compress(BODY),
    ],
    ids=["empty", "plain", "cut short", "wrong checksum", "followed by rubbish", "zlib"],
)
def test_bad_gzip_is_refused_and_creates_nothing(http, path, body):
    refused(http.post(f"{path}/samples", content=body, headers=GZIP), 400, "gzip")
    refused(http.get(path), 404)


@pytest.mark.parametrize("coding", ["br", "gzip, gzip"])
def test_another_coding_is_refused_with_the_one_that_works(http, path, coding):
    response = http.post(f"{path}/samples", content=BODY, headers={"Content-Encoding": coding})
    refused(response, 415, coding)
    assert response.headers["accept-encoding"] == "gzip"


def test_a_gzip_bomb_is_stopped_at_the_limit(service, path):
    bomb = gzip.compress(bytes(2**24)) * 256  # 4 GiB
    process = psutil.Process(service.process.pid)
    before = sum(process.cpu_times()[:2])
    response = service.http.post(f"{path}/samples", content=bomb, headers=GZIP)
    refused(response, 413, "expanded", "OLSPICE_MAX_BODY_BYTES")
    assert sum(process.cpu_times()[:2]) < before + 2


async def test_events_survive_any_line_separator_in_a_name(service, client, sid):
    names = [f"a{character}b" for character in "\u2028\u2029\x85\x0b\x0c\x1c\r\n"]
    client.create(sid, features=names)
    assert next(client.events(sid)).features == names
    async with AsyncClient(service.url) as other:
        events = other.events(sid)
        assert (await anext(events)).features == names
        await events.aclose()


HOST = """
from contextlib import asynccontextmanager

from fastapi import FastAPI

from app.main import create_app
from app.settings import Settings

inner = create_app(Settings(data_dir="eager-data"))


@asynccontextmanager
async def lifespan(_):
    async with inner.router.lifespan_context(inner):
        yield


app = FastAPI(lifespan=lifespan)
app.mount("/eager", inner)
app.mount("/on demand", create_app())
"""


def test_it_can_be_mounted_and_stops_with_its_host(tmp_path):
    (tmp_path / "host.py").write_text(HOST.replace('app.mount("/direct"())', ""))
    service = Service(tmp_path, command=[sys.executable, "-m", "uvicorn", "host:app"])
    service.command += ["--port", str(service.port), "--root-path", "/outer"]
    service.is_ready = lambda: service.http.get("/eager/readyz").is_success
    with service:
        http = service.http
        for prefix in ("/eager", "/on%20demand"):
            response = http.put(f"{prefix}/sessions/a", json={"p": 2})
            assert (response.status_code, response.headers["location"]) == (
                201,
                f"/outer{prefix}/sessions/a",
            )
            assert ok(http.post(f"{prefix}/sessions/a/samples", json=SAMPLE))["n"] == 1
            state = http.get(f"{prefix}/sessions/a/state").content
            response = http.put(f"{prefix}/sessions/b/state", content=state)
            assert response.headers["location"] == f"/outer{prefix}/sessions/b"
            for page in ("/", "/docs", "/static/main.js", "/metrics", "/openapi.json"):
                assert http.get(prefix + page).is_success
            assert http.delete(f"{prefix}/healthz").headers["allow"] == "GET, HEAD"
        server = embedded_server(tmp_path)
        with http.stream("GET", "/on%20demand/sessions/a/events"):
            service.stop()
        assert not is_running(server)
        assert "Traceback" not in service.log
