"""A solve that never ends by itself, and ways to see whether a service is at it."""

import time

import psutil

from tests.calls import ok, post_rows
from tests.processes import until
from tests.scenes import scene

ROWS, VALUES, _ = scene(150, 300, correlation=0.999)


def endless(number=0):
    """A query whose solve takes the whole time budget."""
    return f"estimate=lasso&lam={1e-7 + 1e-10 * number}"


def fill(service, path):
    service.http.put(path, json={"p": 300, "sweeps": 0})
    ok(post_rows(service.http, path, ROWS, VALUES))


def processor_time(service):
    return sum(psutil.Process(service.process.pid).cpu_times()[:2])


def await_solving(service):
    before = processor_time(service)
    until(lambda: processor_time(service) > before + 0.15)


def await_rest(service):
    def is_at_rest():
        before = processor_time(service)
        time.sleep(0.3)
        return processor_time(service) < before + 0.02

    until(is_at_rest, 20)
