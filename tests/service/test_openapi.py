import os
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from tests.calls import ADMIN_KEY, ok
from tests.processes import Service


@pytest.fixture
def spec(http):
    return ok(http.get("/openapi.json"))


def test_every_body_has_an_example_that_fits_its_schema(spec):
    operations = [operation for path in spec["paths"].values() for operation in path.values()]
    assert len(operations) >= 18
    for operation in operations:
        for body in (operation.get("requestBody", {}), *operation["responses"].values()):
            for media_type, content in body.get("content", {}).items():
                assert content.get("examples") or content.get("example"), operation["operationId"]
                if media_type in ("application/json", "application/problem+json"):
                    schema = content["schema"] | {"components": spec["components"]}
                    for example in content["examples"].values():
                        jsonschema.validate(example["value"], schema)


def test_the_examples_of_settings_and_samples_are_accepted(spec, http, path):
    def examples(route, method):
        return spec["paths"][route][method]["requestBody"]["content"]["application/json"][
            "examples"
        ]

    for name, example in examples("/sessions/{id}", "put").items():
        ok(http.put(f"{path}-{name}", json=example["value"]), 201)
    for name, example in examples("/sessions/{id}/samples", "post").items():
        target = "echo_path" if name == "dictionary" else name
        ok(http.post(f"{path}-{target}/samples", json=example["value"]))


def test_schemathesis_finds_no_500_and_no_undocumented_answer(tmp_path):
    # Most requests go to sessions that exist, or they would all end at a 404.
    (tmp_path / "schemathesis.toml").write_text(
        '[dictionaries.ids]\nvalues = ["plain", "named", "echo", "radar"]\n'
        '[parameters]\n"path.id" = { dictionary = "ids", probability = 0.8 }\n'
    )
    (tmp_path / "hooks.py").write_text(
        "import schemathesis\n"
        "schemathesis.serializer.alias(\n"
        "    ['application/x-ndjson', 'application/x-npy'], 'application/octet-stream'\n"
        ")\n"
    )
    env = os.environ | {"SCHEMATHESIS_HOOKS": str(tmp_path / "hooks.py")}
    with Service(tmp_path, admin_key=ADMIN_KEY, max_p=64, solve_seconds=0.2) as service:
        for name, settings in {
            "plain": {"p": 1},
            "named": {"features": ["temp", "load"], "intercept": True},
            "echo": {"dictionary": {"kind": "fir", "taps": 3}},
            "radar": {"dictionary": {"kind": "fourier2d", "shape": [2, 2]}},
        }.items():
            ok(service.http.put(f"/sessions/{name}", json=settings), 201)
        checks = "not_a_server_error,status_code_conformance,"
        checks += "content_type_conformance,response_schema_conformance"
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{service.url}/openapi.json",
        ]
        command += ["--seed", "1", "--max-examples", "60", "--checks", checks]
        command += [
            "--phases",
            "examples,fuzzing",
            "--header",
            f"Authorization: Bearer {ADMIN_KEY}",
        ]
        command += [
            "--exclude-operation-id-regex",
            "follow|delete_session",
            "--suppress-health-check",
            "all",
        ]
        result = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300
        )
        assert result.returncode == 0, result.stdout + result.stderr
        assert service.metric("olspice_requests_total") > 300
        service.stop()
