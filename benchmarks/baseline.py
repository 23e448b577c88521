"""What the service is measured against: empty routes, and the obvious way to use Redis."""

import asyncio
import os

import orjson
from fastapi import FastAPI, Request, Response
from redis.asyncio import Redis

from estimator import OnlineSpice, dumps, loads

app = FastAPI(telemetry={"tracing": False, "metrics": False, "logs": False})  # As in the service
_redis = Redis.from_url(os.environ["OLSPICE_REDIS_URL"])
_lock = asyncio.Lock()


@app.post("/empty")
async def empty_post(request: Request) -> Response:
    await request.body()
    return Response(b"{}", media_type="application/json")


@app.get("/readyz")
async def empty_get() -> Response:
    return Response(b"{}", media_type="application/json")


@app.post("/rewrite")
async def rewrite(request: Request) -> Response:
    sample = orjson.loads(await request.body())
    async with _lock:
        state = await _redis.get("state")
        model = loads(state, trusted=True) if state else OnlineSpice(len(sample["h"]))
        model.update(sample["h"], sample["y"])
        await _redis.set("state", dumps(model))
    return Response(b"{}", media_type="application/json")
