"""The ASGI application: `uvicorn app.main:app`, or `--factory app.main:create_direct_app`."""

import contextlib
import gc
import sys
from collections.abc import AsyncIterator
from functools import partial
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware import Middleware
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from app import dashboard
from app.api import (
    estimates,
    events,
    health,
    history,
    openapi,
    periodogram,
    problems,
    samples,
    sessions,
    state,
    tables,
    tokens,
)
from app.api.middleware import HeadAsGet, Observed
from app.api.mounting import StartsWhenMounted
from app.api.routing import Endpoint, GuardedRoute
from app.api.shortcut import Shortcut
from app.errors import StartupError
from app.process import logs
from app.process.platforms import embedded_server
from app.process.supervision import stop_with_parent
from app.service import Service
from app.settings import Settings, load_settings

ENDPOINTS: list[Endpoint] = [
    samples.post_samples,
    estimates.get_theta,
    estimates.predict,
    periodogram.get_periodogram,
    history.get_history,
    history.discard,
    events.follow,
    sessions.put_session,
    sessions.get_session,
    sessions.get_sources,
    sessions.delete_session,
    sessions.post_session,
    sessions.list_sessions,
    state.export_state,
    state.restore_state,
    state.merge_state,
    tokens.issue_token,
    tokens.revoke_token,
    *tables.ENDPOINTS,
    health.healthz,
    health.readyz,
    health.get_metrics,
]


@contextlib.asynccontextmanager
async def _running(app: FastAPI) -> AsyncIterator[Service]:
    settings: Settings = app.state.settings
    async with contextlib.AsyncExitStack() as stack:
        try:
            if settings.redis_url:
                url = settings.redis_url.get_secret_value()
            else:
                url = stack.enter_context(embedded_server(settings.data_dir)).url
            service = Service(settings, url)
            await stack.enter_async_context(service.running())
        except StartupError as error:
            logs.logger.critical("Cannot start: %s", error)
            raise
        app.state.service = service
        try:
            yield service
        finally:
            del app.state.service


@contextlib.asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    logs.configure(app.state.settings.log_format)
    stop_with_parent()
    async with _running(app):
        sys.setswitchinterval(2e-4)  # By default a solve could keep the GIL from requests for 5 ms.
        gc.freeze()  # Otherwise each full garbage collection would walk Numba's million objects.
        gc.set_threshold(10_000)  # The default is less than a few dozen requests hold at once.
        yield


def _build(settings: Settings) -> tuple[FastAPI, list[Middleware]]:
    """The routes, and the layers that belong around them, innermost first."""
    app: FastAPI = FastAPIOffline(
        title="olspice",
        summary="Devices post y = h @ theta + noise; anyone reads the current sparse theta.",
        version=version("olspice"),
        lifespan=_lifespan,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # /metrics serves instead.
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.settings = settings
    routes = [GuardedRoute(endpoint) for endpoint in ENDPOINTS]
    app.router.routes.extend(routes)
    dashboard.add_to(app)
    problems.add_handlers(app)
    openapi.document(app)
    layers = [
        Middleware(StartsWhenMounted, owner=app, running=partial(_running, app)),
        Middleware(HeadAsGet),
        Middleware(Shortcut, routes=routes, owner=app),
    ]
    if settings.cors_origins:
        layers.append(
            Middleware(
                CORSMiddleware,
                allow_origins=settings.cors_origins,
                allow_methods=["*"],
                allow_headers=["*"],
                expose_headers=["ETag", "Location", "Retry-After", "X-Request-Id"],
            )
        )
    return app, [*layers, Middleware(Observed, access_log=settings.access_log)]


def create_app(settings: Settings | None = None) -> FastAPI:
    """An ordinary FastAPI application, to mount or to add middleware to."""
    app, layers = _build(settings or load_settings())
    for layer, arguments, options in layers:
        app.add_middleware(layer, *arguments, **options)
    return app


def create_direct_app() -> ASGIApp:
    """`create_app`, but quicker: the busiest routes are answered before FastAPI's middleware."""
    core, layers = _build(load_settings())
    problems.pass_on_crashes(core)
    app: ASGIApp = core
    for layer, arguments, options in layers:
        app = layer(app, *arguments, **options)
    return app


app = create_app()
