"""Exporting, restoring and merging whole states."""

from functools import partial

from fastapi import Response

from app.api import examples
from app.api.access import Access
from app.api.routing import Call, endpoint
from app.api.sessions import created
from app.api.writes import receipt, write_of
from app.errors import ConflictError
from app.ingest.growth import state_claim
from app.ingest.state import read_state, state_spec
from app.sessions.entries import encode_merge
from app.sessions.live import LiveSession
from app.sessions.readings import Export
from estimator import dumps
from estimator.models import Spec
from estimator.state.merging import check_mergeable


async def _checked(
    call: Call, body: bytes, spec: Spec, order: list[str] | None = None
) -> tuple[bytes, int, float | None]:
    """The state written anew, so that nothing else in the upload is stored; its n and error."""
    compute = call.service.compute

    def check() -> tuple[bytes, int, float | None]:
        model = read_state(body, call.service.settings, order)
        return dumps(model), model.n, model.prequential_rmse

    checking = compute.in_turn(call.session_id, spec.solve_bytes(1), partial(compute.run, check))
    return await call.unless_hung_up(checking)


class _ExportResponse(Response):
    media_type = "application/octet-stream"

    def __init__(self, export: Export, session_id: str) -> None:
        disposition = f'attachment; filename="{session_id}.npz"'
        super().__init__(export.state, headers={"Content-Disposition": disposition})
        self._export = export  # While this holds it, other requests for the same state share it.


@endpoint("GET", "/sessions/{id}/state", Access.READ, responses={200: examples.STATE})
async def export_state(call: Call) -> Response:
    """Export a session as .npz, without its tokens and idempotency keys."""

    async def export(live: LiveSession) -> Response:
        await live.sync()
        claim = call.claim(call.service.downloads)
        claim.add(live.replica.state_bytes)  # A state that could not be sent is not written.
        try:
            return _ExportResponse(await live.readings.export(), live.id)
        finally:
            claim.release()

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
    spec, sources = await service.compute.run(state_spec, body, service.settings, True)
    claim = state_claim(spec, spec, service.settings)
    state, n, rmse = await _checked(call, body, spec, None if claim else spec.features)
    record, is_new = await service.sessions.create(
        call.session_id, spec, state, n, sources, claim=claim
    )
    if not is_new:
        raise ConflictError(f"session {call.session_id!r} exists already", "session_exists")
    return created(call, record, spec, rmse)


@endpoint(
    "POST",
    "/sessions/{id}/merge",
    Access.WRITE,
    body=examples.STATE,
    headers=["Idempotency-Key"],
    responses={200: examples.RECEIPT},
)
async def merge_state(call: Call) -> Response:
    """Add an exported state with the same settings, as if its samples had been posted.

    Named columns are matched by name.
    """
    service, body = call.service, await call.body("max_state_bytes")
    spec, sources = await service.compute.run(state_spec, body, service.settings)

    async def merge(live: LiveSession) -> Response:
        await live.sync()
        check_mergeable(live.spec.settings, spec.settings)
        claim = state_claim(live.spec, spec, service.settings)
        state, n, _ = await _checked(call, body, spec, None if claim else live.spec.features)
        payload = await service.compute.run(encode_merge, state)
        write = await service.compute.run(write_of, call, body, payload, n, sources, b"", claim)
        return receipt(live, write, await live.write(write))

    return await call.use(merge)
