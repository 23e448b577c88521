"""Routes for orchestrators and monitoring. None of them reveals a session."""

from fastapi import Response
from prometheus_client import CONTENT_TYPE_LATEST

from app import metrics
from app.api import examples
from app.api.access import Access
from app.api.bodies import json_response
from app.api.routing import Call, endpoint


@endpoint("GET", "/healthz", Access.PUBLIC, responses={200: examples.STATUS})
async def healthz(_: Call) -> Response:
    """Say that the process is alive."""
    return json_response({"status": "ok"})


@endpoint("GET", "/readyz", Access.PUBLIC, responses={200: examples.STATUS})
async def readyz(call: Call) -> Response:
    """Say that the kernels are compiled and the Redis primary answers."""
    await call.service.require_ready()
    return json_response({"status": "ok"})


@endpoint("GET", "/metrics", Access.PUBLIC, responses={200: examples.METRICS})
async def get_metrics(call: Call) -> Response:
    """Show Prometheus metrics, summed over this replica's workers."""
    return Response(
        await call.service.compute.run(metrics.exposition), media_type=CONTENT_TYPE_LATEST
    )
