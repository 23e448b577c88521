"""A direct way to the routes under /sessions/{id}/, which carry nearly all requests.

FastAPI's router and its layers cost about as much as handling a sample. These routes need none of
them: each checks access, reads its body and renders its errors by itself.
"""

import re
from collections.abc import Iterable

from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.mounting import is_mounted
from app.api.routing import GuardedRoute

_PREFIX = "/sessions/{id}/"
_PATH = re.compile("/sessions/([^/]+)/([^/]+)")


class Shortcut:
    """Outside of FastAPI, it must be told the `owner` of the routes."""

    def __init__(self, app: ASGIApp, routes: Iterable[GuardedRoute], owner: FastAPI) -> None:
        self._app, self._owner = app, owner
        self._routes = {
            (route.declared.method, route.path.removeprefix(_PREFIX)): route
            for route in routes
            if route.path.startswith(_PREFIX)
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match = None
        if scope["type"] == "http" and not is_mounted(scope):
            match = _PATH.fullmatch(scope["path"].removeprefix(scope.get("root_path", "")))
        if match is None or (route := self._routes.get((scope["method"], match[2]))) is None:
            await self._app(scope, receive, send)
            return
        scope["app"], scope["route"], scope["path_params"] = self._owner, route, {"id": match[1]}
        response = await route.respond(scope, receive)
        await response(scope, receive, send)
