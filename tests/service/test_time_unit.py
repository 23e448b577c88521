"""A dictionary session remembers the unit of its x."""

import numpy as np
import pytest

from olspice import ConflictError, DictionarySpice, Sinusoids, dumps, loads
from tests.calls import CSV, ok, refused

DAILY = {"kind": "sinusoids", "frequencies": [1.0]}
TABLE = "x,y\n" + "".join(
    f"2026-01-01 {hour:02}:00,{3 * np.cos(2 * np.pi * hour / 24)}\n" for hour in range(24)
)


def test_dates_are_read_in_the_sessions_unit_and_another_is_refused(client, http, sid, path):
    assert client.create(sid, dictionary=DAILY, time_unit="d").time_unit == "d"
    for query in ("", "?time_unit=d"):
        ok(http.post(f"{path}/samples{query}", content=TABLE, headers=CSV))
    response = http.post(f"{path}/samples?time_unit=s", content=TABLE, headers=CSV)
    refused(response, 422, "counts time in d, not s")
    found = client.theta(sid, "ls")
    assert (found.n, found.components[0]["amplitude"]) == (48, pytest.approx(3))


def test_the_unit_is_saved_and_only_a_different_one_stops_a_merge(client, sid):
    client.create(sid, dictionary=DAILY, time_unit="d")
    assert loads(state := client.export(sid)).settings["time_unit"] == "d"
    assert client.restore(f"{sid}-copy", state).time_unit == "d"
    unstated, hours = (DictionarySpice(Sinusoids([1.0]), time_unit=unit) for unit in (None, "h"))
    unstated.observe(0.5, 1)
    assert client.merge(sid, dumps(unstated)).n == 1
    with pytest.raises(ConflictError, match="differ in time_unit"):
        client.merge(sid, dumps(hours))


def test_a_unit_needs_a_dictionary_and_a_known_name(http, path):
    refused(http.put(path, json={"p": 2, "time_unit": "d"}), 422, "needs a dictionary")
    refused(http.put(path, json={"dictionary": DAILY, "time_unit": "week"}), 422, "time_unit")
    with pytest.raises(ValueError, match="one of s, min, h, d"):
        DictionarySpice(Sinusoids([1.0]), time_unit="week")
