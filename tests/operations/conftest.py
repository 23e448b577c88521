"""The store alone, without a service around it, on the embedded Valkey and the system's Redis."""

import pytest

from app.settings import Settings
from app.store.catalog import Catalog
from app.store.connection import Connection
from app.store.log import SessionLog, Writer
from app.store.tokens import Tokens
from tests.processes import Redis, program


@pytest.fixture(scope="module", params=["valkey", "redis-server"])
def server(request, tmp_path_factory):
    binary = None if request.param == "valkey" else program(request.param)
    with Redis(tmp_path_factory.mktemp("store"), binary=binary) as running:
        yield running


class Store:
    def __init__(self, url, **settings):
        self.settings = Settings(**settings)
        self.connection = Connection(url, self.settings)
        self.catalog = Catalog(self.connection, self.settings)
        self.tokens = Tokens(self.connection, self.settings)

    async def log(self, session_id="s", n=0):
        record, _ = await self.catalog.create(session_id, b"{}", n=n)
        return SessionLog(self.connection, self.settings, Writer(), session_id, record.epoch)


@pytest.fixture
async def connect(server):
    server.client.flushall()
    stores = []

    def make(url=server.url, **settings):
        stores.append(Store(url, **settings))
        return stores[-1]

    yield make
    for store in stores:
        await store.connection.close()
