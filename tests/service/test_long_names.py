"""Whatever names the service accepts, it can read back from a checkpoint or an export."""

import json

from estimator import OnlineSpice, dumps, loads
from tests.calls import ok, refused
from tests.states import altered


def names(count, length=256):
    """In JSON each of these characters takes 12 bytes."""
    return [chr(0x20000 + number) + "\U0001f321" * (length - 1) for number in range(count)]


def test_the_library_reads_any_manifest_that_it_writes():
    model = OnlineSpice(20, features=names(20, 100_000))
    assert loads(dumps(model)).features == model.features


def test_a_session_with_the_longest_names_is_exported_restored_and_loaded_cold(service, twin, path):
    features = names(2800)
    settings = json.dumps({"features": features, "sweeps": 0})
    ok(service.http.put(path, content=settings), 201)
    ok(service.http.post(f"{path}/samples", json={"h": [1] * 2800, "y": 1}))
    ok(
        service.http.put(f"{path}-copy/state", content=service.http.get(f"{path}/state").content),
        201,
    )
    described = ok(twin.http.get(f"{path}-copy"))
    assert (described["n"], described["features"]) == (1, features)
    for route in (path, f"{path}-copy"):
        service.http.delete(route)


def test_an_upload_with_a_larger_manifest_than_any_session_has_is_refused(http, path):
    state = altered(dumps(OnlineSpice(1)), manifest={"padding": " " * 17 * 10**6})
    refused(http.put(f"{path}/state", content=state), 422, "larger than the settings allow")
