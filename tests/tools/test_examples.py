import re
import subprocess
import sys

import matplotlib.image
import pytest
from sklearn.datasets import load_diabetes

from olspice import Client
from tests.processes import ROOT, Service, environment
from tests.scenes import conic_minimiser, objective


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("examples")) as running:
        yield running
        running.stop()


def run(name, service):
    printed = subprocess.check_output(
        [sys.executable, ROOT / f"examples/{name}.py"],
        cwd=service.directory,
        env=environment(url=service.url) | {"MPLBACKEND": "agg"},
        text=True,
    )
    assert matplotlib.image.imread(service.directory / f"{name}.png").std() > 0.05
    return printed


def test_four_clients_bring_the_diabetes_table_to_the_optimum(embedded):
    assert run("diabetes", embedded).startswith("n = 442")
    rows, values = load_diabetes(scaled=False, return_X_y=True)
    rows, values = rows - rows.mean(axis=0), values - values.mean()
    with Client(embedded.url) as client:
        reached = objective(rows, values, client.theta("diabetes").theta)
    assert reached == pytest.approx(
        objective(rows, values, conic_minimiser(rows, values)), rel=1e-4
    )


def test_the_sunspot_cycle_lasts_eleven_years(embedded):
    assert 10.8 < float(re.search(r"([\d.]+) years", run("spectrum", embedded))[1]) < 11.2


def test_two_devices_learn_the_echo_path(embedded):
    assert float(re.search(r"(\S+) dB", run("echo_path", embedded))[1]) < -30


def test_the_radar_finds_every_scatterer(embedded):
    assert run("radar", embedded).startswith("15 of 15")


def test_one_bad_device_of_eight_ruins_only_the_plain_session(embedded):
    printed = run("faulty_device", embedded)
    plain, robust = map(float, re.findall(r"(\S+) dB", printed))
    assert robust < -45 < -20 < plain
    assert re.search(r"warns of outliers: .*'device-5'", printed)
    assert "set aside 150 samples of device-5" in printed
