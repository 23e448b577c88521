"""The view scope, and tokens that are checked in the same trip as the append."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from olspice import AccessError, Client
from tests.calls import ADMIN_KEY, bearer, ok, refused
from tests.processes import Service, until
from tests.sockets import begin, status_of

SAMPLE = {"h": [1], "y": 1}
BODY = json.dumps(SAMPLE).encode()


@pytest.fixture(scope="module")
def elsewhere(guarded, tmp_path_factory):
    """Another replica, whose revocations the first can learn of only from Redis."""
    directory = tmp_path_factory.mktemp("elsewhere")
    with Service(directory, redis_url=guarded.redis.url, admin_key=ADMIN_KEY) as running:
        yield running


def used_token(service, path):
    """Headers with a token that has written once, and the route that revokes it."""
    service.http.put(path, json={"p": 1})
    issued = ok(service.http.post(f"{path}/tokens", json={"scope": "write"}), 201)
    headers = bearer(issued["token"])
    ok(service.http.post(f"{path}/samples", json=SAMPLE, headers=headers))
    return headers, f"{path}/tokens/{issued['token_id']}"


def test_a_view_token_reads_estimates_and_predicts_but_gets_no_samples(guarded, sid, path):
    with Client(guarded.url, ADMIN_KEY) as admin:
        admin.send(sid, [[1], [2], [3]], [2, 4, 6])
        admin.create(f"{sid}-other", p=1)
        issued, state = admin.create_token(sid, "view"), admin.export(sid)
    assert issued.scope == "view"
    with Client(guarded.url, issued.token) as viewer:
        assert viewer.session(sid).n == viewer.theta(sid).n == next(viewer.events(sid)).n == 3
        assert viewer.predict(sid, [[5]], estimate="ls").y == pytest.approx([10])
        for forbidden in (
            lambda: viewer.export(sid),
            lambda: viewer.send(sid, [1], 1),
            lambda: viewer.merge(sid, state),
            lambda: viewer.theta(f"{sid}-other"),
            lambda: viewer.create_token(sid, "read"),
        ):
            with pytest.raises(AccessError):
                forbidden()
    assert guarded.http.head(f"{path}/state", headers=bearer(issued.token)).status_code == 403


def test_a_write_with_a_known_token_is_one_command(guarded, sid, path):
    headers, _ = used_token(guarded, path)
    with guarded.redis.client.monitor() as monitor:
        ok(guarded.http.post(f"{path}/samples", json=SAMPLE, headers=headers))
        guarded.redis.client.echo("done")
        seen = []
        while (event := monitor.connection.read_response()) and b'"done"' not in event:
            seen += [event] * (sid.encode() in event and b" lua]" not in event)
    assert len(seen) == 1


@pytest.mark.parametrize(
    "request_",
    [
        {"content": BODY},
        {"content": b"{malformed"},
        {"json": {"h": [1, 2], "y": 1}},
        {"content": BODY, "params": {"unknown": 1}},
    ],
)
@pytest.mark.parametrize("deleted", [False, True])
def test_whatever_a_revoked_token_sends_it_hears_only_401(
    guarded, elsewhere, path, request_, deleted
):
    headers, revocation = used_token(guarded, path)
    assert elsewhere.http.delete(path if deleted else revocation).status_code == 204
    elsewhere.http.put(path, json={"p": 1})
    refused(guarded.http.post(f"{path}/samples", headers=headers, **request_), 401)
    assert ok(guarded.http.get(path))["n"] == (not deleted)


def test_a_bad_token_is_refused_before_its_body_is_read(guarded, elsewhere, path):
    def status(headers, length):
        with begin(
            guarded, "POST", f"{path}/samples", headers | {"Content-Length": length}
        ) as link:
            return status_of(link)

    (one, first), (two, second) = used_token(guarded, path), used_token(guarded, path)
    forged = one["Authorization"][:30] + "A" * 9 + one["Authorization"][39:]
    assert status({"Authorization": forged}, 10) == 401
    for revocation in (first, second):
        elsewhere.http.delete(revocation)
    assert status(one, 10**6) == 401
    refused(guarded.http.post(f"{path}/samples", json=SAMPLE, headers=two), 401)
    assert status(two, 10) == 401


@pytest.mark.parametrize("route", ["samples", "merge"])
def test_a_token_revoked_while_its_body_arrives_does_not_write(guarded, elsewhere, path, route):
    headers, revocation = used_token(guarded, path)
    body = BODY.ljust(10**5) if route == "samples" else guarded.http.get(f"{path}/state").content
    headers |= {"Content-Length": len(body), "Expect": "100-continue"}
    with begin(guarded, "POST", f"{path}/{route}", headers) as link:
        assert link.recv(4096).startswith(b"HTTP/1.1 100")
        elsewhere.http.delete(revocation)
        link.sendall(body)
        assert status_of(link) == 401
    assert ok(guarded.http.get(path))["n"] == 1


def test_a_revoked_tokens_writes_do_not_ride_along_with_a_valid_ones(guarded, elsewhere, path):
    (good, _), (bad, revocation) = used_token(guarded, path), used_token(guarded, path)
    elsewhere.http.delete(revocation)
    clients = guarded.redis.client
    clients.client_pause(20_000, all=False)  # So that they all wait together
    try:
        with ThreadPoolExecutor(12) as pool:
            posts = [
                pool.submit(guarded.http.post, f"{path}/samples", json=SAMPLE, headers=headers)
                for headers in [good, good, bad] * 4
            ]
            until(lambda: clients.info("clients")["blocked_clients"])
            ok(guarded.http.get("/healthz"))
            clients.client_unpause()
    finally:
        clients.client_unpause()
    assert [post.result().status_code for post in posts] == [200, 200, 401] * 4
    assert ok(guarded.http.get(path))["n"] == 2 + 8
