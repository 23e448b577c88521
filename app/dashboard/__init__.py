"""The dashboard: static files that use the public API. They hold no data, so they need no key."""

from functools import cache
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.routing import Mount

from app.dashboard.assets import Asset, Assets

_STATIC = Path(__file__).parent / "static"
_ASSETS = Assets(_STATIC)
_POLICY = "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"


@cache
def _index() -> Asset:
    """It names every script, so that a browser need not find them one import at a time."""
    scripts = (name for name in _ASSETS.files if name.endswith(".js"))
    links = "".join(f'<link rel="modulepreload" href="static/{name}" />' for name in scripts)
    page = (_STATIC / "index.html").read_text("utf-8").replace("</head>", f"{links}</head>")
    return Asset(page.replace('"static/', f'"static/{_ASSETS.version}/').encode(), "text/html")


def _page(request: Request) -> Response:
    response = _index().response(request, "no-cache")
    response.headers["Content-Security-Policy"] = _POLICY
    return response


def add_to(app: FastAPI) -> None:
    for route in app.routes:  # The scripts of /docs, which come uncompressed and uncached
        if isinstance(route, Mount) and isinstance(route.app, StaticFiles):
            route.app = Assets(Path(str(route.app.directory)), "public, max-age=86400")
    app.get("/", include_in_schema=False)(_page)
    app.mount("/static", _ASSETS)
