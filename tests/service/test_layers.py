"""The layers around the routes, inside FastAPI and outside it."""

import httpx
import pytest
from fastapi import Response

from app.api.bodies import json_response
from app.main import create_app, create_direct_app
from tests.calls import refused

FRIEND = "http://friend.test"
both_apps = pytest.mark.parametrize("factory", [create_app, create_direct_app])
both_ways_in = pytest.mark.parametrize("route", ["/sessions/a/theta", "/sessions/a"])


async def ask(app, method, route, headers):
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
        return await client.request(method, f"http://localhost{route}", headers=headers)


@both_apps
@both_ways_in
async def test_a_crash_is_a_problem_document_with_the_requests_id(factory, route):
    # An application that was never started has no service, which no handler expects.
    response = await ask(factory(), "GET", route, {"X-Request-Id": "mine"})
    assert refused(response, 500) == "internal_error"
    assert response.json()["request_id"] == response.headers["X-Request-Id"] == "mine"


@both_apps
@both_ways_in
async def test_a_preflight_is_answered(factory, route, monkeypatch):
    monkeypatch.setenv("OLSPICE_CORS_ORIGINS", FRIEND)
    headers = {"Origin": FRIEND, "Access-Control-Request-Method": "GET"}
    response = await ask(factory(), "OPTIONS", route, headers)
    assert response.headers["Access-Control-Allow-Origin"] == FRIEND
    assert response.headers["X-Request-Id"]


@both_ways_in
async def test_added_middleware_sees_every_route(route):
    app = create_app()
    app.add_middleware(lambda _: Response(status_code=418))
    assert (await ask(app, "GET", route, {})).status_code == 418


def test_the_quick_response_is_the_ordinary_one():
    quick = json_response({"id": "é"})
    ordinary = Response('{"id":"é"}', media_type="application/json")
    for name, value in vars(ordinary).items():
        assert getattr(quick, name) == value
