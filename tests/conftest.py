import os
import uuid

# Before NumPy loads: test processes and the servers that they start share two cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from olspice import Client
from tests.calls import ADMIN_KEY
from tests.processes import Redis, Service

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="session")
def service(tmp_path_factory, shared_redis):
    """A service with default settings. Tests share it, so each uses ids of its own."""
    with Service(tmp_path_factory.mktemp("service"), "--redis-url", shared_redis.url) as running:
        yield running


@pytest.fixture(scope="session")
def twin(tmp_path_factory, shared_redis):
    """A second replica on the same Redis."""
    with Service(tmp_path_factory.mktemp("twin"), redis_url=shared_redis.url) as running:
        yield running


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A service that needs the key in ADMIN_KEY."""
    directory = tmp_path_factory.mktemp("guarded")
    with Redis(directory) as server:
        settings = {"admin_key": ADMIN_KEY, "access_log": True, "keep_alive_seconds": 0.3}
        with Service(directory, redis_url=server.url, **settings) as running:
            running.redis = server
            yield running


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


@pytest.fixture
def sid():
    return f"s{uuid.uuid4().hex[:12]}"


@pytest.fixture
def path(sid):
    return f"/sessions/{sid}"
