"""A session's past: listing its slices, and discarding some."""

from typing import Any

from fastapi import Response

from app.api import examples, render, schemas
from app.api.access import Access
from app.api.bodies import json_response
from app.api.queries import SlicesQuery, resolve
from app.api.routing import Call, endpoint
from app.api.writes import is_duplicate, write_of
from app.errors import ConflictError, InvalidError
from app.ingest.formats import format_of
from app.ingest.json_text import decode_json
from app.ingest.spec import validated
from app.sessions.entries import encode_discard
from app.sessions.live import LiveSession
from estimator import BorderError
from estimator.models import Model
from estimator.models.history.periods import NO_HISTORY, SliceReport

_OF_THE_SESSION = ("id", "n", "p", "features", "prequential_rmse", "window")


async def _sync(live: LiveSession) -> None:
    await live.sync()
    if not live.spec.history_slices:
        raise InvalidError(NO_HISTORY, "no_history")


def _slice(live: LiveSession, report: SliceReport, sparse: bool) -> dict[str, Any]:
    fields = vars(report).copy()
    if estimate := fields.pop("estimate"):
        found = render.estimate_fields(live, estimate, None, sparse)
        fields |= {name: value for name, value in found.items() if name not in _OF_THE_SESSION}
    return fields


@endpoint(
    "GET",
    "/sessions/{id}/history",
    Access.VIEW,
    query=SlicesQuery,
    responses={200: examples.HISTORY},
)
async def get_history(call: Call) -> Response:
    """List a session's slices, oldest first. With `estimate`, each has its own coefficients."""
    given = call.query(SlicesQuery)

    async def read(live: LiveSession) -> Response:
        await _sync(live)
        query = None
        if given.model_fields_set - {"format"}:
            named = given.model_copy(update={"estimate": given.estimate or "auto"})
            query = resolve(named, live.spec)
        past, reports = await live.readings.slices(query)

        def respond() -> Response:
            slices = [_slice(live, report, given.format == "sparse") for report in reports]
            discards = [{"first": first, "last": last} for first, last in past.timeline.discards]
            about = {"id": live.id, "n": past.timeline.n}
            return json_response(about | {"slices": slices, "discards": discards})

        return await call.service.compute.run(respond, quick=query is None)

    return await call.use(read)


@endpoint(
    "POST",
    "/sessions/{id}/discard",
    Access.ADMIN,
    body=examples.DISCARD,
    headers=["Idempotency-Key"],
    responses={200: examples.DISCARDED},
)
async def discard(call: Call) -> Response:
    """Take a run of slices out of a session, for good. Their samples still count in `n`."""
    format_of(call.headers.get(b"content-type", ""), "json")
    body = await call.body()
    given = validated(schemas.Numbers, decode_json(body, call.service.settings))
    if (numbers := (given.first, given.last))[0] > numbers[1]:
        raise InvalidError("first is after last")

    def is_done(model: Model) -> bool:
        """Or else BorderError, if it cannot be done."""
        assert model.timeline
        model.timeline.check_borders(*numbers)
        return numbers in model.timeline.discards

    async def check(live: LiveSession) -> bool:
        await _sync(live)
        try:
            return (await live.replica.inspect(is_done, quick=True))[1]
        except BorderError as error:
            raise ConflictError(str(error), "not_a_border") from None

    async def take_out(live: LiveSession) -> Response:
        was_done = await check(live)
        outcome = await live.write(write_of(call, body, encode_discard(*numbers), 0))
        was_done |= is_duplicate(outcome)
        # Other samples may have come between, and joined one of the slices to its neighbour.
        if not await check(live):
            raise ConflictError("the slices changed meanwhile: use a new key", "not_a_border")
        about = {"id": live.id, "n": outcome.position.n, "duplicate": was_done}
        return json_response(about | given.model_dump())

    return await call.use(take_out)
