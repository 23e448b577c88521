"""Exporting, restoring and merging whole states."""

from fastapi import Response

from app.api import examples
from app.api.access import Access
from app.api.routing import Call, endpoint
from app.api.sessions import created
from app.api.writes import commit, key_and_fingerprint
from app.errors import ConflictError
from app.ingest.spec import encode_spec
from app.ingest.state import read_state, state_spec
from app.sessions.entries import encode_merge
from app.sessions.live import LiveSession
from app.store.log import Write
from estimator import dumps
from estimator.state.merging import check_mergeable


async def _checked(call: Call, body: bytes) -> tuple[bytes, int, float | None]:
    """The state written anew, so that nothing else in the upload is stored; its n and error."""

    def check() -> tuple[bytes, int, float | None]:
        model = read_state(body, call.service.settings)
        return dumps(model), model.n, model.prequential_rmse

    async with call.service.compute.solver():
        return await call.service.compute.run(check)


@endpoint("GET", "/sessions/{id}/state", Access.READ, responses={200: examples.STATE})
async def export_state(call: Call) -> Response:
    """Export a session as .npz, without its tokens and idempotency keys."""

    async def export(live: LiveSession) -> Response:
        await live.sync()
        state = await live.readings.export()
        headers = {"Content-Disposition": f'attachment; filename="{live.id}.npz"'}
        return Response(state, 200, headers, "application/octet-stream")

    return await call.use(export)


@endpoint(
    "PUT",
    "/sessions/{id}/state",
    Access.ADMIN,
    body=examples.STATE,
    responses={201: examples.SESSION},
)
async def restore_state(call: Call) -> Response:
    """Restore an exported state under an unused id."""
    service, body = call.service, await call.body("max_state_bytes")
    spec, sources = await service.compute.run(state_spec, body, service.settings)
    state, n, rmse = await _checked(call, body)
    record, is_new = await service.sessions.create(
        call.session_id, encode_spec(spec), state, n, sources
    )
    if not is_new:
        raise ConflictError(f"session {call.session_id!r} exists already", "session_exists")
    return created(call.session_id, spec, n, record.created_ms, rmse)


@endpoint(
    "POST",
    "/sessions/{id}/merge",
    Access.WRITE,
    body=examples.STATE,
    headers=["Idempotency-Key"],
    responses={200: examples.RECEIPT},
)
async def merge_state(call: Call) -> Response:
    """Add an exported state with the same settings, as if its samples had been posted."""
    service, body = call.service, await call.body("max_state_bytes")
    spec, sources = await service.compute.run(state_spec, body, service.settings)

    async def merge(live: LiveSession) -> Response:
        await live.sync()
        check_mergeable(live.spec.settings, spec.settings)
        state, n, _ = await _checked(call, body)
        payload = await service.compute.run(encode_merge, state)
        identity = await service.compute.run(key_and_fingerprint, call, body)
        return await commit(live, Write(payload, n, *identity, sources))

    return await call.use(merge)
