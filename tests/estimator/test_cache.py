"""Compiled code, for a user who can write to none of the places where it is kept."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.processes import ROOT

# Root may write anywhere, so the script gives that up. The interpreter may lie in root's home, so
# all that it will need is imported first.
SCRIPT = """
import os, numba, numpy, pydantic, scipy.linalg.cython_lapack, scipy.special, scipy.optimize
numba.njit(lambda values: numpy.empty_like(values).sum())(numpy.ones(1))
class Model(pydantic.BaseModel):
    value: int = pydantic.Field(0, ge=0)
if os.geteuid() == 0:
    os.setgid(54321), os.setuid(54321)
from estimator.kernels.cones import excesses
print(excesses(numpy.array([[1.0, 3, 4]])), sum(excesses.stats.cache_hits.values()))
"""


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as name:  # pytest's own are private.
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "estimator", Path(name) / "estimator", ignore=skipped)
        yield Path(name)


def run(folder, script, **variables):
    env = {
        name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))
    }
    env |= {"HOME": str(folder / "home"), **variables}
    return subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=env, text=True)


def make_read_only(folder):
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555)


def test_with_nowhere_to_write_it_compiles_in_memory(folder):
    make_read_only(folder)
    assert run(folder, SCRIPT) == "[4.] 0\n"
    assert not list(folder.rglob("*.nbc"))


@pytest.mark.parametrize("named", [False, True])
def test_code_that_is_there_already_is_used(folder, named):
    variables = {"NUMBA_CACHE_DIR": str(folder / "cache")} if named else {}
    assert run(folder, SCRIPT.replace("os.geteuid() == 0", "False"), **variables) == "[4.] 0\n"
    assert [path.parts[len(folder.parts)] for path in folder.rglob("*.nbc")] == [
        "cache" if named else "estimator"
    ]
    make_read_only(folder)
    assert run(folder, SCRIPT, **variables) == "[4.] 1\n"
