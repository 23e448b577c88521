"""Posting samples."""

from __future__ import annotations  # Or every request would evaluate those of its closures.

from fastapi import Response

from app.api import examples
from app.api.access import Access
from app.api.bodies import json_response
from app.api.routing import Call, endpoint
from app.api.writes import commit, key_and_fingerprint
from app.errors import InvalidError, NoSessionError, TooLargeError
from app.ingest import csv
from app.ingest.batch import checked, implied_spec
from app.ingest.formats import SampleOptions, format_of, parse
from app.ingest.plain_sample import read_plain_sample
from app.ingest.spec import Spec
from app.sessions.entries import encode_batch, encode_sample
from app.sessions.live import LiveSession
from app.store.log import Write
from app.tables import TableError, TableOptions
from estimator import EstimatorError

# Bodies up to these sizes parse in about 0.3 ms, which is not worth a trip to a thread.
QUICK_BYTES = {"json": 2**15, "ndjson": 2**13, "npy": 2**19, "csv": 0}


@endpoint(
    "POST",
    "/sessions/{id}/samples",
    Access.WRITE,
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
    service, limits = call.service, call.service.settings
    kind, options = format_of(call.headers.get(b"content-type", "")), call.query(SampleOptions)
    body = await call.body()
    quick = len(body) <= QUICK_BYTES[kind]
    may_be_plain = kind == "json" and options.source is None

    def prepare(spec: Spec) -> tuple[Write, dict[str, object]]:
        if may_be_plain and (doubles := read_plain_sample(body, spec, limits)):
            return Write(encode_sample(doubles), 1, *key_and_fingerprint(call, body)), {}
        batch = checked(parse(body, kind, options, spec, limits), spec, limits)
        sources = [source for source, _ in batch.sources]
        write = Write(encode_batch(batch), len(batch), *key_and_fingerprint(call, body), sources)
        return write, batch.report

    def first_spec() -> Spec:
        key_and_fingerprint(call, b"")  # A request that will be refused must create nothing.
        batch = parse(body, kind, options, None, limits)
        spec = implied_spec(batch, limits)
        checked(batch, spec, limits)
        return spec

    async def add(live: LiveSession) -> Response:
        try:
            write, report = await service.compute.run(prepare, live.spec, quick=quick)
        except (InvalidError, TooLargeError, EstimatorError):
            await live.sync()  # The cached settings may be those of a deleted session.
            raise
        return await commit(live, write, report)

    try:
        return await call.use(add)
    except NoSessionError:
        if call.grant or not limits.auto_create:
            raise
    spec = await service.compute.run(first_spec, quick=quick)
    await service.catalog.create(call.session_id, spec.encode())
    return await call.use(add)


@endpoint(
    "POST",
    "/tables/columns",
    Access.ADMIN,
    body=examples.CSV,
    query=TableOptions,
    responses={200: examples.TABLE_COLUMNS},
)
async def describe_table(call: Call) -> Response:
    """Name a table's columns, so that a user can choose the target. Nothing is stored."""
    options, body = call.query(TableOptions), await call.body()

    def describe() -> dict[str, object]:
        try:
            table = csv.open_table(body, options, call.service.settings)
            surveys = table.survey([index for index, name in enumerate(table.names) if name])
        except TableError as error:
            raise csv.refusal(error) from None
        columns = [{"name": table.names[i], "kind": survey.kind} for i, survey in surveys.items()]
        return {"has_header": table.has_header, "columns": columns}

    return json_response(await call.service.compute.run(describe))
