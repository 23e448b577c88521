"""Reading estimates, and predicting with them."""

import numpy as np
import xxhash
from fastapi import Response

from app.api import examples, render, schemas
from app.api.access import Access
from app.api.bodies import to_json
from app.api.routing import Call, endpoint
from app.errors import InvalidError
from app.ingest.batch import Batch, check_work, checked_inputs
from app.ingest.formats import format_of
from app.ingest.json_samples import read_inputs
from app.ingest.json_text import decode_json
from app.ingest.spec import Spec
from app.sessions.live import LiveSession
from app.sessions.readings import Query
from app.store.log import Position
from estimator import Estimate, RefitEstimate
from estimator.arrays import Array, as_support, as_weights
from estimator.expansion import expand


def resolve(query: schemas.EstimateQuery, spec: Spec) -> Query:
    name = query.estimate or spec.default_estimate
    if (query.lam is None) == (name in ("lasso", "ridge")):
        raise InvalidError(
            f"the {name} estimate {'needs' if query.lam is None else 'takes no'} lam"
        )
    if query.support is None:
        return Query(name, query.lam or 0.0)
    if name != "ls":
        raise InvalidError(f"the {name} estimate takes no support")
    support = as_support([int(index) for index in query.support.split(",")], spec.p)
    return Query(name, support=tuple(support.tolist()))


def _etag(position: Position, query: Query, form: str) -> str:
    # Weak, because replicas on other processors may differ in the last digits.
    return f'W/"{xxhash.xxh3_64_hexdigest(position.tag + repr((*query, form)).encode())}"'


@endpoint(
    "GET",
    "/sessions/{id}/theta",
    Access.READ,
    query=schemas.ThetaQuery,
    headers=["If-None-Match"],
    responses={200: examples.ESTIMATE, 304: None},
)
async def get_theta(call: Call) -> Response:
    """Read an estimate.

    It reflects every sample acknowledged before the request began, and never changes the session.
    """
    given = call.query(schemas.ThetaQuery)
    form = "npy" if "application/x-npy" in call.headers.get(b"accept", "") else given.format

    async def read(live: LiveSession) -> Response:
        await live.sync()
        query, headers = resolve(given, live.spec), {"cache-control": "no-cache", "vary": "Accept"}
        if known := call.headers.get(b"if-none-match"):
            etag = _etag(live.replica.applied, query, form)
            if known == "*" or etag.removeprefix("W/") in known:
                return Response(status_code=304, headers=headers | {"etag": etag})
        reading = await live.readings.get(query)
        headers["etag"] = _etag(reading.position, query, form)
        media_type = "application/x-npy" if form == "npy" else "application/json"
        return Response(render.estimate(live, reading, form), 200, headers, media_type)

    return await call.use(read)


def _predictions(
    estimate: Estimate, batch: Batch, spec: Spec, history: Array | None, level: float | None
) -> bytes:
    blocks = iter([(slice(None), batch.inputs)])
    if spec.dictionary:
        blocks = expand(spec.dictionary, batch.inputs, history, spec.is_complex)
    weights, parts = as_weights(batch.weights, len(batch)), []
    for place, rows in blocks:
        with np.errstate(over="ignore", invalid="ignore"):
            bounds: tuple[Array, ...] = ()
            if level and isinstance(estimate, RefitEstimate):
                bounds = estimate.interval(rows, level, weights[place])
            parts.append(np.array([estimate.predict(rows), *bounds]))
    columns = np.concatenate(parts, axis=1)
    if not (finite := np.isfinite(columns).all(axis=0)).all():
        raise InvalidError(f"row {np.argmin(finite)}: the prediction overflows")
    about = {"estimate": estimate.name, "n": estimate.n, "warnings": estimate.warnings}
    return to_json(dict(zip(("y", "lower", "upper"), columns, strict=False)) | about)


@endpoint(
    "POST",
    "/sessions/{id}/predict",
    Access.READ,
    body=examples.INPUTS,
    query=schemas.PredictQuery,
    responses={200: examples.PREDICTION},
)
async def predict(call: Call) -> Response:
    """Predict y for new inputs.

    A fir session continues the history of `source`, or without one starts from silence.
    """
    given, compute, limits = (
        call.query(schemas.PredictQuery),
        call.service.compute,
        call.service.settings,
    )
    format_of(call.headers.get(b"content-type", ""), "json")
    if given.level and given.estimate != "refit":
        raise InvalidError("level needs estimate=refit, the one estimate with intervals")
    body = await call.body()

    def parse(spec: Spec) -> Batch:
        batch = read_inputs(decode_json(body, limits), spec, limits)
        batch.inputs = checked_inputs(batch.inputs, spec, limits)
        check_work(len(batch), spec.p * (300 + spec.p * bool(given.level)), limits)
        if len(batch.sources) > 1:
            raise InvalidError("a prediction can continue only one source")
        return batch

    async def answer(live: LiveSession) -> Response:
        await live.sync()
        batch, history = await compute.run(parse, live.spec, quick=len(body) < 2**15), None
        if batch.sources:
            source = batch.sources[0][0]
            _, history = await live.replica.inspect(lambda m: m.histories.get(source), quick=True)
        estimate = (await live.readings.get(resolve(given, live.spec))).estimate
        quick = len(batch) * live.spec.p < 4096 and not given.level
        content = await compute.run(
            _predictions, estimate, batch, live.spec, history, given.level, quick=quick
        )
        return Response(content, media_type="application/json")

    return await call.use(answer)
