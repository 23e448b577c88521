"""Creating, reading, listing and deleting sessions."""

import contextlib
import secrets
from dataclasses import replace
from typing import TypeVar
from urllib.parse import quote

from fastapi import Response

from app.api import examples, render, schemas
from app.api.access import Access
from app.api.bodies import json_response
from app.api.routing import Call, endpoint
from app.errors import ConflictError, DamagedError, NoSessionError, TooLargeError
from app.ingest.captions import CaptionedSettings, encode_captions
from app.ingest.formats import format_of
from app.ingest.json_text import decode_json
from app.ingest.spec import (
    SWITCHES,
    names_bytes,
    requested_spec,
    stored_spec,
    validated,
)
from app.sessions.live import LiveSession
from app.sessions.readings import Query
from app.store.catalog import Record
from estimator.dictionaries.declaration import StrictModel
from estimator.models import Spec

_Body = TypeVar("_Body", bound=StrictModel)


async def read_model(call: Call, model: type[_Body]) -> _Body:
    limits = call.service.settings
    format_of(call.headers.get(b"content-type", ""), "json")
    body = await call.body()
    if len(body) > names_bytes(limits.max_p, limits):
        raise TooLargeError("the body is larger than any settings can be")
    return validated(model, decode_json(body, limits))


def created(call: Call, record: Record, spec: Spec, rmse: float | None = None) -> Response:
    content = render.session(record, spec)
    root = quote(call.scope.get("root_path", "").rstrip("/"))
    location = {"Location": f"{root}/sessions/{record.id}"}
    return json_response(content | {"prequential_rmse": rmse}, 201, location)


async def _describe(live: LiveSession) -> Response:
    await live.sync()
    position, rmse = await live.replica.inspect(lambda model: model.prequential_rmse, quick=True)
    record = replace(live.record, n=position.n, updated_ms=live.replica.updated_ms)
    content = render.session(record, live.spec) | {"p": live.spec.column_count}
    return json_response(content | {"prequential_rmse": rmse})


async def _create(call: Call, session_id: str, settings: CaptionedSettings) -> Response:
    service = call.service
    spec = requested_spec(settings, service.settings)
    captions = encode_captions(settings.target, settings.units, service.settings)
    record, is_new = await service.sessions.create(session_id, spec, captions=captions)
    if is_new:
        return created(call, record, spec)
    theirs = stored_spec(record.settings).settings
    names = dict.fromkeys([*spec.settings, *SWITCHES])
    if settings.history_slices is None:  # Then the limits chose it, and they may have changed.
        names.pop("history_slices", None)
    if differing := [name for name in names if spec.settings.get(name) != theirs.get(name)]:
        raise ConflictError(
            f"session {session_id!r} exists with other settings: {', '.join(differing)}",
            "settings_differ",
        )
    return await service.sessions.use(session_id, _describe)


_CREATED = {200: examples.SESSION, 201: examples.SESSION}


@endpoint("PUT", "/sessions/{id}", Access.ADMIN, body=examples.SETTINGS, responses=_CREATED)
async def put_session(call: Call) -> Response:
    """Create a session.

    200 if it exists with the same settings, and 409 if they differ.
    """
    return await _create(call, call.session_id, await read_model(call, CaptionedSettings))


@endpoint("POST", "/sessions", Access.ADMIN, body=examples.NEW_SESSION, responses=_CREATED)
async def post_session(call: Call) -> Response:
    """Create a session, with a generated id unless the body has one."""
    settings = await read_model(call, schemas.NewSession)
    return await _create(call, settings.id or secrets.token_hex(12), settings)


@endpoint("GET", "/sessions/{id}", Access.VIEW, responses={200: examples.SESSION})
async def get_session(call: Call) -> Response:
    """Read a session's settings, sample count and running error."""
    return await call.use(_describe)


@endpoint("GET", "/sessions/{id}/sources", Access.VIEW, responses={200: examples.SOURCES})
async def get_sources(call: Call) -> Response:
    """Read each source's count, last arrival and recent errors, worst first.

    The list is empty until a sample names its source. Unnamed samples then stand under "".
    """

    async def read(live: LiveSession) -> Response:
        await live.sync()
        estimate = None
        if not live.spec.has_online:
            estimate = (await live.readings.get(Query(live.spec.default_estimate))).estimate
        _, reports = await live.replica.inspect(
            lambda model: model.sources(estimate), quick=estimate is None
        )
        return json_response({"sources": [vars(report) for report in reports]})

    return await call.use(read)


@endpoint("DELETE", "/sessions/{id}", Access.ADMIN, responses={204: None})
async def delete_session(call: Call) -> Response:
    """Delete a session, with its tokens."""
    try:
        existed = await call.service.catalog.delete(call.session_id)
    finally:
        call.service.sessions.forget(call.session_id)
    if not existed:
        raise NoSessionError(call.session_id)
    return Response(status_code=204)


@endpoint(
    "GET",
    "/sessions",
    Access.ADMIN,
    query=schemas.PageQuery,
    responses={200: examples.SESSION_PAGE},
)
async def list_sessions(call: Call) -> Response:
    """List sessions in order of id.

    A page may be short. The list is complete when `next_cursor` is null.
    """
    query = call.query(schemas.PageQuery)
    records, cursor = await call.service.catalog.page(query.cursor, query.limit)
    listed = []
    for record in records:
        with contextlib.suppress(DamagedError):  # One bad session must not hide the others.
            listed.append(render.session(record, stored_spec(record.settings)))
    return json_response({"sessions": listed, "next_cursor": cursor})
