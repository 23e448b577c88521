"""What a released version stored must open for ever. Never rewrite a fixture: add a folder.

Each session was restored from its first part, was sent its second under a key, and, unless it
forgets, had its third merged in. So checkpoints and both kinds of log entry are covered.
"""

import base64
import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from app.ingest.spec import SessionSettings, requested_spec
from app.settings import Settings
from estimator import Spectrum, dumps, loads
from estimator.models import spec_for
from olspice import Client
from tests.processes import ROOT, Redis, Service

FIXTURES = ROOT / "tests/fixtures"
SESSIONS = {
    "named": {"features": ["a", "b", "c"], "intercept": True},
    "complex": {"p": 3, "dtype": "complex", "forgetting": 0.95},
    "echo": {"dictionary": {"kind": "fir", "taps": 3}},
    "spectrum": {"dictionary": {"kind": "sinusoids", "frequencies": [0.1, 0.3]}, "sweeps": 0},
    "image": {"dictionary": {"kind": "fourier2d", "shape": [1, 2]}},
    "robust": {"p": 3, "robust": True},
    "lines": {"dictionary": {"kind": "spectrum", "max_frequency": 0.5}, "time_unit": "d"},
    "grown": {"features": ["a", "kind"], "categories": ["kind"], "intercept": True},
    "plant": {"dictionary": {"kind": "arx", "taps": 2, "feedback": 1}},
    "curve": {"dictionary": {"kind": "polynomial", "degree": 2}},
}
FIRST_FORMAT = dict.fromkeys(SESSIONS, 1) | dict.fromkeys(
    ["robust", "lines", "grown", "plant", "curve"], 2
)
every_format = pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("format-*")), ids=lambda f: f.name
)


def sessions_in(folder):
    return [name for name in SESSIONS if FIRST_FORMAT[name] <= int(folder.name.split("-")[1])]


def stored(settings):
    return requested_spec(SessionSettings(**settings), Settings()).settings


def history(name):
    """Four parts of (inputs, y, weight), from a formula, as random streams may change."""
    numbers = (np.arange(60 * 5).reshape(60, 5) ** 2 % 23 - 11) / 8
    inputs = {
        "named": numbers[:, :3],
        "complex": numbers[:, :3] + 1j * numbers[:, 1:4],
        "image": numbers[:, :2],
        "grown": np.column_stack([numbers[:, 0], np.arange(60) // 5]),
        "lines": 20_000 + 5 * np.arange(60) + numbers[:, 1],
        "robust": np.where(np.arange(60)[:, None] % 20 == 0, 3.4e38, numbers[:, :3]),
    }
    columns = inputs.get(name, numbers[:, 0]), numbers[:, 0] + numbers[:, 4] / 4, 2 + numbers[:, 3]
    if name == "lines":
        columns = columns[0], columns[1] + 9 * np.cos(columns[0]), columns[2]
    return list(zip(*(np.split(column, [37, 44, 52]) for column in columns), strict=True))


def feed(model, part):
    (model.observe if "dictionary" in model.settings else model.update)(*part, source="probe")


def expected(name):
    settings, parts = stored(SESSIONS[name]), history(name)
    model, other = spec_for(settings).create(), spec_for(settings).create()
    for part in parts[:2]:
        feed(model, part)
    if settings["forgetting"] == 1:
        feed(other, parts[2])
        model.merge(other)
    feed(model, parts[3])
    return model


def assert_same(model, name):
    wanted = expected(name)
    if isinstance(model, Spectrum):
        assert (model.n, model.settings) == (wanted.n, wanted.settings)
        line = model.auto().components[0]
        assert line["period"] == pytest.approx(2 * np.pi, 1e-3)
        assert line == pytest.approx(wanted.auto().components[0])
        assert model.sources()[0].rmse == pytest.approx(wanted.sources()[0].rmse)
        return
    assert (model.n, model.used, model.settings) == (wanted.n, wanted.used, wanted.settings)
    assert_allclose(model.statistics().gram, wanted.statistics().gram, atol=1e-10)
    assert_allclose(model.theta, wanted.theta, atol=1e-10)
    assert model.exact().intercept == pytest.approx(wanted.exact().intercept, abs=1e-6)
    assert model.prequential_rmse == pytest.approx(wanted.prequential_rmse)


def assert_has_its_past(model):
    """It got the first part, the third by a merge, and the second. Then a slice was discarded."""
    parts = [history("named")[index] for index in (0, 2, 1)]
    never = spec_for(stored(SESSIONS["named"])).create()
    never.update(*(np.delete(np.concatenate(c), slice(8, 16), 0) for c in zip(*parts, strict=True)))
    assert [each.first for each in model.slices()] == [1, 17, 25, 33, 38, 46]
    assert all(each.since.year >= 2026 for each in model.slices())
    for found in (model.ls(), model.ls(last=52)):
        assert_allclose(found.theta, never.ls().theta, atol=1e-10)


def assert_serves(service, folder):
    with Client(service.url, "k") as client:
        names = sessions_in(folder)
        others = ["empty"] if folder.name == "format-1" else ["empty", "past"]
        assert [session.id for session in client.sessions()] == sorted([*names, *others])
        if "past" in others:
            assert_has_its_past(loads(client.export("past")))
            assert_has_its_past(loads((folder / "past.npz").read_bytes()))
        for name in names:
            assert client.send(name, *history(name)[1], source="probe", key="kept").duplicate
            client.send(name, *history(name)[3], source="probe")
            assert_same(loads(client.export(name)), name)
            counts = {source.source: source.n for source in client.sources(name)}
            assert sum(counts.values()) == expected(name).n
            assert folder.name == "format-1" or list(counts) == ["probe"]
    with Client(service.url, (folder / "token.txt").read_text()) as reader:
        assert reader.session("named").features == ["a", "b", "c"]


@every_format
def test_exported_states_open_and_go_on(folder):
    for name in sessions_in(folder):
        model = loads((folder / f"{name}.npz").read_bytes())
        feed(model, history(name)[3])
        assert_same(loads(dumps(model)), name)


@every_format
def test_the_keys_of_an_outside_redis_open(folder, tmp_path):
    with Redis(tmp_path) as server:
        for command in json.loads((folder / "keys.json").read_text()):
            name, *arguments = map(base64.b64decode, command)
            server.client.execute_command(name.decode(), *arguments)
        with Service(
            tmp_path, redis_url=server.url, admin_key="k", idempotency_ttl=1e10
        ) as service:
            assert_serves(service, folder)


@every_format
def test_the_embedded_data_directory_opens(folder, tmp_path):
    shutil.copytree(folder / "data", tmp_path / "olspice-data")
    with Service(tmp_path, admin_key="k", idempotency_ttl=1e10) as service:
        assert_serves(service, folder)
        service.stop()
