import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.calls import CSV, NDJSON, NPY, npy, ok, post_rows, refused
from tests.scenes import decibels, fitted, scene

ROWS, VALUES, _ = scene(20, 3)
SAMPLES = [{"h": h, "y": y} for h, y in zip(ROWS.tolist(), VALUES.tolist(), strict=True)]
NAMED = [{"h": dict(zip("cab", np.roll(s["h"], 1), strict=True)), "y": s["y"]} for s in SAMPLES]
MATRIX = np.column_stack([ROWS, VALUES])
FORMS = {
    "one by one": [{"json": sample} for sample in SAMPLES],
    "batch": [{"json": {"h": ROWS.tolist(), "y": VALUES.tolist()}}],
    "list": [{"json": SAMPLES}],
    "wrapped": [{"json": {"samples": SAMPLES}}],
    "named": [{"json": sample} for sample in NAMED],
    "named list": [{"json": NAMED}],
    "named batch": [{"json": {"h": [sample["h"] for sample in NAMED], "y": VALUES.tolist()}}],
    "named columns": [
        {"json": {"h": dict(zip("abc", ROWS.T.tolist(), strict=True)), "y": VALUES.tolist()}}
    ],
    "no content type": [{"content": json.dumps(SAMPLES)}],
    "curl's default": [
        {
            "content": json.dumps(SAMPLES),
            "headers": {"Content-Type": "application/x-www-form-urlencoded"},
        }
    ],
    "byte-order mark": [{"content": json.dumps(SAMPLES).encode("utf-8-sig")}],
    "utf-16": [{"content": json.dumps(SAMPLES, indent=2).encode("utf-16")}],
    "ndjson": [{"content": "\r\n\n".join(map(json.dumps, SAMPLES)) + "\n", "headers": NDJSON}],
    "npy": [{"content": npy(MATRIX), "headers": NPY}],
    "npy, Fortran order": [{"content": npy(np.asfortranarray(MATRIX)), "headers": NPY}],
    "npy, big-endian": [{"content": npy(MATRIX.astype(">f8")), "headers": NPY}],
    "csv": [
        {
            "content": "Y,c,B,a\n"
            + "\n".join(",".join(map(repr, row[::-1])) for row in MATRIX.tolist()),
            "headers": CSV,
        }
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_librarys_result(http, path, sid, form):
    http.put(path, json={"features": ["a", "b", "c"]})
    receipts = [ok(http.post(f"{path}/samples", **request)) for request in FORMS[form]]
    assert receipts[-1].items() >= {"id": sid, "n": 20, "duplicate": False}.items()
    assert sum(receipt["accepted"] for receipt in receipts) == 20
    assert ok(http.get(f"{path}/theta"))["theta"] == fitted(ROWS, VALUES).theta.tolist()


def split(value):
    return {"re": np.real(value).tolist(), "im": np.imag(value).tolist()}


@pytest.mark.parametrize("form", ["whole", "by row", "by number", "samples", "named", "npy"])
def test_every_complex_form_creates_a_complex_session(http, path, form):
    rows, values, _ = scene(20, 3, complex)
    request = {
        "whole": {"json": {"h": split(rows), "y": split(values)}},
        "by row": {"json": {"h": list(map(split, rows)), "y": list(map(split, values))}},
        "by number": {"json": {"h": [list(map(split, row)) for row in rows], "y": split(values)}},
        "samples": {
            "json": [{"h": split(h), "y": split(y)} for h, y in zip(rows, values, strict=True)]
        },
        "named": {
            "json": {"h": dict(zip("abc", map(split, rows.T), strict=True)), "y": split(values)}
        },
        "npy": {"content": npy(np.column_stack([rows, values])), "headers": NPY},
    }[form]
    ok(http.post(f"{path}/samples", **request))
    assert ok(http.get(f"{path}/theta"))["theta"] == split(fitted(rows, values).theta)


@pytest.mark.parametrize("dtype", ["i2", "u1", "f2", "f4", "g"])
def test_npy_of_any_real_type(http, path, dtype):
    matrix = np.abs(MATRIX * 10).astype(dtype)
    ok(http.post(f"{path}/samples", content=npy(matrix), headers=NPY))
    expected = fitted(matrix[:, :3].astype(float), matrix[:, 3].astype(float))
    assert ok(http.get(f"{path}/theta"))["theta"] == expected.theta.tolist()


def test_weights_in_json_and_npy(http, path):
    weights = np.r_[np.linspace(0.5, 3, 10), 1, 2, np.linspace(2, 1, 8)]
    ok(
        http.post(
            f"{path}/samples",
            json={
                "h": ROWS[:10].tolist(),
                "y": VALUES[:10].tolist(),
                "weight": weights[:10].tolist(),
            },
        )
    )
    ok(http.post(f"{path}/samples", json=[SAMPLES[10], SAMPLES[11] | {"weight": 2}]))
    matrix = np.column_stack([ROWS, weights, VALUES])[12:]
    ok(http.post(f"{path}/samples?weighted=true", content=npy(matrix), headers=NPY))
    assert ok(http.get(f"{path}/theta"))["theta"] == fitted(ROWS, VALUES, weights).theta.tolist()


def test_features_may_be_called_re_and_im(http, path):
    ok(http.post(f"{path}/samples", json={"h": {"re": 1, "im": 2}, "y": 1}))
    assert ok(http.get(path)).items() >= {"features": ["re", "im"], "dtype": "real"}.items()


GOOD = '{"h": [1, 2], "y": 3}'
BAD = [
    ('{"h": [1, 2, 3], "y": 1}', 422, "row 0: h has 3 values"),
    ('{"h": [[1, 2], [1]], "y": [1, 2]}', 422, "row 1: h has 1 values"),
    ('{"h": [[1, 2], [1, 2]], "y": [1]}', 422, "row 1: y has 1 values for 2 rows"),
    ('{"h": [[1, 2], [1, NaN]], "y": [1, 2]}', 422, "row 1: h[1] is NaN"),
    (f'[{GOOD}, {{"h": [1, 2], "y": -Infinity}}]', 422, "row 1: y is infinite"),
    ('{"h": [1e999, 2], "y": 1}', 422, "row 0: h[0] is infinite"),
    ('{"h": [1, 1e200], "y": 1}', 422, "row 0: h[1] is too large"),
    (f'{{"h": [1, 1{"0" * 400}], "y": 1}}', 422, "row 0: h[1] is infinite"),
    (f'[{GOOD}, {{"h": [null, 2], "y": 1}}]', 422, "row 1: h['a'] is null"),
    ('{"h": [1, true], "y": 1}', 422, "row 0: h['b'] is a boolean"),
    ('{"h": [1, 2], "y": "three"}', 422, "row 0: y is text"),
    ('{"h": [1, 2], "y": {"re": 1, "im": 1}}', 422, "row 0: y is complex"),
    ('{"h": {"a": 1, "b": 2, "c": 3}, "y": 1}', 422, "row 0: h has the unknown feature 'c'"),
    (f'[{GOOD}, {{"h": {{"a": 1}}, "y": 1}}]', 422, "row 1: h lacks the feature 'b'"),
    ('{"h": [1, 2], "y": 1, "z": 1}', 422, "row 0: unknown field 'z'"),
    ('{"x": 1, "y": 1}', 422, "dictionary"),
    ('{"h": [1, 2]}', 422, "'y' is missing"),
    ('{"h": [1, 2], "y": 1, "weight": 0}', 422, "row 0: weight is 0"),
    (f"[{GOOD}, 5]", 422, "row 1: a sample must be an object"),
    ("[]", 422, "no samples"),
    ('{"h": [1, 2], "y": ', 400, "broken JSON"),
    ("", 400, "broken JSON"),
    ("[" * 5000, 413, "OLSPICE_MAX_NESTING"),
]


@pytest.fixture
def unchanged(http, path):
    http.put(path, json={"features": ["a", "b"]})
    ok(http.post(f"{path}/samples", content=GOOD))
    before = http.get(f"{path}/state").content
    yield
    assert http.get(f"{path}/state").content == before


@pytest.mark.parametrize(("body", "status", "phrase"), BAD, ids=[phrase for *_, phrase in BAD])
def test_bad_json_is_named_and_changes_nothing(http, path, unchanged, body, status, phrase):
    refused(http.post(f"{path}/samples", content=body), status, phrase)


@pytest.mark.parametrize(
    ("body", "headers", "status", "phrase"),
    [
        (f"{GOOD}\n{{broken", NDJSON, 400, "row 1: broken JSON"),
        (npy(np.array([[1, 2, 3], [1, np.nan, 3]])), NPY, 422, "row 1: h[1] is NaN"),
        (npy(np.array([[1, 2, 3], [1j, 2, 3]])), NPY, 422, "row 1: h is complex"),
        (npy(np.ones((2, 4))), NPY, 422, "h has 3 values"),
        (npy(np.ones((2, 3), bool)), NPY, 422, "must hold numbers"),
        (npy(np.ones((2, 3), object)), NPY, 422, "must hold numbers"),
        (npy(np.ones((2, 3)))[:-1], NPY, 400, "47 bytes follow"),
        (b"PK", NPY, 400, "not an .npy file"),
        ("a,b,y\n1,2,3\n1,,3\n", CSV, 422, "line 3, column 'b'"),
        (GOOD, {"Content-Type": "application/xml"}, 415, "application/xml"),
        (GOOD, {"Content-Encoding": "br"}, 415, "send gzip"),
    ],
    ids=range(11),
)
def test_other_bad_bodies_change_nothing(http, path, unchanged, body, headers, status, phrase):
    refused(http.post(f"{path}/samples", content=body, headers=headers), status, phrase)


@pytest.mark.parametrize(
    "body", ['{"h": [1, NaN], "y": 1}', '{"h": [], "y": 1}', '{"x": 1, "y": 1}']
)
def test_a_bad_first_request_creates_no_session(http, path, body):
    refused(http.post(f"{path}/samples", content=body), 422)
    refused(http.get(path), 404)


def test_a_key_counts_once_on_any_replica(service, twin, path, sid):
    def post(number):
        return ok(post_rows((service, twin)[number % 2].http, path, ROWS, VALUES, "one {key}"))

    with ThreadPoolExecutor(8) as pool:
        receipts = sorted(pool.map(post, range(16)), key=lambda receipt: receipt["duplicate"])
    assert receipts[0] == {"id": sid, "n": 20, "accepted": 20, "duplicate": False}
    assert receipts[1:] == [{"id": sid, "n": 20, "accepted": 0, "duplicate": True}] * 15
    other = post_rows(service.http, path, ROWS, -VALUES, "one {key}")
    assert refused(other, 422, "another body") == "idempotency_key_reused"
    assert ok(service.http.get(path))["n"] == 20


def test_the_papers_first_scene_gives_minus_33_decibels(client, sid):
    estimates = []
    for seed in range(20):
        rows, values, theta = scene(250, seed=seed)
        client.send(f"{sid}-{seed}", rows, values)
        estimates.append(client.theta(f"{sid}-{seed}").theta)
        client.delete(f"{sid}-{seed}")
    assert decibels(estimates, theta) == pytest.approx(-33, abs=1.5)
