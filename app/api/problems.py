"""Errors as RFC 9457 problem documents."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

import orjson
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.routing import Match

from app.errors import ConflictError, InvalidError, ServiceError
from app.process.logs import log, request_id
from estimator import InvalidStateError, MergeError


def document(status: int, code: str, detail: str) -> bytes:
    return orjson.dumps(
        {
            "type": "about:blank",
            "title": HTTPStatus(status).phrase,
            "status": status,
            "code": code,
            "detail": detail.encode(errors="replace").decode(),
            "request_id": request_id.get(),
        }
    )


def _respond(status: int, code: str, detail: str, headers: Mapping[str, str] | None) -> Response:
    return Response(document(status, code, detail), status, headers, "application/problem+json")


def response(error: Exception) -> Response:
    if isinstance(error, MergeError):
        error = ConflictError(str(error), "cannot_merge")
    elif not isinstance(error, ServiceError):
        code = "invalid_state" if isinstance(error, InvalidStateError) else None
        error = InvalidError(str(error), code)
    if error.status >= 500:
        log(logging.WARNING, "A request failed", code=error.code, detail=error.detail)
    return _respond(error.status, error.code, error.detail, error.headers)


async def _unrouted(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    headers = dict(error.headers or {})
    if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:  # Starlette would name just one route's.
        routes = [r for r in request.app.routes if r.matches(request.scope)[0] is Match.PARTIAL]
        methods = {method for route in routes for method in route.methods} or {"GET"}
        headers["Allow"] = ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
    code = HTTPStatus(error.status_code).name.lower()
    return _respond(error.status_code, code, f"{error.detail}: the routes are at /docs", headers)


def add_handlers(app: FastAPI) -> None:
    app.add_exception_handler(HTTPException, _unrouted)


def pass_on_crashes(app: FastAPI) -> None:
    """Leave an unexpected error to a layer around `app`. FastAPI would answer in plain text."""

    async def raise_again(_: Request, error: Exception) -> Response:
        raise error

    app.add_exception_handler(Exception, raise_again)
