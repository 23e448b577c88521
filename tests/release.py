"""The first release's service, taken from the project's history, to run beside today's."""

import subprocess
import sys

import pytest

from tests.processes import ROOT, Service

COMMIT = "eb1656b"
# Without its warm-up it compiles only the kernels that a test uses, in a third of the time.
_SERVE = "import app.service, app.cli.main as cli; app.service.compile_kernels = int; cli.main()"


def released_service(directory, **settings):
    tree = ROOT / "build" / f"release-{COMMIT}"  # It stays, and its compiled kernels with it.
    if not (tree / "estimator").exists():
        files = subprocess.run(
            ["git", "-C", ROOT, "archive", COMMIT, "app", "estimator"], capture_output=True
        )
        if files.returncode:
            pytest.skip(f"this checkout's history lacks the commit {COMMIT}")
        tree.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", tree], input=files.stdout, check=True)
    service = Service(directory, command=[sys.executable, "-c", _SERVE, "serve"], **settings)
    service.env["PYTHONPATH"] = str(tree)
    return service
