import re
import signal

import httpx
import psutil
import pytest

from app.cli import simulation
from olspice import Client
from tests.processes import OLSPICE, Process, Service, environment, free_port, is_running, until


def test_the_demo_feeds_its_sessions_and_leaves_nothing(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command = [*OLSPICE, "demo", "--port", free_port()]
    with Process(command, tmp_path, environment() | {"TMPDIR": str(scratch)}) as demo:
        url = until(lambda: re.search(r"http://\S+", demo.log), 180)[0]
        until(lambda: sum(s["n"] > 5 for s in httpx.get(f"{url}sessions").json()["sessions"]) == 5)
        children = psutil.Process(demo.process.pid).children(recursive=True)
        assert demo.stop(signal.SIGINT) == 0
        assert len(children) == 2
        assert not any(map(is_running, children))
    assert list(scratch.iterdir()) == []
    assert not (tmp_path / "olspice-data").exists()


def test_twenty_seconds_of_the_demo_show_a_bad_device_a_change_and_a_spectrum(tmp_path):
    with Service(tmp_path) as service, Client(service.url) as client:
        devices = simulation.devices(client)

        def run(seconds):
            for _ in range(round(seconds / simulation.STEP_SECONDS)):
                for device in devices:
                    next(device)
            worst, second, *_ = service.http.get("/sessions/pumps/sources").json()["sources"]
            plant = service.http.get("/sessions/plant/theta?window=auto").json()
            return worst["rmse"] > 5 * second["rmse"] and worst["source"], plant["window"]["first"]

        assert run(7) == (False, 1)
        assert run(13) == ("pump-4", 769)
        spectrum = client.theta("vibration")
        assert len(spectrum.components) == 4
        assert spectrum.fundamental["frequency"] == pytest.approx(24.6, abs=0.01)
