"""A program written against a release keeps working. Never rewrite a fixture: add one."""

import json

import pytest

import estimator
from app import client
from app.cli.main import cli
from app.main import ENDPOINTS
from app.settings import Settings
from tests.processes import ROOT
from tests.promises.surface import breaks, describe, resolve, shown_imports

every_release = pytest.mark.parametrize(
    "file", sorted(ROOT.glob("tests/fixtures/surface-*.json")), ids=lambda file: file.stem
)


def broken(file=ROOT / "tests/fixtures/surface-1.json"):
    released = json.loads(file.read_text())
    return breaks(released, describe(released["python"]))


@every_release
def test_all_that_a_release_offered_is_still_there(file):
    assert broken(file) == []


def test_every_import_in_todays_docs_and_examples_works():
    names = shown_imports(ROOT)
    assert len(names) > 5
    assert all(resolve(name) is not None for name in names)


def test_additions_pass(monkeypatch):
    monkeypatch.setattr(estimator.OnlineSpice, "ridge", lambda self, lam, more=1, *, yet=2: None)
    monkeypatch.setattr(client.Client, "ping", lambda self: None, raising=False)
    assert broken() == []


@pytest.mark.parametrize(
    ("ridge", "complaint"),
    [
        (lambda self, penalty: None, "lost: estimator.OnlineSpice.ridge() takes lam by name"),
        (lambda self, *, lam: None, "lost: estimator.OnlineSpice.ridge() takes lam at place 0"),
        (lambda self, lam, more: None, "newly required: more in estimator.OnlineSpice.ridge()"),
    ],
)
def test_a_changed_signature_fails(monkeypatch, ridge, complaint):
    monkeypatch.setattr(estimator.OnlineSpice, "ridge", ridge)
    assert complaint in broken()


def test_a_removed_method_command_route_or_setting_fails(monkeypatch):
    monkeypatch.delattr(client.Client, "merge")
    kept = [command for command in cli.registered_commands if command.name != "list"]
    monkeypatch.setattr(cli, "registered_commands", kept)
    monkeypatch.setattr("app.main.ENDPOINTS", [e for e in ENDPOINTS if "predict" not in e.path])
    monkeypatch.delitem(Settings.model_fields, "max_streams")
    assert set(broken()) >= {
        "lost: app.client.Client.merge",
        "lost: olspice list",
        "lost: POST /sessions/{id}/predict query level may be number",
        "lost: OLSPICE_MAX_STREAMS defaults to 1000",
    }
