"""The dashboard: static files that use the public API. They hold no data, so they need no key."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

_STATIC = Path(__file__).parent / "static"
# Plotly sets styles from its script, and draws heat maps as data: images.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)


async def _page() -> FileResponse:
    headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
    return FileResponse(_STATIC / "index.html", headers=headers)


async def _plotly() -> FileResponse:
    package = find_spec("plotly")  # Only its bundled script is needed, so it is not imported.
    assert package is not None
    script = Path(str(package.origin)).parent / "package_data" / "plotly.min.js"
    return FileResponse(script, headers={"Cache-Control": "max-age=86400"})


def add_to(app: FastAPI) -> None:
    app.get("/", include_in_schema=False)(_page)
    app.get("/static/plotly.min.js", include_in_schema=False)(_plotly)
    app.mount("/static", StaticFiles(directory=_STATIC))
