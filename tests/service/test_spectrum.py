"""A spectrum session over HTTP."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from olspice import Client, ConflictError, InvalidRequestError, Spectrum, dumps
from tests.calls import CSV, bearer, ok, refused
from tests.processes import Service, until
from tests.spectra import codes, column, noise, observed, tone, uneven
from tests.states import altered

BAND = {"kind": "spectrum", "max_frequency": 3}
X = uneven(600, 100)
Y = 5 + 0.01 * X + tone(0.7, X) + 0.3 * tone(1.4, X, 1) + noise(X, 0.1)


def test_it_answers_as_the_library_does_on_every_replica(client, twin, sid):
    client.create(sid, dictionary=BAND)
    assert codes(client.theta(sid)) == ["too_few_samples"]
    client.send(sid, X[0], Y[0])
    client.send(sid, X[1:], Y[1:])
    model = observed(X, Y, 3)
    expected = model.auto()
    with Client(twin.url) as other:
        found = other.theta(sid)
        assert other.export(sid) == dumps(model)
    assert (found.estimate, found.components) == ("auto", expected.components)
    assert found.fundamental["frequency"] == pytest.approx(0.7, 1e-3)
    assert found.trend["coefficients"][1] == pytest.approx(0.01, 0.05)
    assert found.span == {"first": X.min(), "last": X.max()}
    predicted = client.predict(sid, x=[1.0, 120.0], level=0.9)
    assert_allclose([predicted.lower, predicted.upper], expected.interval([1, 120], 0.9))
    assert next(iter(client.events(sid))).components == found.components


def test_the_periodogram_keeps_its_peaks(client, http, sid, path):
    client.create(sid, dictionary=BAND)
    client.send(sid, X, Y)
    plot, strongest = client.periodogram(sid, 30), client.theta(sid).components[0]
    assert (plot.n, len(plot.frequency), (np.diff(plot.frequency) > 0).all()) == (600, 30, True)
    detrended = Y - np.polyval(np.polyfit(X, Y, 1), X)
    direct = np.abs(np.exp(-2j * np.pi * np.outer(plot.frequency, X)) @ detrended) / 300
    assert_allclose(plot.amplitude, direct, 1e-9)
    assert plot.frequency[plot.amplitude.argmax()] == pytest.approx(strongest["frequency"], 1e-3)
    refused(http.get(f"{path}/periodogram?points=0"), 422, "points")
    client.create(f"{sid}-rows", p=2)
    refused(http.get(f"{path}-rows/periodogram"), 422, "kind spectrum")


def test_complex_samples_and_dates(client, http, sid, path):
    client.create(sid, dictionary=BAND, dtype="complex")
    client.send(sid, X, 2j + np.exp(-2j * np.pi * 0.7 * X) + noise(X, 0.1))
    found = client.theta(sid)
    assert_allclose(column(found, "frequency"), [-0.7], 1e-3)
    assert_allclose([found.intercept, found.trend["coefficients"][0]], 2j, 0.01)

    client.create(f"{sid}-dates", dictionary=BAND, time_unit="d")
    hours = np.arange(240)
    rows = zip(np.datetime64("2026-01-01T00:00") + 60 * hours, tone(1 / 24, hours), strict=True)
    table = "x,y\n" + "".join(f"{time},{y}\n" for time, y in rows)
    ok(http.post(f"{path}-dates/samples", content=table, headers=CSV))
    assert_allclose(column(client.theta(f"{sid}-dates"), "period"), [1], 1e-6)


def test_states_are_restored_merged_and_checked(client, sid):
    client.create(sid, dictionary=BAND, intercept=False, sweeps=3)
    client.send(sid, X[:200], Y[:200])
    state = dumps(observed(X[200:], Y[200:], 3))
    assert client.merge(sid, state).n == 600
    assert client.restore(f"{sid}-copy", client.export(sid)).n == 600
    expected = column(observed(X, Y, 3).auto(), "frequency")
    assert_allclose(column(client.theta(f"{sid}-copy"), "frequency"), expected, 1e-9)
    with pytest.raises(InvalidRequestError, match="not the statistics of any data"):
        client.merge(sid, altered(state, cells=lambda cells: 2 * cells))
    with pytest.raises(ConflictError, match="differ in dictionary"):
        client.merge(sid, dumps(Spectrum(2)))
    assert client.session(sid).n == 600


def test_sources_show_the_device_that_reads_high_on_every_replica(client, twin, sid):
    client.create(sid, dictionary=BAND)
    client.send(sid, X[:300], Y[:300])
    assert client.sources(sid) == []
    client.send(sid, X[300:540], Y[300:540], source="good")
    client.send(sid, X[540:], Y[540:] + 0.5, source="high")
    with Client(twin.url) as other:
        found = other.sources(sid)
        assert (found, other.export(sid)) == (client.sources(sid), client.export(sid))
    assert {source.source: source.n for source in found} == {"": 300, "good": 240, "high": 60}
    errors = Y[550:] + 0.5 - client.predict(sid, x=X[550:]).y
    assert (found[0].source, found[0].last_seen is None) == ("high", False)
    assert_allclose([found[0].bias, found[0].rmse], [errors.mean(), np.mean(errors**2) ** 0.5])
    client.restore(f"{sid}-copy", client.export(sid))
    assert client.sources(f"{sid}-copy") == found


def test_a_grid_of_sinusoids_names_the_lowest_twin_and_points_here(client, sid):
    grid, x = {"start": 0.05, "stop": 6, "count": 120}, np.arange(400) * 0.25
    client.create(sid, dictionary={"kind": "sinusoids", "frequencies": grid})
    client.send(sid, x, tone(0.8, x) + noise(x, 0.05))
    assert client.theta(sid, "refit").components[0]["frequency"] == pytest.approx(0.8)
    for name in ("online", "exact", "refit", "auto"):
        coarse, aliased = client.theta(sid, name).warnings[:2]
        assert (coarse.code, aliased.code) == ("grid_too_coarse", "aliased")
        assert "kind spectrum" in coarse.detail


def test_what_a_spectrum_cannot_do_is_refused(http, path):
    refused(http.put(path, json={"dictionary": BAND, "robust": True}), 422, "cannot be robust")
    refused(http.put(path, json={"dictionary": BAND, "forgetting": 0.9}), 422, "forgetting")
    refused(http.put(path, json={"dictionary": {"kind": "spectrum"}}), 422, "max_frequency")
    refused(http.put(path, json={"dictionary": BAND | {"min_frequency": 4}}), 422, "must be below")
    ok(http.put(path, json={"dictionary": BAND}), 201)
    refused(http.get(f"{path}/theta?estimate=refit"), 422, "read auto")
    refused(http.get(f"{path}/theta?nonnegative=true"), 422, "takes no nonnegative")
    refused(http.post(f"{path}/samples", json={"h": [1, 2], "y": 1}), 422)


def test_tokens_write_and_view(guarded, sid, path):
    http = guarded.http
    ok(http.put(path, json={"dictionary": BAND}), 201)
    write, view = (
        bearer(ok(http.post(f"{path}/tokens", json={"scope": scope}), 201)["token"])
        for scope in ("write", "view")
    )
    ok(http.post(f"{path}/samples", json={"x": X.tolist(), "y": Y.tolist()}, headers=write))
    assert ok(http.get(f"{path}/periodogram", headers=view))["n"] == 600
    refused(http.get(f"{path}/periodogram", headers=bearer("wrong")), 401)


def test_it_survives_a_kill_and_the_cache_counts_it_as_it_grows(tmp_path, shared_redis, sid):
    settings = {"redis_url": shared_redis.url, "idle_checkpoint": 0.1}
    with Service(tmp_path, **settings) as first, Client(first.url) as client:
        client.create(sid, dictionary=BAND)
        client.send(sid, X, Y)
        small = first.metric("olspice_cache_bytes")
        client.send(sid, X * 100, Y)
        state = client.export(sid)
        assert small < 2**21 < len(state) < first.metric("olspice_cache_bytes") - small
        until(lambda: first.metric("olspice_checkpoints_total"))
        client.send(sid, X, Y)
        state = client.export(sid)
    with Service(tmp_path, **settings) as second, Client(second.url) as client:
        assert client.export(sid) == state
