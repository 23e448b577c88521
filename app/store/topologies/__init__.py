"""Where a key's primary is: behind one address, named by Sentinel, or in a cluster."""

from typing import Any

from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisClusterException

from app.errors import StartupError
from app.settings import Settings
from app.store.topologies.base import Link, Topology
from app.store.topologies.cluster import Cluster
from app.store.topologies.single import OneAddress, Sentinels

__all__ = ["Link", "Topology", "topology_at"]


def topology_at(url: str, settings: Settings) -> Topology:
    options: dict[str, Any] = {
        "protocol": 2,
        "retry": Retry(NoBackoff(), 0),
        "socket_timeout": settings.redis_timeout,
        "socket_connect_timeout": settings.redis_timeout,
        "socket_read_size": 2**18,
        # Pools raise when they run out, so the caller's semaphore does the limiting.
        "max_connections": 2 * settings.redis_connections + 8,
    }
    try:
        if settings.redis_cluster:
            return Cluster(url, options)
        if url.partition(":")[0].endswith("+sentinel"):
            return Sentinels(url, options)
        return OneAddress.from_url(url, options)
    except (ValueError, TypeError, RedisClusterException):
        raise StartupError(
            "the Redis URL is malformed; percent-encode special characters in a password"
        ) from None
