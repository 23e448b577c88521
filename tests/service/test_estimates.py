import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estimator import OnlineSpice, dumps
from olspice import ConflictError, InvalidRequestError
from tests.calls import ok, post_rows, refused
from tests.processes import Service, until
from tests.scenes import fitted, scene
from tests.states import altered

ESTIMATES = [
    ("online", {}),
    ("auto", {}),
    ("auto", {"keep": [1, 2]}),
    ("refit", {"keep": [1]}),
    ("exact", {}),
    ("refit", {}),
    ("lasso", {"lam": 3.0}),
    ("ridge", {"lam": 3.0}),
    ("ls", {}),
    ("ls", {"support": [0, 5]}),
]


@pytest.mark.parametrize("dtype", [float, complex])
def test_every_estimate_is_the_librarys_and_changes_nothing(client, sid, dtype):
    rows, values, _ = scene(90, 12, dtype)
    client.create(
        sid, p=12, dtype="real" if dtype is float else "complex", intercept=True, forgetting=0.99
    )
    assert not any(
        client.theta(sid, name, **arguments).theta.any() for name, arguments in ESTIMATES
    )
    client.send(sid, rows, values + 2)
    model = fitted(rows, values + 2, intercept=True, forgetting=0.99)
    for name, arguments in ESTIMATES:
        found, expected = client.theta(sid, name, **arguments), getattr(model, name)(**arguments)
        assert (found.estimate, found.n, found.p) == (name, 90, 12)
        for field in ("theta", "support", "intercept", "noise_std", "objective", "r_squared"):
            assert_array_equal(getattr(found, field), getattr(expected, field))
        predicted = client.predict(sid, rows[:4], estimate=name, **arguments).y
        assert_allclose(predicted, expected.predict(rows[:4]))
    exact, refit = client.theta(sid, "exact"), client.theta(sid, "refit")
    assert (exact.gap, exact.converged) == (model.exact().gap, True)
    assert_array_equal(exact.covariance["prior_variance"], model.exact().covariance.prior_variance)
    assert_array_equal(refit.std_error, model.refit().std_error)
    interval = client.predict(sid, rows[0], estimate="refit", level=0.9, weight=4)
    assert_allclose((interval.lower, interval.upper), model.refit().interval(rows[0], 0.9, 4))
    assert client.export(sid) == dumps(model)


@pytest.mark.parametrize("p", [3, 150])
@pytest.mark.parametrize("name", ["auto", "refit", "ls"])
def test_errors_intervals_and_constraints_reach_the_client(client, sid, name, p):
    rows, values, _ = scene(300, p)
    values -= rows[:, 2] * 5
    client.create(sid, features=["dose, mg", "age", *map("x{}".format, range(2, p))])
    client.send(sid, rows, values)
    options = {"nonnegative": True} | ({} if name == "ls" else {"keep": ["dose, mg", "age"]})
    found = client.theta(sid, name, **options)
    indexed = options | ({} if name == "ls" else {"keep": [0, 1]})
    expected = fitted(rows, values).solve(name, **indexed)
    assert (found.theta.min(), found.n_used) == (0, 300)
    for field in ("theta", "std_error", "importance", "probability"):
        assert_array_equal(getattr(found, field), getattr(expected, field, None))
    bounds = client.predict(sid, rows[:2], estimate=name, level=0.9, **options)
    assert_allclose((bounds.lower, bounds.upper), expected.interval(rows[:2], 0.9))


@pytest.mark.parametrize(
    ("query", "phrase"),
    [
        ("estimate=exact&keep=0", "takes no keep"),
        ("estimate=auto&keep=height", "'height' is not a feature"),
        ("estimate=auto&keep=2", "outside 0 to 1"),
        ("estimate=auto&nonnegative=true", "real data"),
        ("estimate=ridge&lam=1&nonnegative=true", "takes no nonnegative"),
    ],
)
def test_a_constraint_that_cannot_hold_is_refused(http, path, query, phrase):
    ok(http.put(path, json={"features": ["a", "b"], "dtype": "complex"}), 201)
    refused(http.get(f"{path}/theta?{query}"), 422, phrase)


def test_sparse_and_npy_forms(http, path):
    ok(post_rows(http, path, *scene(100, 30)[:2]))
    dense, sparse = ok(http.get(f"{path}/theta")), ok(http.get(f"{path}/theta?format=sparse"))
    assert "theta" not in sparse
    assert sparse["values"] == [dense["theta"][i] for i in sparse["support"]]
    assert sparse["support"] == np.flatnonzero(dense["theta"]).tolist()
    raw = http.get(f"{path}/theta", headers={"Accept": "application/x-npy"})
    assert np.load(io.BytesIO(raw.content)).tolist() == dense["theta"]


def test_an_etag_holds_on_any_replica_until_anything_changes(service, twin, path):
    http, sample = service.http, {"h": [1, 2], "y": 3}
    http.post(f"{path}/samples", json=sample)
    known = {"If-None-Match": http.get(f"{path}/theta").headers["etag"]}
    assert twin.http.get(f"{path}/theta", headers=known).status_code == 304
    for other in ("format=sparse", "estimate=exact"):
        ok(http.get(f"{path}/theta?{other}", headers=known))
    twin.http.post(f"{path}/samples", json=sample)
    ok(http.get(f"{path}/theta", headers=known))
    http.delete(path)
    http.post(f"{path}/samples", json=sample)
    ok(http.get(f"{path}/theta", headers=known))


def test_no_sweeps_makes_exact_the_default(client, sid):
    client.create(sid, p=40, sweeps=0)
    client.send(sid, *scene(10, 40)[:2])
    assert client.theta(sid).estimate == "exact"
    assert [warning.code for warning in client.theta(sid).warnings] == ["residual_unresolved"]
    assert [warning.code for warning in client.theta(sid, "online").warnings] == ["no_sweeps"]


def test_named_predictions(client, sid):
    client.create(sid, features=["a", "b"])
    client.send(sid, [[1, 0], [0, 1], [1, 1]], [2, 3, 5])
    assert_allclose(client.predict(sid, {"b": 1, "a": 10}, estimate="ls").y, [23])
    assert_allclose(client.predict(sid, {"b": [1, 2], "a": [10, 0]}, estimate="ls").y, [23, 6])


@pytest.mark.parametrize(
    ("query", "phrase"),
    [
        ("estimate=best", "estimate"),
        ("estimator=refit", "unknown field 'estimator'"),
        ("estimate=lasso", "needs lam"),
        ("estimate=ridge&lam=nan", "lam"),
        ("lam=1", "takes no lam"),
        ("estimate=ls&support=0,2", "index 2"),
        ("support=0", "takes no support"),
        ("level=0.9", "level"),
    ],
)
def test_bad_queries_are_named(http, path, query, phrase):
    http.put(path, json={"p": 2})
    refused(http.get(f"{path}/theta?{query}"), 422, phrase)
    refused(http.post(f"{path}/predict?{query}", json={"h": [1, 2]}), 422, phrase)


def test_a_slow_read_holds_up_no_write_and_is_solved_once(tmp_path, shared_redis, path):
    rows, values, _ = scene(60, 400, correlation=0.9999)
    slow = f"{path}/theta?estimate=lasso&lam=1e-7"
    with (
        Service(tmp_path, redis_url=shared_redis.url, solve_seconds=2) as service,
        ThreadPoolExecutor(6) as pool,
    ):
        ok(post_rows(service.http, path, rows, values))
        reads = [pool.submit(service.http.get, slow) for _ in range(6)]
        until(lambda: "olspice_solve_seconds_count" in service.http.get("/metrics").text)
        assert ok(post_rows(service.http, path, rows[:1], values[:1]))["n"] == 61
        assert not any(read.done() for read in reads)
        answers = [ok(read.result()) for read in reads]
        assert answers[0].items() >= {"n": 60, "converged": False}.items()
        assert service.metric("olspice_solve_seconds_count") == len({a["n"] for a in answers})
        for _ in range(3):
            assert ok(service.http.get(f"{path}/theta?estimate=exact"))["n"] == 61
        assert service.metric("olspice_solve_seconds_count", estimate="exact") == 1


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_restored_session_goes_on_bit_for_bit(client, twin, sid, dtype):
    rows, values, _ = scene(150, 20, dtype)
    client.send(sid, rows[:77], values[:77])
    state = client.export(sid)
    assert ok(twin.http.put(f"/sessions/{sid}-copy/state", content=state), 201)["n"] == 77
    with pytest.raises(ConflictError):
        client.restore(sid, state)
    for name in (sid, f"{sid}-copy"):
        client.send(name, rows[77:], values[77:])
        assert client.export(name) == dumps(fitted(rows, values))


@pytest.mark.parametrize("intercept", [False, True])
def test_an_offline_device_hands_in_its_statistics(client, twin, sid, path, intercept):
    rows, values, _ = scene(200, 4)
    offline = OnlineSpice(4, intercept=intercept, features=list("abcd"))
    offline.update(rows[80:190], values[80:190])
    client.create(sid, features=list("abcd"), intercept=intercept)
    client.send(sid, rows[:80], values[:80])
    receipts = [client.merge(sid, dumps(offline), key="day 1") for _ in range(2)]
    assert [(r.n, r.accepted, r.duplicate) for r in receipts] == [(190, 110, False), (190, 0, True)]
    client.send(sid, rows[190:], values[190:])
    whole = fitted(rows, values, intercept=intercept).exact()
    assert_allclose(client.theta(sid, "exact").theta, whole.theta, atol=1e-7)
    assert twin.http.get(f"{path}/state").content == client.export(sid)


def test_meaningless_and_impossible_states_are_refused(client, http, sid, path):
    state = dumps(fitted(*scene(50, 3)[:2]))
    client.restore(sid, state)
    with pytest.raises(ConflictError, match="differ in p"):
        client.merge(sid, dumps(OnlineSpice(4)))
    with pytest.raises(ConflictError, match="forgetting"):
        client.merge(sid, dumps(OnlineSpice(3, forgetting=0.9)))
    huge = altered(state, manifest={"settings": OnlineSpice(3).settings | {"p": 9999}})
    for upload in (b"junk", state[:-30], altered(state, gram=np.negative), huge):
        with pytest.raises(InvalidRequestError):
            client.merge(sid, upload)
        refused(http.put(f"{path}-new/state", content=upload), 422)
    assert client.export(sid) == state
    refused(http.get(f"{path}-new"), 404)
