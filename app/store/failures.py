"""What an error from Redis means to a caller of the service."""

from redis import exceptions
from redis.asyncio.sentinel import MasterNotFoundError

from app.errors import DamagedError, MemoryFullError, ServiceError, StoreFullError, UnavailableError
from app.store.keys import INDEX

ANY_FAILURE = (OSError, exceptions.RedisError, exceptions.RedisClusterException)
REDIRECTS = (exceptions.AskError, exceptions.TryAgainError)
"""A cluster node did not run the command, as its slot has moved or is moving."""
_OUTAGES = (
    OSError,
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ReadOnlyError,
    exceptions.ClusterError,
    exceptions.RedisClusterException,
)


def may_pass(error: Exception) -> bool:
    """Whether the same command could succeed a moment later."""
    if isinstance(error, exceptions.AuthenticationError):
        return False
    # UNBLOCKED ends a wait for replicas when the primary is demoted, and BUSY is a slow script.
    return isinstance(error, _OUTAGES + REDIRECTS) or str(error).startswith(("UNBLOCKED", "BUSY "))


def meaning(error: Exception, key: str) -> ServiceError:
    """Only what is stored under a session's own keys can make that session count as damaged."""
    text = str(error)
    if isinstance(error, exceptions.OutOfMemoryError):
        return MemoryFullError("Redis is out of memory. Reads and deletes still work")
    if text.startswith("MISCONF") and "No space left" in text:
        return StoreFullError("the disk of Redis is full. Reads still work")
    if isinstance(error, exceptions.AuthenticationError):
        return UnavailableError("Redis refused the service's credentials")
    if isinstance(error, exceptions.ReadOnlyError):
        return UnavailableError("the Redis at this address is a replica, not the primary")
    if isinstance(error, MasterNotFoundError):
        return UnavailableError("no sentinel names a healthy primary")
    if text.startswith(("WRONGTYPE", "MALFORMED")) and key != INDEX:
        return DamagedError(f"what Redis holds for this session is malformed: {text}")
    if isinstance(error, exceptions.ResponseError):
        return UnavailableError(f"Redis refused a command: {text}")
    # The text of a connection error may quote a malformed URL, and so a password.
    return UnavailableError(f"Redis is unavailable: {type(error).__name__}")
