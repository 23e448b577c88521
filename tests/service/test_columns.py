"""Sessions whose columns grow, over HTTP and in Redis."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from olspice import OnlineSpice, dumps, loads
from tests.calls import CSV, NDJSON, NPY, npy, ok, refused
from tests.growth import SETTINGS, growing
from tests.processes import Service, together

SITES = {"features": ["age", "site"], "categories": ["site"], "intercept": True}


def as_json(value):
    return {"re": value.real, "im": value.imag} if isinstance(value, complex) else value


def samples(stream):
    return [
        {"h": {name: as_json(v) for name, v in record.items()}, "y": as_json(y), "weight": weight}
        for record, y, weight in zip(
            stream.records, stream.values.tolist(), stream.weights.tolist(), strict=True
        )
    ]


def post(http, path, h, y, **options):
    return http.post(f"{path}/samples", json={"h": h, "y": y}, **options)


def features(http, path):
    return ok(http.get(f"{path}/theta"))["features"]


@pytest.fixture(scope="module")
def narrow(tmp_path_factory, shared_redis):
    """Two replicas with tight limits."""
    limits = {"max_p": 40, "max_work": 1.2e7, "max_history_bytes": 400_000}
    directory = tmp_path_factory.mktemp("narrow")
    with together(
        *(Service(directory, redis_url=shared_redis.url, **limits) for _ in "ab")
    ) as pair:
        yield [replica.http for replica in pair]


@pytest.mark.parametrize("kind", SETTINGS)
@pytest.mark.parametrize("dtype", ["real", "complex"])
def test_every_replica_holds_the_librarys_state(http, twin, path, kind, dtype):
    stream = growing(kind, 0, dtype=float if dtype == "real" else complex)
    settings = SETTINGS[kind] | {"intercept": True, "robust": True, "dtype": dtype}
    assert settings.items() <= ok(http.put(path, json=settings), 201).items()
    for step, part in enumerate(np.split(np.array(samples(stream)), [1, 2, 3, 50, 400])):
        ok((http, twin.http)[step % 2].post(f"{path}/samples", json=list(part)))
    model = OnlineSpice(**settings)
    model.update(stream.records, stream.values, stream.weights)
    assert http.get(f"{path}/state").content == twin.http.get(f"{path}/state").content
    assert http.get(f"{path}/state").content == dumps(model)
    assert features(twin.http, path) == model.online().features

    ok(http.put(f"{path}-copy/state", content=dumps(model)), 201)
    listed = ok(http.get("/sessions", params={"cursor": path[10:-1], "limit": 1000}))["sessions"]
    assert [each["p"] for each in listed if each["id"].startswith(path[10:])] == [model.p] * 2
    assert ok(twin.http.get(f"{path}-copy"))["p"] == model.p


def test_every_form_of_body_brings_labels(http, path):
    ok(http.put(path, json=SITES), 201)
    assert features(http, path) == ["age"]
    ok(post(http, path, {"site": " North", "age": 1}, 2))
    ok(post(http, path, {"age": [2, 3], "site": ["NORTH", True]}, [4, 9]))
    ok(post(http, path, [[4, "true"], [5, 7]], [11, 15]))
    ok(post(http, path, [1, 7.0], 7))
    ok(http.post(f"{path}/samples", content=npy([[2, 7, 9]]), headers=NPY))
    line = json.dumps({"h": {"age": "6", "site": "north"}, "y": 12, "source": "a"})
    ok(http.post(f"{path}/samples", content=line, headers=NDJSON))
    ok(post(http, path, {"age": 0, "site": "north"}, 0))
    found = ok(http.get(f"{path}/theta?estimate=ls"))
    assert found["features"] == ["age", "site=North", "site=true", "site=7"]
    (site,) = found["categories"]
    assert (site["name"], site["baseline"]) == ("site", "North")
    assert [each["label"] for each in site["labels"]] == ["North", "true", "7"]
    assert_allclose([each["difference"] for each in site["labels"]], [0, 3, 5])
    assert_allclose([each["share"] for each in site["labels"]], np.array([4, 2, 3]) / 9)
    assert ok(http.get(f"{path}/sources"))["sources"]


@pytest.mark.parametrize(
    ("h", "cause"),
    [
        ([{"age": 1, "site": "a"}, {"site": "b"}], "row 1: h lacks the feature 'age'"),
        ([{"age": 1, "site": "a"}, {"age": None, "site": "b"}], "row 1: h['age'] is null"),
        ([{"age": 1, "site": "a"}, {"age": 1, "site": None}], "row 1: 'site' is missing"),
        ([{"age": 1, "site": "a"}, {"age": 1, "site": "b", "x": 1}], "unknown feature 'x'"),
        ({"age": [1, 2], "site": ["a", 2.5]}, "row 1: 'site' is 2.5, but a label"),
        ({"age": [1, 2], "site": ["a", ["b"]]}, "row 1: 'site' is ['b'], but a label"),
        ({"age": [1, 1e200], "site": ["a", "b"]}, "row 1: 'age' is too large"),
        ({"age": [1, 2], "site": ["a", "b" * 300]}, "OLSPICE_MAX_NAME_LENGTH"),
        ({"age": [1, 2], "site": ["a"]}, "h['site'] must be a list"),
    ],
)
def test_a_bad_request_adds_no_column(http, path, h, cause):
    ok(http.put(path, json=SITES), 201)
    refused(post(http, path, h, [1, 2]), 422, cause)
    assert (ok(http.get(path))["n"], features(http, path)) == (0, ["age"])


def test_a_skipped_row_adds_no_column(http, path):
    ok(http.put(path, json=SITES), 201)
    h = [[None, "a"], [1, None], [1, "n/a"], [-200, "b"], [1, "c"], [1, "d"], None, {"age": 1}]
    query = {"on_missing": "skip", "missing": ["-200", "N/A"]}
    receipt = ok(post(http, path, h, [1, 1, 1, 1, None, 1, 1, 1], params=query))
    assert (receipt["accepted"], receipt["skipped"]) == (1, 7)
    assert features(http, path) == ["age", "site=d"]


def test_in_a_sparse_session_an_absent_name_is_zero_but_a_null_is_not(http, path):
    ok(http.put(path, json={"features": [], "sparse": True}), 201)
    assert ok(http.get(f"{path}/theta?estimate=auto"))["theta"] == []
    ok(post(http, path, [{"re": 1, "im": 0}, {}, {"im": 2}, {"a,b": 1}], [3, 0, 8, 5]))
    refused(post(http, path, [{"re": 1}, {"im": None}], [1, 2]), 422, "row 1: h['im'] is null")
    refused(post(http, path, {"site": "north"}, 1), 422, "is text", "categories")
    found = ok(http.get(f"{path}/theta", params={"estimate": "ls", "support": "a,b,im,re"}))
    assert_allclose(found["theta"], [3, 4, 5])
    prediction = ok(http.post(f"{path}/predict?estimate=ls", json={"h": {"im": 1, "new": 1}}))
    assert_allclose(prediction["y"], [4])
    assert prediction["warnings"][0]["code"] == "unseen_level"


def test_keep_takes_a_category_and_a_prediction_warns_of_an_unseen_label(http, path):
    stream = growing("categories", 1, labels=5)
    settings = SETTINGS["categories"] | {"intercept": True, "history": True}
    ok(http.put(path, json=settings), 201)
    ok(http.post(f"{path}/samples", json=samples(stream)))
    kept = ok(http.get(f"{path}/theta?estimate=refit&keep=site,shift"))
    assert (len(kept["support"]), kept["warnings"]) == (kept["p"] - 2, [])

    def predicted(site, query=""):
        h = {"age": [1, 2], "site": ["S0 ", site], "shift": ["day", "day"]}
        return ok(http.post(f"{path}/predict?estimate=ls&level=0.9{query}", json={"h": h}))

    estimate = loads(http.get(f"{path}/state").content).ls()
    expected = estimate.interval([[1, "s0", "day"], [2, "s5", "day"]], 0.9)
    assert_allclose([(found := predicted("s5"))["lower"], found["upper"]], expected)
    assert found["warnings"] == []
    for found, label in ((predicted("<b>"), "<b>"), (predicted("s5", "&samples=1-64"), "s5")):
        (warning,) = found["warnings"]
        assert (warning["code"], f"'site={label}'" in warning["detail"]) == ("unseen_level", True)
    assert ok(http.get(f"{path}/history?estimate=auto"))["slices"][0]["categories"]
    assert ok(http.get(path))["p"] == kept["p"]


def test_racing_labels_fill_a_session_exactly_to_its_limit(narrow, path):
    ok(narrow[0].put(path, json=SITES), 201)

    def bring(k):
        sites = [f"own-{k}", f"{('shared', 'SHARED')[k % 2]}-{k // 4}"]
        return post(narrow[k % 2], path, {"age": [1, 2], "site": sites}, [1, 2])

    with ThreadPoolExecutor(16) as pool:
        responses = list(pool.map(bring, range(60)))
    names = features(narrow[0], path)
    assert names == features(narrow[1], path)
    assert len(names) in (39, 40)
    for k, response in enumerate(responses):
        assert (f"site=own-{k}" in names) == response.is_success
        if not response.is_success:
            cause = "would take p past the limit of 40 (OLSPICE_MAX_P)"
            assert refused(response, 422, "the column 'site=", cause) == "too_many_columns"
    assert ok(narrow[1].get(path))["n"] == 2 * sum(each.is_success for each in responses)
    ok(post(narrow[1], path, {"age": 1, "site": names[1][5:]}, 1))


def test_the_first_column_that_does_not_fit_is_named(narrow, path):
    ok(narrow[0].put(path, json={"sparse": True}), 201)
    ok(post(narrow[0], path, {f"c{i}": 1 for i in range(39)}, 1))
    refused(post(narrow[1], path, {"c3": 1, "fits": 1, "extra": 1}, 1), 422, "column 'extra'")
    other = OnlineSpice(sparse=True)
    other.update({"c0": 1, "x": 1, "y": 1}, 1)
    refused(narrow[1].post(f"{path}/merge", content=dumps(other)), 422, "column 'y'")
    assert ok(narrow[1].get(path))["p"] == 39
    other.update({f"d{i}": 1 for i in range(38)}, 1)
    refused(narrow[0].put(f"{path}2/state", content=dumps(other)), 422, "column 'd37'")


def test_a_history_lowers_the_limit(narrow, path):
    ok(narrow[0].put(path, json={"sparse": True, "history": True}), 201)
    ok(post(narrow[0], path, {f"c{i}": 1 for i in range(24)}, 1))
    refused(post(narrow[0], path, {"more": 1}, 1), 422, "'more'", "OLSPICE_MAX_HISTORY_BYTES")


def test_a_retry_is_a_duplicate_even_if_growth_has_made_it_too_much_work(narrow, path):
    ok(narrow[0].put(path, json={"sparse": True}), 201)
    request = [{"a": 1}] * 1000, [1] * 1000
    ok(post(narrow[0], path, *request, headers={"Idempotency-Key": "k"}))
    ok(post(narrow[0], path, {f"c{i}": 1 for i in range(35)}, 1))
    assert ok(post(narrow[1], path, *request, headers={"Idempotency-Key": "k"}))["duplicate"]
    assert refused(post(narrow[1], path, *request), 413) == "too_much_work"


def test_a_merge_matches_columns_by_name(http, twin, path):
    stream = growing("categories", 2)
    ok(http.put(path, json=SETTINGS["categories"]), 201)
    ok(http.post(f"{path}/samples", json=samples(stream[:100])))
    offline = OnlineSpice(features=["shift", "site", "age"], categories=["site", "shift"])
    offline.update(stream.records[:99:-1], stream.values[:99:-1], stream.weights[:99:-1])
    ok(twin.http.post(f"{path}/merge", content=dumps(offline)))
    model = loads(http.get(f"{path}/state").content)
    rows = stream.rows(features(http, path))
    assert_allclose(model.statistics().gram, rows.T * stream.weights @ rows, atol=1e-9)

    ok(http.put(f"{path}2", json={"features": ["b", "a"]}), 201)
    fixed = OnlineSpice(features=["a", "b"])
    fixed.update(np.eye(2), [1, 5])
    ok(http.post(f"{path}2/merge", content=dumps(fixed)))
    assert_allclose(ok(twin.http.get(f"{path}2/theta?estimate=ls"))["theta"], [5, 1])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"features": []}, "at least 1"),
        ({"features": ["a"], "categories": ["b"]}, "'b' is not one of the features"),
        ({"p": 2, "sparse": True}, "need features"),
        ({"dictionary": {"kind": "fir", "taps": 2}, "categories": ["a"]}, "need features"),
        ({"features": ["a", "a=b"], "categories": ["a"]}, "a name for a label of 'a'"),
        ({"features": ["a", "a"], "categories": ["a"]}, "repeated"),
    ],
)
def test_impossible_settings_are_refused(http, path, settings, cause):
    refused(http.put(path, json=settings), 422, cause)


def test_settings_stay_as_declared_so_that_creating_can_be_repeated(http, path):
    ok(http.put(path, json=SITES), 201)
    ok(post(http, path, [1, "a"], 1))
    assert ok(http.put(path, json=SITES))["p"] == 2
    refused(http.put(path, json=SITES | {"categories": []}), 409, "categories")


def test_a_dictionarys_x_is_matched_by_name(http, path):
    ok(http.put(path, json={"dictionary": {"kind": "arx", "inputs": ["u", "v"], "taps": 1}}), 201)
    for x, y in (({"v": 1, "u": 0}, 5), ({"v": [0, 1], "u": [1, 1]}, [2, 7]), ([2, 0], 4)):
        ok(http.post(f"{path}/samples", json={"x": x, "y": y}))
    for x, y in (({"v": 2, "u": 0}, [10]), ([{"v": 0, "u": 1}, [0, 1]], [2, 5])):
        assert_allclose(ok(http.post(f"{path}/predict?estimate=ls", json={"x": x}))["y"], y)
    refused(http.post(f"{path}/samples", json={"x": {"u": 1}, "y": 1}), 422, "lacks the input 'v'")

    single = {"dictionary": {"kind": "polynomial", "inputs": ["t"], "degree": 1}}
    ok(http.put(f"{path}2", json=single), 201)
    for x, y in ((1, 3), ([2], 6), ({"t": 3}, 9), ([[1], [2]], [3, 6]), ({"t": [1, 2]}, [3, 6])):
        ok(http.post(f"{path}2/samples", json={"x": x, "y": y}))
    for x, y in (({"t": 2}, [6]), ({"t": [1, 2]}, [3, 6]), ([1, 2], [3, 6])):
        assert_allclose(ok(http.post(f"{path}2/predict?estimate=ls", json={"x": x}))["y"], y)


def test_a_column_that_another_replica_added_is_not_left_out_of_a_table(http, twin, path):
    ok(http.put(path, json={"sparse": True}), 201)
    ok(twin.http.post(f"{path}/samples", content="a,y\n1,2\n", headers=CSV))
    ok(http.post(f"{path}/samples", content="b,y\n1,2\n", headers=CSV))
    answer = twin.http.post(f"{path}/samples", content="a,b,y\n1,,2\n", headers=CSV)
    assert answer.status_code == 422
    assert "column 'b'" in answer.json()["detail"]
