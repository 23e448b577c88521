"""What the service needs of an outside Redis."""

import logging

from redis.exceptions import NoPermissionError, ResponseError

from app.errors import StartupError
from app.process.logs import log
from app.settings import Settings
from app.store import scripts
from app.store.connection import Connection
from app.store.keys import INDEX, meta_key

DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
COMMANDS = (
    *("EVAL", "EVALSHA", "TIME", "EXISTS", "UNLINK", "PERSIST", "PEXPIREAT", "PEXPIRETIME"),
    *("GET", "GETRANGE", "SET", "STRLEN", "XADD", "XRANGE", "XTRIM"),
    *("HDEL", "HEXISTS", "HGET", "HGETALL", "HINCRBY", "HMGET", "HSET"),
    *("ZADD", "ZCARD", "ZCOUNT", "ZRANGE", "ZRANGEBYLEX", "ZREM", "ZSCORE"),
)


def _refusal(missing: str) -> StartupError:
    return StartupError(
        f"Redis does not allow {missing}. Grant the commands listed in docs/operations.md, "
        "on the keys olspice:*"
    )


async def _require_version(connection: Connection, settings: Settings) -> None:
    needed = (7, 2) if settings.wait_fsync else (7, 0)
    for info in await connection.ask_each_primary("INFO", "server"):
        if isinstance(info, ResponseError):  # Hosted servers may forbid INFO.
            continue
        version = str(info["redis_version"])
        if tuple(map(int, version.split(".")[:2])) < needed:
            raise StartupError(f"this needs Redis {needed[0]}.{needed[1]} or later, not {version}")
        mode = info.get("server_mode", info.get("redis_mode"))
        if mode == "cluster" and not settings.redis_cluster:
            raise StartupError("this Redis is a cluster node: add --redis-cluster")
        if mode == "sentinel":
            raise StartupError("this Redis is a sentinel: use redis+sentinel://HOST:PORT/NAME")


async def _require_commands(connection: Connection, settings: Settings) -> None:
    needed = list(COMMANDS)
    if settings.wait_replicas:
        needed += ["WAIT", "WAITAOF"] if settings.wait_fsync else ["WAIT"]
    for key in (INDEX, meta_key("any")):
        question = ("EVAL", scripts.FORBIDDEN.source, 0, key, *needed)
        for answer in await connection.ask_each_primary(*question):
            if isinstance(answer, NoPermissionError) or "unknown command" in str(answer):
                raise _refusal("EVAL")
            if isinstance(answer, ResponseError):
                raise StartupError(f"Redis cannot run the scripts that this needs: {answer}")
            if answer:
                raise _refusal(f"{b', '.join(answer).decode()} on {key}")


async def require_usable(connection: Connection, settings: Settings) -> None:
    """StartupError if this Redis will never do, and UnavailableError if it cannot be asked."""
    await _require_version(connection, settings)
    await _require_commands(connection, settings)


async def warn_unless_durable(connection: Connection) -> None:
    answers = await connection.ask_each_primary("CONFIG GET", *DURABLE)
    if any(isinstance(answer, ResponseError) for answer in answers):
        log(logging.WARNING, "Redis would not show its settings", needed=DURABLE)
    elif weak := [found for found in answers if found != DURABLE]:
        message = "Redis is set up so that it can lose acknowledged samples"
        log(logging.WARNING, message, found=weak[0], needed=DURABLE)
