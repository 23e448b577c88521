"""What the service needs of an outside Redis."""

import logging

from app.errors import StartupError
from app.process.logs import log
from app.settings import Settings
from app.store.connection import Connection

DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}


async def require_usable(connection: Connection, settings: Settings) -> None:
    needed = (7, 2) if settings.wait_fsync else (7, 0)
    for info in await connection.ask_each_primary("info", "server"):
        version = str(info["redis_version"])
        if tuple(map(int, version.split(".")[:2])) < needed:
            raise StartupError(f"this needs Redis {needed[0]}.{needed[1]} or later, not {version}")
        mode = info.get("server_mode", info.get("redis_mode"))
        if mode == "cluster" and not settings.redis_cluster:
            raise StartupError("this Redis is a cluster node: add --redis-cluster")


async def warn_unless_durable(connection: Connection) -> None:
    answers = await connection.ask_each_primary("config_get", *DURABLE)
    if not answers:
        log(logging.WARNING, "Redis would not show its settings", needed=DURABLE)
    if weak := [found for found in answers if found != DURABLE]:
        message = "Redis is set up so that it can lose acknowledged samples"
        log(logging.WARNING, message, found=weak[0], needed=DURABLE)
