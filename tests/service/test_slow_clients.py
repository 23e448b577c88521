"""Stalled readers and slow uploads have a deadline, and each token a share."""

import contextlib
import time

import numpy as np
import psutil
import pytest

from tests.calls import ADMIN_KEY, bearer, ok, post_rows, refused
from tests.processes import Service, together, until
from tests.sockets import begin, has_answer, status_of

P = 1400  # Its state of 8 MB is more than the kernel will buffer for a socket.


@pytest.fixture(scope="module")
def services(tmp_path_factory, shared_redis):
    directory = tmp_path_factory.mktemp("slow")
    settings = {"redis_url": shared_redis.url, "admin_key": ADMIN_KEY, "idle_checkpoint": 3600}
    limits = {"max_pending_bytes": 800_000, "max_sending_bytes": 10**8, "max_streams": 8}
    hasty = Service(directory, body_timeout=1, keep_alive_seconds=0.2, **settings)
    with together(Service(directory, **limits, **settings), hasty) as running:
        yield running


@pytest.fixture
def sharing(services):
    return services[0]


@pytest.fixture
def hasty(services):
    return services[1]


def token(service, path, scope="write", **settings):
    service.http.put(path, json=settings or {"p": 1})
    return bearer(ok(service.http.post(f"{path}/tokens", json={"scope": scope}), 201)["token"])


def uploads(stack, service, path, headers, count, size=100_000):
    """Bodies that lack their last byte, once the service has taken or refused them all."""
    request = ("POST", f"{path}/samples", headers | {"Content-Length": size + 1}, b" " * size)
    links = [stack.enter_context(begin(service, *request)) for _ in range(count)]
    for _ in range(5):
        ok(service.http.get("/readyz"))
    return links


def padded(service, path, headers=None):
    content = b'{"h": [1], "y": 1}'.ljust(90_000)
    return service.http.post(f"{path}/samples", content=content, headers=headers)


def is_connected(service, link):
    connections = psutil.Process(service.process.pid).net_connections()
    return any(each.raddr and each.raddr.port == link.getsockname()[1] for each in connections)


def test_unfinished_bodies_of_one_token_shut_out_neither_its_session_nor_another(sharing, path):
    dripper, neighbour = token(sharing, path), token(sharing, path)
    with contextlib.ExitStack() as stack:
        links = uploads(stack, sharing, path, dripper, 8)
        ok(padded(sharing, f"{path}-other"))
        ok(padded(sharing, path, neighbour))
        assert sum(map(has_answer, links)) >= 6
    until(lambda: padded(sharing, path, dripper).is_success)


@pytest.mark.parametrize("tokens", [0, 8])
def test_a_session_has_a_share_too_whatever_its_credentials(sharing, path, tokens):
    with contextlib.ExitStack() as stack:
        for headers in [token(sharing, path) for _ in range(tokens)] or [bearer(ADMIN_KEY)] * 8:
            uploads(stack, sharing, path, headers, 1)
        refused(padded(sharing, path), 503, "for this session", "OLSPICE_TOKEN_SHARE")
        ok(padded(sharing, f"{path}-other"))


def test_one_body_larger_than_the_share_is_served_and_shuts_nobody_out(sharing, path):
    headers = token(sharing, path)
    with contextlib.ExitStack() as stack:
        [link] = uploads(stack, sharing, path, headers, 1, 790_000)
        ok(padded(sharing, f"{path}-other"))
        refused(padded(sharing, path, headers), 503, "for this token")
        link.sendall(b"1")
        assert status_of(link) in (400, 422)


def test_many_sessions_together_stay_within_the_limit(sharing, path):
    with contextlib.ExitStack() as stack:
        for number in range(8):
            uploads(stack, sharing, f"{path}-{number}", bearer(ADMIN_KEY), 1)
        refused(padded(sharing, path), 503, "(OLSPICE_MAX_PENDING_BYTES)")


@pytest.mark.parametrize("head_start", [0, 10**6])
def test_a_body_that_drips_is_cut_off_even_after_a_quick_start(hasty, path, head_start):
    headers = bearer(ADMIN_KEY) | {"Content-Length": 2 * 10**6}
    with begin(hasty, "POST", f"{path}/samples", headers, b" " * head_start) as link:
        for _ in range(100):
            if has_answer(link):
                break
            with contextlib.suppress(ConnectionError):
                link.sendall(b" " * 100)
            time.sleep(0.1)
        assert has_answer(link)
        assert b"OLSPICE_MIN_BODY_RATE" in link.recv(4096)
        until(lambda: not is_connected(hasty, link))


def test_a_steady_body_may_take_longer_than_the_timeout(hasty, path):
    def pieces():
        for _ in range(30):
            yield b" " * 20_000
            time.sleep(0.05)
        yield b'{"h": [1], "y": 1}'

    assert ok(hasty.http.post(f"{path}/samples", content=pieces()))["n"] == 1


def test_stalled_exports_hold_no_more_than_their_tokens_share(sharing, path):
    stalling = token(sharing, path, "read", p=P, sweeps=0)
    state = sharing.http.get(f"{path}/state").content
    with contextlib.ExitStack() as stack:
        statuses = []
        for _ in range(12):  # A sample in between, so that no two can share their bytes
            ok(post_rows(sharing.http, path, np.ones((1, P)), [1]))
            link = stack.enter_context(begin(sharing, "GET", f"{path}/state", stalling))
            statuses.append(status_of(link))
        assert statuses == [200] * 3 + [503] * 9
        assert len(sharing.http.get(f"{path}/state").content) > len(state)
    until(lambda: sharing.http.get(f"{path}/state", headers=stalling).is_success)


def test_exports_of_one_state_share_their_memory(hasty, path):
    hasty.http.put(path, json={"p": P, "sweeps": 0})
    ok(post_rows(hasty.http, path, np.ones((40, P)), np.ones(40)))
    size = len(hasty.http.get(f"{path}/state").content)
    memory = psutil.Process(hasty.process.pid).memory_info
    before = memory().rss
    with contextlib.ExitStack() as stack:
        for _ in range(14):
            link = stack.enter_context(begin(hasty, "GET", f"{path}/state", bearer(ADMIN_KEY)))
            assert status_of(link) == 200
        assert memory().rss - before < 5 * size


@pytest.mark.parametrize("route", ["state", "events"])
def test_a_reader_that_stalls_is_disconnected(hasty, path, route):
    names = [f"{number:04}" + "\u20ac" * 250 for number in range(P)]  # An event of 1 MB
    hasty.http.put(path, json={"features": names})
    with begin(hasty, "GET", f"{path}/{route}", bearer(ADMIN_KEY)) as link:
        assert status_of(link) == 200

        def is_cut_off():
            ok(post_rows(hasty.http, path, np.ones((1, P)), [1]))
            time.sleep(0.1)
            return not is_connected(hasty, link)

        until(is_cut_off, 20)
    assert hasty.metric("olspice_event_streams") == 0
    assert "Traceback" not in hasty.log


def test_a_steady_reader_may_take_longer_than_the_timeout(hasty, path):
    hasty.http.put(path, json={"p": 2000, "sweeps": 0})
    received = 0
    with hasty.http.stream("GET", f"{path}/state") as response:
        for piece in response.iter_bytes(2**19):
            received += len(piece)
            time.sleep(0.05)
    assert received == int(response.headers["content-length"])


def test_a_token_has_a_share_of_the_streams(sharing, path):
    greedy, other = token(sharing, path, "read"), token(sharing, path, "read")
    with contextlib.ExitStack() as stack:
        statuses = [
            status_of(stack.enter_context(begin(sharing, "GET", f"{path}/events", headers)))
            for headers in (*[greedy] * 8, other)
        ]
    assert statuses == [200] * 2 + [503] * 6 + [200]
