"""A direct way to the routes under /sessions/{id}/, which carry nearly all requests.

FastAPI's router and its layers cost about as much as handling a sample. These routes need none of
them: each checks access, reads its body and renders its errors by itself.
"""

from collections.abc import Iterable

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.routing import GuardedRoute

_PREFIX = "/sessions/{id}/"


class Shortcut:
    def __init__(self, app: ASGIApp, routes: Iterable[GuardedRoute]) -> None:
        self._app = app
        self._routes = {
            (route.declared.method, "", "sessions", route.path.removeprefix(_PREFIX)): route
            for route in routes
            if route.path.startswith(_PREFIX)
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        parts = scope["path"].split("/") if scope["type"] == "http" else []
        session_id = parts.pop(2) if len(parts) == 4 else ""
        route = self._routes.get((scope["method"], *parts)) if session_id else None
        if route is None:
            await self._app(scope, receive, send)
            return
        scope["route"], scope["path_params"] = route, {"id": session_id}
        response = await route.respond(Request(scope, receive))
        await response(scope, receive, send)
