"""Every refusal that the service can give: an HTTP status, a stable code, and a cause."""

from typing import ClassVar


class ServiceError(Exception):
    status: ClassVar[int] = 500
    code: str = "internal_error"
    headers: ClassVar[dict[str, str]] = {}

    def __init__(self, detail: str, code: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        if code:
            self.code = code


class UnreadableError(ServiceError):
    status, code = 400, "unreadable"


class TooSlowError(UnreadableError):
    headers: ClassVar = {"Connection": "close"}


class UnauthorizedError(ServiceError):
    status, code = 401, "unauthorized"
    headers: ClassVar = {"WWW-Authenticate": "Bearer"}


class ForbiddenError(ServiceError):
    status, code = 403, "forbidden"


class NotFoundError(ServiceError):
    status, code = 404, "not_found"


class NoSessionError(NotFoundError):
    code = "session_not_found"

    def __init__(self, session_id: str) -> None:
        super().__init__(f"there is no session {session_id!r}")


class ConflictError(ServiceError):
    status, code = 409, "conflict"


class TooLargeError(ServiceError):
    status, code = 413, "too_large"


class UnsupportedTypeError(ServiceError):
    status, code = 415, "unsupported_media_type"


class UnsupportedCodingError(UnsupportedTypeError):
    headers: ClassVar = {"Accept-Encoding": "gzip"}


class InvalidError(ServiceError):
    status, code = 422, "invalid"


class RateLimitedError(ServiceError):
    status, code = 429, "rate_limited"
    headers: ClassVar = {"Retry-After": "1"}


class DamagedError(ServiceError):
    """What Redis holds for one session does not add up. Better no estimate than a wrong one."""

    code = "session_damaged"


class UnavailableError(ServiceError):
    """A write that ends this way may or may not have counted. Retry it with its key."""

    status, code = 503, "store_unavailable"
    headers: ClassVar = {"Retry-After": "1"}


class BusyError(UnavailableError):
    code = "busy"


class NotReplicatedError(UnavailableError):
    code = "not_replicated"


class StoreFullError(ServiceError):
    """A write that ends this way has not counted."""

    status, code = 507, "store_full"


class MemoryFullError(StoreFullError):
    """Redis is at its `maxmemory`, which checkpoints may be able to mend."""


class StartupError(Exception):
    """The service cannot start. The message is for the operator."""


def quoted(text: object) -> str:
    """A user's text, made safe and short enough for a message."""
    shown = repr(text)
    return shown if len(shown) <= 80 else f"{shown[:76]}...{shown[-1]}"
