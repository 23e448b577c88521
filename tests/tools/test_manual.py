import json
import subprocess

import pytest

from tests import manual
from tests.calls import ADMIN_KEY
from tests.processes import ROOT, environment, program


@pytest.mark.parametrize("name", ["README.md", "docs/guide.md"])
def test_a_pages_commands_print_what_it_shows(name, tmp_path):
    program("curl")
    page = ROOT / name
    steps = manual.follow(page, tmp_path)
    assert sum(bool(step.shown) for step in steps) >= 2
    assert len(steps) >= page.read_text().count("\n$ ")
    for step in steps:
        assert step.is_right, (
            f"$ {step.command}\nended with {step.status}, and printed\n{step.printed}\n"
            f"If that is right, `python -m tests.manual {name}` puts it in the page."
        )


@pytest.mark.parametrize(
    ("shown", "printed", "is_same"),
    [
        ("flow  0.120", "flow 0.1204\n", True),
        ("flow 0.120", "flow 0.123", False),
        ("flow 0.120", "flow -0.120", False),
        ("9.18e+03", "9.11e+03", False),
        ("n = 1,157", "n = 1,158", False),
        ("at 2026-01-02 03:04:05", "at 2031-11-12 13:14:15", True),
        ('{"n":0,...}', '{"n":0,"p":4}', True),
        ('{"n":0,...}', '{"n":1,"p":4}', False),
        ("noise 0.1", "noise 0.1\nwarning: drift", False),
    ],
)
def test_outputs_agree_only_up_to_times_gaps_and_rounding(shown, printed, is_same):
    assert manual.agrees(shown, printed) == is_same


def test_the_shell_device_keeps_what_may_yet_count_and_sets_aside_what_cannot(
    guarded, path, tmp_path
):
    program("curl")

    def device(token, *sample):
        variables = environment() | {"SAMPLES_URL": f"{guarded.url}{path}/samples", "TOKEN": token}
        command = ["sh", ROOT / "examples/device.sh", *sample]
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    guarded.http.put(path, json={"p": 2}).raise_for_status()
    assert device("wrong", '{"h": [1, 2], "y": 3}').returncode == 1
    assert device("wrong", '{"h": [1, 2, 3], "y": 3}').returncode == 1
    waiting = {file: file.read_text() for file in tmp_path.glob("outbox/*")}
    assert len(waiting) == 2

    assert json.loads(device(ADMIN_KEY).stdout)["accepted"] == 1
    assert [file.read_text() for file in tmp_path.glob("*/*")] == ['{"h": [1, 2, 3], "y": 3}']
    assert not any((tmp_path / "outbox").iterdir())

    for file, sample in waiting.items():  # As if the power had failed before they were removed
        file.write_text(sample)
    assert json.loads(device(ADMIN_KEY).stdout)["duplicate"]
    assert guarded.http.get(path).json()["n"] == 1
