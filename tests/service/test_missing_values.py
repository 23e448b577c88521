"""Gaps, markers and numbers sent as strings in any body, and the options that a body can take."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.calls import CSV, NDJSON, NPY, npy, ok, refused

ROWS = [[1, 2], [-200, 4], [3, None], [None, 1], [4, -200], [5, 10]]
SAMPLES = [{"h": [h], "y": y} for h, y in ROWS]
BODIES = {
    "list": (json.dumps(SAMPLES), {}),
    "batch": (json.dumps({"h": [[h] for h, _ in ROWS], "y": [y for _, y in ROWS]}), {}),
    "named": (json.dumps([{"h": {} if h is None else {"a": h}, "y": y} for h, y in ROWS]), {}),
    "strings": (json.dumps([{"h": [str(h)], "y": str(y)} for h, y in ROWS]), {}),
    "ndjson": ("\n".join(map(json.dumps, SAMPLES)), NDJSON),
    "npy": (npy(np.array(ROWS, float)), NPY),
    "csv": ("a,y\n" + "".join(f"{h},{y}\n" for h, y in ROWS), CSV),
}


@pytest.mark.parametrize("form", BODIES)
def test_every_body_skips_and_counts_the_same_rows(http, path, form):
    content, headers = BODIES[form]
    url = f"{path}/samples?missing=-200"
    refused(http.post(url, content=content, headers=headers), 422)
    assert http.get(path).status_code == 404
    receipt = ok(http.post(f"{url}&on_missing=skip", content=content, headers=headers))
    assert (receipt["accepted"], receipt["skipped"]) == (2, 4)
    assert_allclose(ok(http.get(f"{path}/theta?estimate=ls"))["theta"], [2])


def test_a_single_sample_with_a_marker_is_refused_or_skipped(http, path):
    ok(http.post(f"{path}/samples", json={"h": [1], "y": 2}))
    url, sample = f"{path}/samples?missing=-200", {"h": [1], "y": -200}
    refused(http.post(url, json=sample), 422, "y is -200", "on_missing=skip")
    receipt = ok(http.post(f"{url}&on_missing=skip", json=sample))
    assert (receipt["n"], receipt["accepted"], receipt["skipped"]) == (1, 0, 1)


@pytest.mark.parametrize(
    ("text", "query", "number"),
    [
        ("21.5", "", 21.5),
        (" -2e3 ", "", -2000),
        ("21,5", "", 21.5),
        ("1,234", "?decimal=point", 1234),
    ],
)
def test_a_string_with_one_meaning_is_a_number(http, path, text, query, number):
    ok(http.post(f"{path}/samples{query}", json={"h": {"a": "1"}, "y": text}))
    assert_allclose(ok(http.get(f"{path}/theta?estimate=ls"))["theta"], [number])


@pytest.mark.parametrize(
    ("value", "phrase"),
    [("1,234", "decimal or thousands"), ("warm", "'warm'"), (None, "null"), (1e200, "")],
)
def test_an_error_in_a_named_row_gives_the_features_name(http, path, value, phrase):
    http.put(path, json={"features": ["load", "temp"]})
    samples = [{"h": {"temp": temp, "load": 1}, "y": 2} for temp in (1, value)]
    refused(http.post(f"{path}/samples", json=samples), 422, "row 1", "h['temp']", phrase)


def test_an_option_that_cannot_apply_is_refused_unless_it_always_was_accepted(http, path):
    sample = {"h": [1], "y": 2}
    for option in ("where=a=1", "error=e", "source_column=s", "header_line=2"):
        response = http.post(f"{path}/samples?{option}", json=sample)
        refused(response, 422, option.partition("=")[0], "cannot apply")
    receipt = ok(http.post(f"{path}/samples?target=b&delimiter=tab", json=sample))
    assert (receipt["n"], receipt["ignored"]) == (1, ["delimiter", "target"])
    assert "ignored" not in ok(http.post(f"{path}/samples", json=sample))


def test_a_tables_receipt_has_its_units_and_notes(http, path):
    rows = "".join(f"{i},{'AB'[i // 8]},{i % 3},{2 * (i % 3)},1,\n" for i in range(16))
    table = "Pier 4\nn,probe,load,y,sd,Ts\n,,kW,degC,degC,s\n" + rows.replace("\n", "4\n", 1)
    query = {"where": "probe=A", "error": "sd", "header_line": 2}
    receipt = ok(http.post(f"{path}/samples", params=query, content=table, headers=CSV))
    assert (receipt["n"], receipt["left_out"]) == (8, ["Ts"])
    assert receipt["units"] == {"load": "kW", "y": "degC"}
    assert receipt["notes"] == [
        "The input 'n' looks like a row counter. To leave it out, use columns=load."
    ]


@pytest.mark.parametrize("first", [[1] * 2000, {f"c{i}": 1 for i in range(2000)}])
def test_skipped_rows_cannot_make_a_small_body_take_much_memory(http, path, first):
    body = {"h": [first, *[None] * 3000], "y": [1] * 3001}
    for _ in ("before", "after"):
        refused(http.post(f"{path}/samples?on_missing=skip", json=body), 413, "MAX_JSON_VALUES")
        ok(http.post(f"{path}/samples", json={"h": first, "y": 1}))
