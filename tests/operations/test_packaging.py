"""Each way of installing runs the main job from outside the checkout. These use committed files."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys

import pytest

from tests.calls import ok, post_rows
from tests.processes import ROOT, Service
from tests.scenes import fitted, scene

pytestmark = pytest.mark.packaging


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


def installed(pip):
    listed = json.loads(subprocess.check_output([pip, "list", "--format=json"]))
    return {package["name"] for package in listed} - {"pip", "setuptools"}


def assert_does_the_job(service):
    rows, values, _ = scene(100, 20)
    ok(post_rows(service.http, "/sessions/a", rows, values))
    assert ok(service.http.get("/sessions/a/theta"))["theta"] == pytest.approx(
        fitted(rows, values).theta
    )
    for page in ("/", "/static/main.js", "/static/style.css", "/docs"):
        assert service.http.get(page).is_success


@pytest.fixture
def clone(tmp_path):
    run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    return tmp_path / "clone"


def test_make_run_serves_from_a_fresh_clone(clone):
    # An outer make would pass on the ARGS that are meant for pytest.
    with Service(clone, command=["make", "run", "ARGS="]) as service:
        assert_does_the_job(service)
        os.killpg(service.process.pid, signal.SIGINT)
        service.process.wait(60)
        assert "shutdown complete" in service.log


def test_a_wheel_and_a_git_install_run(clone, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    pip, olspice = tmp_path / "env/bin/pip", tmp_path / "env/bin/olspice"
    run(pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, clone)
    for number, source in enumerate([*tmp_path.glob("olspice-*.whl"), f"git+file://{clone}"]):
        run(pip, "install", "--quiet", "--no-compile", source)
        run(pip.with_name("python"), "-I", "-c", "from olspice import Client, OnlineSpice")
        assert "olspice-client" not in installed(pip)
        with Service(tmp_path / f"elsewhere-{number}", command=[olspice, "serve"]) as service:
            assert_does_the_job(service)
            assert service.stop() == 0
        run(pip, "uninstall", "--quiet", "--yes", "olspice")
    assert number == 1


DEVICE = """
import sys
import app, olspice

with olspice.Client(sys.argv[1]) as client:
    client.send(sys.argv[2], [[1, 0], [0, 1], [1, 1]], [2, 3, 5])
    print(app.OWNER, client.theta(sys.argv[2], "ls").theta.round(9))
try:
    from olspice import OnlineSpice
except ImportError as error:
    print(error)
"""


@pytest.mark.parametrize("source", ["{}/client", "git+file://{}#subdirectory=client"])
def test_the_small_client_is_small_and_works_beside_the_users_own_app(
    clone, tmp_path, service, sid, source
):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    pip, [packages] = tmp_path / "env/bin/pip", (tmp_path / "env").glob("lib/*/site-packages")
    before = set(packages.rglob("*"))
    run(pip, "install", "--quiet", "--compile", source.format(clone))
    assert len(installed(pip)) <= 10
    assert sum(file.stat().st_size for file in set(packages.rglob("*")) - before) < 100e6
    [record] = packages.glob("olspice_client-*/RECORD")
    assert {line.split("/")[0] for line in record.read_text().split()} == {
        "olspice",
        record.parent.name,
    }
    assert "Tag: py3-none-any" in record.with_name("WHEEL").read_text()

    (project := tmp_path / "project/app").mkdir(parents=True)
    (project / "__init__.py").write_text("OWNER = 'the user'")
    (project.parent / "device.py").write_text(DEVICE)
    command = [pip.with_name("python"), "-E", project.parent / "device.py", service.url, sid]
    answer, refusal = subprocess.check_output(command, text=True).splitlines()
    assert answer == "the user [2. 3.]"
    assert "only the clients are installed" in refusal


def test_the_dockerfiles_commands_run_in_a_clean_directory(clone, tmp_path):
    """Its absolute paths move under a scratch root. Base images and users are not replayed."""
    text = (clone / "Dockerfile").read_text().replace("\\\n", " ")
    text = re.sub(r"(?<=[ =])(/opt|/var|/data|/build)", rf"{tmp_path}/root\1", text)
    text = re.sub(r"useradd [^&]+&& |-o olspice ", "", text)
    included = re.findall(r"^!(.+)", (clone / ".dockerignore").read_text(), re.MULTILINE)
    env = os.environ | {"PATH": f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"}
    folder, commands = tmp_path, {}
    for instruction, rest in re.findall(r"^([A-Z]+) (.+)", text, re.MULTILINE):
        if instruction == "WORKDIR":
            (folder := tmp_path / rest).mkdir(parents=True, exist_ok=True)
        elif instruction == "COPY" and not rest.startswith("--from"):
            *sources, target = rest.split()
            assert set(sources) <= set(included)
            for source in sources:
                copy = shutil.copytree if (clone / source).is_dir() else shutil.copy
                copy(clone / source, folder / target)
        elif instruction == "COPY":
            shutil.rmtree(tmp_path / "root/build")  # The last stage has only what it copies.
        elif instruction == "ENV":
            env |= dict(pair.replace("$PATH", env["PATH"]).split("=") for pair in shlex.split(rest))
        elif instruction == "RUN":
            run("sh", "-c", rest, cwd=folder, env=env)
        elif instruction in ("CMD", "HEALTHCHECK"):
            commands[instruction] = json.loads(rest[rest.index("[") :])
    assert list((tmp_path / "root/var/cache/olspice").rglob("*.nbc"))
    service = Service(folder, command=commands["CMD"])
    service.env = env | {"OLSPICE_PORT": str(service.port), "OLSPICE_HOST": "127.0.0.1"}
    with service:
        run(*commands["HEALTHCHECK"], env=service.env)
        assert_does_the_job(service)
        assert service.stop() == 0
