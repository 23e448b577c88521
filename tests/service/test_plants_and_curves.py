import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimator import Arx, DictionarySpice, dumps, loads
from tests.calls import NPY, npy, ok, post_rows, refused
from tests.plants import GAINS, lagged, least_squares, plant

ARX = {"kind": "arx", "inputs": ["u", "v"], "taps": 3, "feedback": 2}


def create(http, path, dictionary, **settings):
    return http.put(path, json={"dictionary": dictionary, "intercept": True} | settings)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_plant_is_learnt_and_run_forward_as_in_the_library(http, twin, client, path, sid, dtype):
    x, y = plant(np.random.default_rng(0), 330, dtype)
    ok(create(http, path, ARX, dtype="real" if dtype is float else "complex"), 201)
    for part in np.split(np.arange(300), [1, 2, 100]):
        ok(post_rows(http, path, x[part], y[part]))
    model = DictionarySpice(Arx(["u", "v"], taps=3, feedback=2), dtype, intercept=True)
    model.observe(x[:300], y[:300])
    state = twin.http.get(f"{path}/state").content
    assert state == dumps(model)

    ok(http.put(f"{path}-copy/state", content=state), 201)
    found = ok(http.get(f"{path}-copy/theta", params={"estimate": "refit", "keep": "v[t-2]"}))
    assert (found["n"], found["n_used"], found["warnings"]) == (300, 298, [])
    kept = [found["features"][i] for i in found["support"]]
    assert kept == ["u[t-1]", "u[t-2]", "v[t]", "v[t-2]", "y[t-1]", "y[t-2]"]
    assert [found["components"][0][key] for key in ("input", "lag")] == ["y", 1]
    for gain, name, truth in zip(found["gains"], "uv", GAINS, strict=True):
        value = gain["gain"] if dtype is float else complex(*gain["gain"].values())
        assert (gain["input"], value) == (name, pytest.approx(truth, abs=4 * gain["std_error"]))
    predicted = client.predict(f"{sid}-copy", x=x[300:], estimate="auto", source="", level=0.9)
    assert_allclose(predicted.y, model.predict(x[300:], source=""))
    assert_allclose(predicted.upper, model.interval(x[300:], source="", level=0.9)[1])
    assert not predicted.warnings
    for doubtful in ({"source": "another"}, {"level": 0.9}):
        predicted = client.predict(sid, x=x[300:], estimate="auto", **doubtful)
        assert [warning.code for warning in predicted.warnings] == ["assumed_past"]


def test_skipped_rows_keep_their_places_but_do_not_count(http, twin, path):
    x, y = plant(np.random.default_rng(0), 200)
    x[[20, 150], [0, 1]], y[[60, 100]] = np.nan, np.nan
    ok(create(http, path, ARX, history=True), 201)
    url = f"{path}/samples?on_missing=skip&missing=-200"
    first = ok(http.post(url, content=npy(np.c_[x, y][:100]), headers=NPY))
    alone = ok(http.post(url, json={"x": x[100].tolist(), "y": None}))
    rest = {"x": np.nan_to_num(x[101:], nan=-200).tolist(), "y": y[101:].tolist()}
    receipts = [first, alone, ok(http.post(url, json=rest))]
    counts = [(each["n"], each["accepted"], each["skipped"]) for each in receipts]
    assert counts == [(98, 98, 2), (98, 0, 1), (196, 98, 1)]
    table = lagged(x, y, 3, 2)
    for period in ("", "&last=196"):
        found = ok(twin.http.get(f"{path}/theta?estimate=ls{period}"))
        assert_allclose([*found["theta"], found["intercept"]], least_squares(table), atol=1e-9)
        assert (found["n"], found["n_used"], len(found["gains"])) == (196, len(table), 2)
    assert loads(http.get(f"{path}/state").content).n == 196


def test_a_running_plant_is_warned_of_by_fir_and_right_by_arx(client, sid):
    x, noise = np.random.default_rng(0).normal([[3], [0]], [[0.3], [0.01]], (2, 320))
    response = 0.1 * 0.9 ** np.arange(20)
    y = np.convolve(x, response)[:320] + noise
    found = {}
    for kind in ("fir", "arx"):
        client.create(sid + kind, dictionary={"kind": kind, "taps": 20}, intercept=True)
        client.send(sid + kind, x[20:], y[20:])
        found[kind] = client.theta(sid + kind, "auto")
    assert found["fir"].warnings[0].code == "not_at_rest"
    assert not found["arx"].warnings
    assert_allclose(found["arx"].theta, response, atol=0.008)


def test_a_polynomial_reads_as_terms_and_refuses_what_would_overflow(http, path):
    ok(create(http, path, {"kind": "polynomial", "inputs": ["a", "b"], "degree": 3}), 201)
    x = np.random.default_rng(0).normal(size=(60, 2))
    ok(post_rows(http, path, x, 2 * x[:, 0] ** 2 * x[:, 1] + 1))
    for route, more in (("samples", {"y": 1}), ("predict", {})):
        response = http.post(f"{path}/{route}", json={"x": [1, 1e40]} | more)
        refused(response, 422, "row 0: the input 'b' is too large")
    found = ok(http.get(f"{path}/theta?estimate=auto"))
    assert found["n"] == 60
    assert found["components"] == [{"term": "a^2*b", "powers": [2, 1], "value": pytest.approx(2)}]
    predicted = ok(http.post(f"{path}/predict?estimate=auto", json={"x": [2, 3]}))
    assert predicted["y"] == pytest.approx([25])


@pytest.mark.parametrize(
    ("dictionary", "cause"),
    [
        ({"kind": "polynomial", "inputs": 10**9, "degree": 30}, "OLSPICE_MAX_P"),
        ({"kind": "polynomial", "degree": 10**9}, "degree"),
        ({"kind": "polynomial", "degree": 2, "origin": [1, 2]}, "origin"),
        ({"kind": "polynomial", "degree": 2, "inputs": ["a", "a"]}, "'a' is repeated"),
        ({"kind": "arx", "inputs": 10**9, "taps": 10**9}, "OLSPICE_MAX_P"),
        ({"kind": "arx", "inputs": ["u" * 5000], "taps": 1}, "OLSPICE_MAX_NAME_LENGTH"),
        ({"kind": "arx", "inputs": ["y"], "taps": 1, "feedback": 1}, "another name"),
        ({"kind": "arx", "inputs": [], "taps": 1}, "inputs"),
    ],
)
def test_impossible_dictionaries_create_nothing(http, path, dictionary, cause):
    refused(create(http, path, dictionary), 422, cause)
    assert http.get(path).status_code == 404
