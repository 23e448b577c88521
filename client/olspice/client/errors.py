"""Everything that a client raises."""

import httpx


class OlspiceError(Exception):
    accepted: int = 0
    """From `send`: how many leading rows were acknowledged before this went wrong."""


class TransportError(OlspiceError):
    """The service could not be reached, even with retries."""


class ApiError(OlspiceError):
    """The service refused. `detail` is its own message, and `code` is stable."""

    def __init__(self, detail: str, status: int = 0, code: str = "invalid") -> None:
        super().__init__(detail)
        self.detail, self.status, self.code = detail, status, code


class InvalidRequestError(ApiError):
    """400, 413, 415 or 422; or status 0, if the client could tell by itself."""


class AccessError(ApiError):
    """401 or 403"""


class NotFoundError(ApiError):
    """404"""


class ConflictError(ApiError):
    """409"""


class UnavailableError(ApiError):
    """429, 502, 503, 504 or 507"""


_KINDS: dict[int, type[ApiError]] = {
    **dict.fromkeys((400, 413, 415, 422), InvalidRequestError),
    **dict.fromkeys((401, 403), AccessError),
    404: NotFoundError,
    409: ConflictError,
    **dict.fromkeys((429, 502, 503, 504, 507), UnavailableError),
}


def from_problem(status: int, detail: str, code: str) -> ApiError:
    return _KINDS.get(status, ApiError)(detail, status, code)


def from_response(response: httpx.Response) -> ApiError:
    try:
        problem = response.json()
        return from_problem(response.status_code, problem["detail"], problem["code"])
    except (ValueError, KeyError, TypeError):  # A proxy answered, or another service.
        detail = f"the server answered {response.status_code} {response.reason_phrase}"
        return from_problem(response.status_code, detail, "http_error")
