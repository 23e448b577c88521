import asyncio
import subprocess
import sys

import httpx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from app import client as package
from olspice import (
    AccessError,
    AsyncClient,
    Client,
    InvalidRequestError,
    NotFoundError,
    OlspiceError,
    TransportError,
)
from olspice.client.requests import Request, exchange
from tests.calls import ADMIN_KEY
from tests.cutter import Cutter
from tests.processes import free_port
from tests.scenes import fitted, scene


def test_importing_it_loads_neither_numba_nor_fastapi():
    code = "import sys, app.client, app.cli.main; print({'numba', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_both_clients_offer_the_same_and_every_error_has_one_root():
    def offered(kind):
        return {name.replace("aclose", "close") for name in vars(kind) if name[0] != "_"}

    assert offered(Client) == offered(AsyncClient)
    errors = [getattr(package, name) for name in package.__all__ if name.endswith("Error")]
    assert len(errors) == 8
    assert all(issubclass(error, OlspiceError) for error in errors)


def test_large_arrays_are_cut_and_lost_replies_are_retried_without_doubling(service, sid):
    rows, values, _ = scene(500, 10, complex)
    with (
        Cutter(service.port) as cutter,
        Client(f"127.0.0.1:{cutter.port}", request_bytes=9000) as client,
    ):
        cutter.cut_next(3, b"POST ")
        assert client.send(sid, rows, values, key="run").n == 500
        assert cutter.cuts == 3
        assert_array_equal(client.theta(sid).theta, fitted(rows, values).theta)
        again = client.send(sid, rows, values, key="run")
        assert (again.n, again.accepted, again.duplicate) == (500, 0, True)

        state = client.export(sid)
        cutter.cut_next(1, b"DELETE ")
        client.delete(sid)
        cutter.cut_next(1, b"PUT ")
        assert client.restore(sid, state).n == 500
        assert cutter.cuts == 5


def test_a_request_that_is_too_large_is_halved(service, sid):
    with Client(service.url, request_rows=10**6, request_bytes=10**8) as client:
        receipt = client.send(sid, np.ones(250_000), np.ones(250_000))
    assert receipt.accepted == 250_000


async def test_async_devices_share_a_session(guarded, sid):
    rows, values, _ = scene(80, 5)
    async with AsyncClient(guarded.url, ADMIN_KEY) as admin:
        await admin.create(sid, p=5)
        token = await admin.create_token(sid, "write")
        async with AsyncClient(guarded.url, token.token) as device:
            await asyncio.gather(*map(device.send, [sid] * 80, rows, values))
            events = device.events(sid, "ls")
            assert (await anext(events)).theta == pytest.approx(np.linalg.lstsq(rows, values)[0])
            await events.aclose()
            with pytest.raises(AccessError, match="admin key"):
                await device.delete(sid)
        assert sid in [session.id for session in await admin.sessions()]


def test_errors_carry_the_servers_message(client, sid):
    with pytest.raises(NotFoundError, match=sid) as caught:
        client.theta(sid)
    assert (caught.value.status, caught.value.code) == (404, "session_not_found")
    client.create(sid, p=2)
    with pytest.raises(InvalidRequestError, match="row 0: h has 3 values"):
        client.send(sid, [1, 2, 3], 1)
    with pytest.raises(InvalidRequestError, match="row 29999"):
        client.send(sid, np.ones((30_000, 2)), np.r_[np.ones(29_999), np.nan])
    assert client.session(sid).n == 0
    with pytest.raises(InvalidRequestError, match="no session id"):
        client.session("..")
    with (
        pytest.raises(TransportError, match="cannot reach"),
        Client(f"127.0.0.1:{free_port()}", retries=1) as lost,
    ):
        lost.sessions()


def test_pauses_grow_and_honour_retry_after():
    steps, pauses = exchange(Request("GET", "/"), retries=9), []
    next(steps)
    for headers in ({}, {}, {}, {}, {"Retry-After": "30"}):
        pauses.append(steps.send(httpx.Response(503, headers=headers)))
        next(steps)
    assert pauses == sorted(pauses)
    assert pauses[3] > 3 * pauses[0]
    assert pauses[4] == 30
