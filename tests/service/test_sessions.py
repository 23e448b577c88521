from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from tests.calls import ok, post_rows, refused
from tests.scenes import fitted, scene


def test_put_creates_once_and_refuses_other_settings(http, path, sid):
    settings = {"features": ["a", "b"], "intercept": True}
    first = http.put(path, json=settings)
    assert ok(first, 201) == ok(http.put(path, json=settings | {"sweeps": 1})) == ok(http.get(path))
    assert first.headers["location"] == path
    expected = {"id": sid, "n": 0, "p": 2, "dtype": "real", "sweeps": 1, "forgetting": 1.0}
    assert first.json().items() >= (expected | settings | {"prequential_rmse": None}).items()
    age = datetime.now(UTC) - datetime.fromisoformat(first.json()["created_at"])
    assert abs(age) < timedelta(minutes=5)
    assert (
        refused(http.put(path, json={"features": ["a", "b"]}), 409, "intercept")
        == "settings_differ"
    )


def test_post_takes_an_id_or_makes_one(http, sid):
    assert ok(http.post("/sessions", json={"id": sid, "p": 3}), 201)["id"] == sid
    made = ok(http.post("/sessions", json={"p": 3}), 201)["id"]
    assert ok(http.get(f"/sessions/{made}/theta"))["theta"] == [0, 0, 0]


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({}, "exactly one"),
        ({"p": 2, "features": ["a", "b"]}, "exactly one"),
        ({"p": 0}, "p:"),
        ({"p": True}, "p:"),
        ({"p": 4097}, "OLSPICE_MAX_P"),
        ({"p": 2, "colour": 1}, "unknown field 'colour'"),
        ({"p": 2, "forgetting": 0}, "forgetting"),
        ({"p": 2, "sweeps": 10**6}, "OLSPICE_MAX_SWEEPS"),
        ({"features": ["a", "a"]}, "repeated"),
        ({"features": ["a" * 999]}, "OLSPICE_MAX_NAME_LENGTH"),
        ({"dictionary": {"kind": "wavelets"}}, "dictionary"),
        ({"dictionary": {"kind": "fourier2d", "shape": [10**9, 10**9]}}, "OLSPICE_MAX_P"),
        ({"dictionary": {"kind": "fourier2d", "shape": [2, 2]}, "dtype": "real"}, "complex"),
        ({"dictionary": {"kind": "sinusoids", "frequencies": {"start": 0, "stop": 1}}}, "count"),
        (
            {
                "dictionary": {
                    "kind": "sinusoids",
                    "frequencies": {"start": 0, "stop": 1, "count": 10**9},
                }
            },
            "OLSPICE_MAX_P",
        ),
    ],
)
def test_bad_settings_create_nothing(http, path, settings, phrase):
    refused(http.put(path, json=settings), 422, phrase)
    assert refused(http.get(path), 404) == "session_not_found"


@pytest.mark.parametrize("bad", ["-a", "a b", "a}b", "é", "a%0A", "a" * 129])
def test_a_malformed_id_is_refused(http, bad):
    assert refused(http.put(f"/sessions/{bad}", json={"p": 1}), 422) == "invalid_id"


def test_listing_pages_through_every_session_once(http, sid):
    ids = sorted(f"{sid}{suffix}" for suffix in ("", "-", ".", "0", "_", "a", "aa"))
    for session_id in ids:
        ok(http.put(f"/sessions/{session_id}", json={"p": 1}), 201)
    listed, page = [], {"next_cursor": ""}
    while page["next_cursor"] is not None:
        page = ok(http.get("/sessions", params={"limit": 3, "cursor": page["next_cursor"]}))
        assert len(page["sessions"]) <= 3
        listed += [session["id"] for session in page["sessions"]]
    assert [name for name in listed if name.startswith(sid)] == ids


def test_delete_leaves_no_key(http, path, sid, shared_redis):
    for key in "abc":
        ok(post_rows(http, path, *scene(900, 8)[:2], key))
    assert len(shared_redis.client.keys(f"*{sid}*")) >= 5
    assert http.delete(path).status_code == 204
    assert shared_redis.client.keys(f"*{sid}*") == []
    assert not any(
        sid.encode() in name for name in shared_redis.client.zrange("olspice:index", 0, -1)
    )
    refused(http.get(f"{path}/theta"), 404)
    refused(http.delete(path), 404)


def test_devices_that_race_to_create_a_session_all_succeed(service, twin, sid):
    def post(number):
        replica, session = (service, twin)[number % 2], f"/sessions/{sid}-{number // 8}"
        return ok(replica.http.post(f"{session}/samples", json={"h": [1, 2], "y": 3}))["n"]

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(post, range(80))) == sorted(list(range(1, 9)) * 10)


def test_replicas_take_turns_and_agree_with_the_library(service, twin, path):
    rows, values, _ = scene(3000, 12)
    for turn, start in enumerate(range(0, 3000, 100)):
        part, replica = slice(start, start + 100), (service, twin)[turn % 7 > 4]
        ok(post_rows(replica.http, path, rows[part], values[part]))
    model = fitted(rows, values)
    for replica in (service, twin):
        assert ok(replica.http.get(f"{path}/theta"))["theta"] == model.theta.tolist()
        assert ok(replica.http.get(path))["prequential_rmse"] == model.prequential_rmse


@pytest.mark.parametrize("first_use", ["read", "write", "write that fits only the new one"])
def test_a_replica_notices_that_its_cached_session_was_replaced(service, twin, path, first_use):
    ok(post_rows(twin.http, path, *scene(50, 3)[:2]))
    service.http.delete(path)
    p = 4 if "only" in first_use else 3
    rows, values, _ = scene(60, p, seed=1)
    ok(post_rows(service.http, path, rows[:50], values[:50]))
    ok(post_rows((service if first_use == "read" else twin).http, path, rows[50:], values[50:]))
    assert ok(twin.http.get(f"{path}/theta"))["theta"] == fitted(rows, values).theta.tolist()


def test_unknown_routes_and_methods_get_problem_documents(http):
    assert refused(http.get("/nowhere"), 404) == "not_found"
    response = http.patch("/sessions/a")
    refused(response, 405)
    assert response.headers["allow"] == "DELETE, GET, HEAD, PUT"


def test_the_name_of_y_and_the_units_are_shown_but_never_compared(http, twin, path):
    captions = {"target": "cost", "units": {"age": "yr", "cost": "<€>"}}
    assert (
        captions.items() <= ok(http.put(path, json={"features": ["age"]} | captions), 201).items()
    )
    assert captions.items() <= ok(twin.http.get(path)).items()
    assert ok(http.put(path, json={"features": ["age"], "target": "price"}))["target"] == "cost"
    refused(http.put(f"{path}2", json={"p": 1, "units": {"a": "m" * 257}}), 422, "the unit")
