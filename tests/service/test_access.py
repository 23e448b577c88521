import json

import httpx
import pytest

from app.api.access import Access
from app.main import create_app
from app.settings import Settings
from olspice import AccessError, Client
from tests.calls import ADMIN_KEY, bearer, ok, refused
from tests.processes import Service

SAMPLE = {"h": [1], "y": 1}
OPEN = {
    *("/healthz", "/readyz", "/metrics", "/", "/static", "/static/style.css"),
    *("/docs", "/docs/oauth2-redirect", "/openapi.json", "/static-offline-docs"),
}
FOR_READERS = {
    ("GET", ""),
    ("GET", "/theta"),
    ("GET", "/periodogram"),
    ("GET", "/sources"),
    ("GET", "/history"),
    ("GET", "/events"),
    ("GET", "/state"),
    ("POST", "/predict"),
}
FOR_WRITERS = FOR_READERS | {("POST", "/samples"), ("POST", "/merge")}


def issue(service, path, scope):
    service.http.put(path, json={"p": 1})
    return ok(service.http.post(f"{path}/tokens", json={"scope": scope}), 201)


@pytest.fixture(scope="module")
def second(guarded, tmp_path_factory):
    settings = {"admin_key": ADMIN_KEY, "token_rate": 5, "cors_origins": "http://friend.test"}
    with Service(
        tmp_path_factory.mktemp("second"), redis_url=guarded.redis.url, **settings
    ) as running:
        yield running


def test_every_route_is_closed_unless_listed_here(guarded, sid, path):
    credentials = {
        "read": issue(guarded, path, "read")["token"],
        "write": issue(guarded, path, "write")["token"],
        "foreign": issue(guarded, f"{path}-other", "write")["token"],
    }
    forged = credentials["write"][:25] + "A" * 20 + credentials["write"][45:]
    routes = [route for route in create_app(Settings()).routes if route.path not in OPEN]
    assert len(routes) >= 15
    for route in routes:
        [method], url = route.methods, guarded.url + route.path.format(id=sid, token_id="0" * 16)
        assert route.declared.access is not Access.PUBLIC

        def status(headers, method=method, url=url):
            with httpx.stream(method, url, headers=headers) as response:
                return response.status_code

        for wrong in ({}, bearer("guess"), bearer(forged), {"Authorization": f"Basic {ADMIN_KEY}"}):
            assert status(wrong) == 401, route.path
        assert status(bearer(credentials["foreign"])) == 403, route.path
        action = (method, route.path.removeprefix("/sessions/{id}"))
        for scope, allowed in (("read", FOR_READERS), ("write", FOR_WRITERS)):
            found = status(bearer(credentials[scope]))
            assert found in ((200, 400, 422) if action in allowed else (403,)), (scope, action)


def test_a_revoked_token_fails_at_once_on_every_replica_and_in_streams(guarded, second, sid, path):
    issued = issue(guarded, path, "write")
    with Client(second.url, issued["token"]) as device:
        device.send(sid, [1], 1)
        events = device.events(sid)
        assert next(events).n == 1
        assert guarded.http.delete(f"{path}/tokens/{issued['token_id']}").status_code == 204
        with pytest.raises(AccessError, match="revoked"):
            device.send(sid, [1], 1)
        ok(guarded.http.post(f"{path}/samples", json=SAMPLE))
        with pytest.raises(AccessError):
            next(events)
    refused(guarded.http.delete(f"{path}/tokens/{issued['token_id']}"), 404)


def test_tokens_are_stored_hashed_stay_out_of_exports_and_logs_and_die_with_the_session(
    guarded, path
):
    issued = issue(guarded, path, "write")
    secret, headers = issued["token"].split(".")[2], bearer(issued["token"])
    ok(guarded.http.post(f"{path}/samples", json=SAMPLE, headers=headers))
    on_disk = b"".join(file.read_bytes() for file in guarded.directory.glob("appendonlydir/*"))
    assert issued["token_id"].encode() in on_disk
    assert secret.encode() not in on_disk
    assert path in guarded.log
    assert secret not in guarded.log
    assert ADMIN_KEY not in guarded.log
    state = guarded.http.get(f"{path}/state").content
    assert issued["token_id"].encode() not in state
    guarded.http.delete(path)
    refused(guarded.http.post(f"{path}/samples", json=SAMPLE, headers=headers), 401)
    ok(guarded.http.put(f"{path}/state", content=state), 201)
    refused(guarded.http.get(path, headers=headers), 401)


def test_a_rate_limits_each_token_but_not_the_admin(second, sid, path):
    eager, calm = (issue(second, path, "read")["token"] for _ in range(2))
    answers = [second.http.get(path, headers=bearer(eager)) for _ in range(40)]
    assert [answer.status_code for answer in answers[:5]] == [200] * 5
    limited = next(answer for answer in answers if answer.status_code == 429)
    assert limited.headers["retry-after"] == "1"
    ok(second.http.get(path, headers=bearer(calm)))
    assert all(second.http.get(path).is_success for _ in range(40))
    with Client(second.url, eager) as patient:
        assert patient.session(sid).id == sid


def test_without_a_key_no_token_can_be_minted(http, path):
    http.put(path, json={"p": 1})
    assert refused(http.post(f"{path}/tokens", json={"scope": "read"}), 409) == "access_control_off"


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "http://elsewhere.test"}, "cross_origin"),
        ({"Origin": "null"}, "cross_origin"),
        ({"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"}, "cross_origin"),
        ({"Origin": "http://rebound.test", "Host": "rebound.test"}, "unknown_host"),
    ],
)
def test_a_page_from_another_origin_cannot_write(http, path, headers, code):
    response = http.post(f"{path}/samples", content=json.dumps(SAMPLE), headers=headers)
    assert refused(response, 403) == code
    assert "access-control-allow-origin" not in response.headers
    refused(http.get(path), 404)


def test_its_own_page_and_configured_origins_can(service, second, path):
    ok(service.http.post(f"{path}/samples", json=SAMPLE, headers={"Origin": service.url}))
    ok(service.http.get(path, headers={"Host": "olspice.internal.test"}))
    friend = {"Origin": "http://friend.test"}
    response = second.http.post(f"{path}/samples", json=SAMPLE, headers=friend)
    assert (ok(response)["n"], response.headers["access-control-allow-origin"]) == (
        1,
        friend["Origin"],
    )
    asking = friend | {"Access-Control-Request-Method": "POST"}
    assert second.http.options(f"{path}/samples", headers=asking).is_success
    assert not service.http.options(f"{path}/samples", headers=asking).is_success
