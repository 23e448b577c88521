import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from tests.calls import CSV, ok, refused
from tests.scenes import decibels, gaussian, published

TIDES = {  # cycles an hour, and UTide's amplitude in mm
    "M2": (0.0805114007, 176.9),
    "K1": (0.0417807462, 150.0),
    "O1": (0.0387306544, 81.8),
    "S2": (0.0833333333, 52.3),
    "N2": (0.0789992488, 35.2),
}


def test_honolulus_tides_stand_out_from_200_decoys(client, sid):
    days, level = np.loadtxt(published("tide/HNL2010.asc"), unpack=True)
    lines = [frequency for frequency, _ in TIDES.values()] + [0.0835614924, 0.0415525871]
    frequencies = 24 * np.r_[lines, np.linspace(0.0025, 0.5, 200)]
    client.create(sid, dictionary={"kind": "sinusoids", "frequencies": frequencies}, intercept=True)
    client.send(sid, days, level)
    for estimate in ("online", "exact", "refit"):
        found = {c["frequency"]: c["amplitude"] for c in client.theta(sid, estimate).components}
        assert list(found)[:3] == list(frequencies[:3])
        for frequency, amplitude in TIDES.values():
            assert found[24 * frequency] == pytest.approx(amplitude, rel=0.06)


def test_the_stars_period_is_found_to_the_grids_step(client, sid):
    table = np.loadtxt(published("star/LINEAR_11375941.csv"), delimiter=",", skiprows=1)
    grid = {"start": 9.2, "stop": 9.4, "count": 1001}
    client.create(sid, dictionary={"kind": "sinusoids", "frequencies": grid}, intercept=True)
    client.send(sid, table[:, 0], table[:, 1], table[:, 2] ** -2)
    for estimate in ("exact", "refit"):
        strongest = client.theta(sid, estimate).components[0]
        assert strongest["frequency"] == pytest.approx(24 / 2.58014, abs=0.0002)


def test_the_g168_echo_path_is_learnt_ahead_of_ridge(client, sid):
    response, rng = np.zeros(512), np.random.default_rng(0)
    response[200:296] = np.loadtxt(published("sysid/g168-echo-path.txt"))
    sent = rng.normal(size=1000)
    noise = np.linalg.norm(response) * 10 ** (-30 / 20) * rng.normal(size=1000)
    client.create(sid, dictionary={"kind": "fir", "taps": 512})
    client.send(sid, sent, lfilter(response, 1, sent) + noise)
    ridge = decibels(client.theta(sid, "ridge", lam=1).theta, response)
    for estimate in ("online", "refit"):
        assert decibels(client.theta(sid, estimate).theta, response) < min(-30, ridge)


def test_the_gas_furnace_responds_from_lag_3(client, http, sid, path):
    client.create(sid, dictionary={"kind": "fir", "taps": 12}, intercept=True)
    table = published("sysid/gas-furnace.csv").read_bytes()
    assert ok(http.post(f"{path}/samples?target=CO2", content=table, headers=CSV))["n"] == 296
    assert client.theta(sid, "refit").support[0] == 3
    for estimate in ("online", "exact"):
        theta = client.theta(sid, estimate).theta
        assert np.flatnonzero(np.abs(theta) > 0.1 * np.abs(theta).max())[0] == 3


def test_sources_interleave_across_replicas_retries_and_a_restore(service, twin, client, sid, path):
    rng = np.random.default_rng(0)
    response, inputs = rng.normal(size=6), rng.normal(size=(2, 42))
    outputs = lfilter(response, 1, inputs)
    client.create(sid, dictionary={"kind": "fir", "taps": 6})
    for t in range(40):
        if t == 20:
            state = client.export(sid)
            client.delete(sid)
            client.restore(sid, state)
        both = [{"x": inputs[d, t], "y": outputs[d, t], "source": f"probe {d}"} for d in (0, 1)]
        for replica in (service, twin)[:: 1 if t % 2 else -1]:
            ok(replica.http.post(f"{path}/samples", json=both, headers={"Idempotency-Key": str(t)}))
    assert_allclose(client.theta(sid, "ls").theta, response, atol=1e-12)
    ahead = client.predict(sid, x=inputs[1, 40:], source="probe 1", estimate="ls")
    assert_allclose(ahead.y, outputs[1, 40:])
    assert_allclose(client.predict(sid, x=inputs[0], estimate="ls").y, outputs[0])


def test_a_radar_image_from_raw_angles_and_a_log_that_holds_only_those(
    client, http, sid, path, shared_redis
):
    rng = np.random.default_rng(0)
    angles = rng.random((80, 2))
    echoes = 2j * np.exp(-2j * np.pi * angles @ [3, 17])
    client.create(sid, dictionary={"kind": "fourier2d", "shape": [8, 20]})
    client.send(sid, angles, echoes + 0.01 * gaussian(rng, 80, complex))
    [(_, entry)] = shared_redis.client.xrange(f"olspice:{{{sid}}}:log")
    assert len(entry[b"data"]) < 80 * 40
    expected = {"row": 3, "col": 17, "amplitude": 2, "phase": np.pi / 2}
    assert client.theta(sid, "refit").components == [pytest.approx(expected, abs=0.01)]
    assert_allclose(client.predict(sid, x=angles[0], estimate="refit").y, echoes[:1], atol=0.01)
    refused(
        http.post(f"{path}/samples", json={"x": [1, 2, 3], "y": 1}), 422, "row 0: x has 3 values"
    )
    refused(http.post(f"{path}/samples", json={"h": [1, 2], "y": 1}), 422, "this session takes x")
