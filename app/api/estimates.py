"""Reading estimates, and predicting with them."""

import numpy as np
import xxhash
from fastapi import Response

from app.api import examples, render
from app.api.access import Access
from app.api.bodies import to_json
from app.api.queries import PredictQuery, ThetaQuery, resolve
from app.api.routing import Call, endpoint
from app.errors import InvalidError
from app.ingest.batch import Batch, check_work, checked_inputs, checked_named
from app.ingest.formats import format_of
from app.ingest.json_samples import read_inputs
from app.ingest.json_text import decode_json
from app.sessions.live import LiveSession
from app.sessions.readings import Query
from app.store.log import Position
from estimator import Estimate
from estimator.arrays import Array, as_weights
from estimator.models import Spec
from estimator.models.growth_spec import GrowingSpec

_QUICK_WORK = 1.2e6  # Less than this takes no longer than handing it to a thread.


def _etag(position: Position, query: Query, form: str) -> str:
    # Weak, because replicas on other processors may differ in the last digits.
    return f'W/"{xxhash.xxh3_64_hexdigest(position.tag + repr((*query, form)).encode())}"'


@endpoint(
    "GET",
    "/sessions/{id}/theta",
    Access.VIEW,
    query=ThetaQuery,
    headers=["If-None-Match"],
    responses={200: examples.ESTIMATE, 304: None},
)
async def get_theta(call: Call) -> Response:
    """Read an estimate.

    It reflects every sample acknowledged before the request began, and never changes the session.
    """
    given = call.query(ThetaQuery)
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
    with np.errstate(over="ignore", invalid="ignore"):
        weights = as_weights(batch.weights, len(batch))
        if isinstance(spec, GrowingSpec) and batch.named is not None:
            columns, own = spec.predict_named(estimate, batch.named, weights, level)
        else:
            columns = spec.predict(estimate, batch.inputs, weights, history, level)
            own = spec.prediction_warnings(history, bool(level or batch.sources))
    if not (finite := np.isfinite(columns).all(axis=0)).all():
        raise InvalidError(f"row {np.argmin(finite)}: the prediction overflows")
    about = {"estimate": estimate.name, "n": estimate.n, "warnings": (*own, *estimate.warnings)}
    about |= {"window": vars(estimate.window)} if estimate.window else {}
    return to_json(dict(zip(("y", "lower", "upper"), columns, strict=False)) | about)


@endpoint(
    "POST",
    "/sessions/{id}/predict",
    Access.VIEW,
    body=examples.INPUTS,
    query=PredictQuery,
    responses={200: examples.PREDICTION},
)
async def predict(call: Call) -> Response:
    """Predict y for new inputs.

    A fir or arx session continues the history of `source`. Without one it starts from silence, or
    an arx session with an intercept from the likeliest past. Each arx prediction feeds the next.
    """
    given, compute, limits = (
        call.query(PredictQuery),
        call.service.compute,
        call.service.settings,
    )
    format_of(call.headers.get(b"content-type", ""), "json")
    body = await call.body()

    def parse(spec: Spec) -> Batch:
        batch = read_inputs(decode_json(body, limits), spec, limits)
        if spec.grows:
            batch.named = checked_named(batch, spec, limits)
        else:
            batch.inputs = checked_inputs(batch.inputs, spec, limits)
        check_work(len(batch), spec.work_per_prediction(bool(given.level)), limits)
        if len(batch.sources) > 1:
            raise InvalidError("a prediction can continue only one source")
        return batch

    async def answer(live: LiveSession) -> Response:
        await live.sync()
        query = resolve(given, live.spec)
        batch, history = await compute.run(parse, live.spec, quick=len(body) < 2**15), None
        if batch.sources:
            source = batch.sources[0][0]
            _, history = await live.replica.inspect(lambda m: m.history(source), quick=True)
        estimate = (await live.readings.get(query)).estimate
        quick = not given.level and len(batch) * live.spec.work_per_prediction(False) < _QUICK_WORK
        content = await compute.run(
            _predictions, estimate, batch, live.spec, history, given.level, quick=quick
        )
        return Response(content, media_type="application/json")

    return await call.use(answer)
