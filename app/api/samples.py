"""Posting samples. Bytes become a batch, the batch a log entry, and its outcome a receipt."""

from functools import partial
from typing import Any

from fastapi import Response

from app.api import examples
from app.api.access import Access, verified
from app.api.bodies import json_response
from app.api.routing import Call, endpoint
from app.api.writes import key_and_fingerprint, receipt, write_of
from app.errors import InvalidError, NoSessionError, TooLargeError
from app.ingest.body import SampleBody
from app.ingest.formats import SampleOptions, format_of
from app.ingest.growth import claim_for
from app.sessions.entries import encode_batch, encode_sample, encode_senders
from app.sessions.live import LiveSession
from app.store.log import Write
from estimator import EstimatorError
from estimator.models import Spec


@endpoint(
    "POST",
    "/sessions/{id}/samples",
    Access.WRITE,
    only_appends=True,
    body=examples.SAMPLES,
    query=SampleOptions,
    headers=["Idempotency-Key"],
    responses={200: examples.RECEIPT},
)
async def post_samples(call: Call) -> Response:
    """Add samples to a session.

    A request counts whole or not at all, and 200 means that it is durable. The first valid rows
    for an unknown id create the session.
    """
    limits = call.service.settings
    kind, options = format_of(call.headers.get(b"content-type", "")), call.query(SampleOptions)
    body = SampleBody(await call.body(), kind, options, limits)
    try:
        return await call.use(partial(_add, call, body))
    except NoSessionError:
        if call.grant or not limits.auto_create:
            raise
    await _create_session(call, body)
    return await call.use(partial(_add, call, body))


async def _add(call: Call, body: SampleBody, live: LiveSession) -> Response:
    if body.is_table and live.spec.sparse:
        await live.sync()  # How it is read depends on columns that another replica may have added.
    try:
        if body.is_small:
            write, report = _entry(call, body, live.spec)
        else:
            write, report = await call.service.compute.run(_entry, call, body, live.spec)
    except (InvalidError, TooLargeError, EstimatorError):
        await live.sync()  # The cached settings may be those of a deleted session.
        raise
    if not (write.samples or live.spec.keeps_gaps):
        return await _nothing_to_add(call, live, report)
    return receipt(live, write, await live.write(write), report)


async def _nothing_to_add(call: Call, live: LiveSession, report: dict[str, Any]) -> Response:
    """Every row was skipped, as a device's single sample may well be."""
    if call.grant:  # No append is going to check the token.
        await verified(call.headers, call.service)
    await live.sync()
    position, _ = await live.replica.inspect(lambda _: None, quick=True)
    fields = {"id": live.id, "n": position.n, "accepted": 0, "duplicate": False}
    return json_response(fields | report)


def _entry(call: Call, body: SampleBody, spec: Spec) -> tuple[Write, dict[str, Any]]:
    """The write for the log, and what the receipt should tell of the parsing."""
    if doubles := body.plain_sample(spec):
        return write_of(call, body.data, encode_sample(doubles), 1), {}
    batch = body.batch(spec)
    sources = [source for source, _ in batch.sources]
    names = () if batch.named is None else batch.named.names
    claim = claim_for(spec, names, len(batch), call.service.settings)
    payload, senders = encode_batch(batch), encode_senders(batch)
    write = write_of(call, body.data, payload, batch.samples, sources, senders, claim)
    return write, batch.report


async def _create_session(call: Call, body: SampleBody) -> None:
    key_and_fingerprint(call, b"")  # A request with a bad key must create nothing.
    spec, captions = await call.service.compute.run(body.implied_session, quick=body.is_small)
    await call.service.sessions.create(call.session_id, spec, captions=captions)
