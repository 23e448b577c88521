"""The periodogram of a spectrum session, for a plot."""

from fastapi import Response
from pydantic import Field

from app.api import examples, schemas
from app.api.access import Access
from app.api.bodies import json_response
from app.api.routing import Call, endpoint
from app.errors import InvalidError
from app.sessions.live import LiveSession
from app.sessions.readings import Query
from estimator.models.spectrum import SpectrumSpec
from estimator.solvers.lines.estimate import MOST_POINTS, SpectrumEstimate


class PeriodogramQuery(schemas.Query):
    points: int = Field(2000, ge=1, le=MOST_POINTS, description="At most so many")


@endpoint(
    "GET",
    "/sessions/{id}/periodogram",
    Access.VIEW,
    query=PeriodogramQuery,
    responses={200: examples.PERIODOGRAM},
)
async def get_periodogram(call: Call) -> Response:
    """Read a spectrum session's amplitude at each frequency.

    Each point is the highest of its stretch of frequencies, so that peaks survive the thinning.
    """
    points = call.query(PeriodogramQuery).points

    async def read(live: LiveSession) -> Response:
        await live.sync()
        if not isinstance(live.spec, SpectrumSpec):
            raise InvalidError("only a session of the kind spectrum has a periodogram")
        estimate = (await live.readings.get(Query(live.spec.default_estimate))).estimate
        assert isinstance(estimate, SpectrumEstimate)
        found = estimate.periodogram(points)
        return json_response({"id": live.id, "n": estimate.n, **found._asdict()})

    return await call.use(read)
