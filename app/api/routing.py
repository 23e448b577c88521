"""How a route is declared. Each must state who may call it, so none can be left open by oversight.

Handlers take a `Call` and read their own body. That lets a body be counted while it arrives and
parsed once, and spares the busiest routes FastAPI's dependency resolution.
"""

import re
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar, cast, get_origin
from urllib.parse import parse_qsl

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope

from app.allowances import Allowance, Claim
from app.api import downloads, openapi, problems, schemas, uploads
from app.api.access import Access, authorise, presumed_grant, verified
from app.api.middleware import is_head
from app.errors import InvalidError, ServiceError, UnavailableError, UnreadableError, quoted
from app.ingest.spec import ID_PATTERN, validated
from app.service import Service
from app.sessions.live import LiveSession
from app.store.tokens import Grant
from estimator import EstimatorError

_Result = TypeVar("_Result")
_Query = TypeVar("_Query", bound=BaseModel)
_ID = re.compile(ID_PATTERN)


@lru_cache(maxsize=256)
def _parse_query(model: type[BaseModel], query: bytes) -> BaseModel:
    given: dict[str, Any] = {}
    for name, value in parse_qsl(query.decode(errors="replace"), keep_blank_values=True):
        known = model.model_fields.get(name)
        if known and get_origin(known.annotation) is list:
            given.setdefault(name, []).append(value)
        elif value and name in given and known and schemas.COMMA_SEPARATED in known.metadata:
            given[name] += f",{value}"
        elif value or not known:
            given[name] = value
    return validated(model, given)


def _check_id(session_id: str) -> None:
    if session_id and not _ID.fullmatch(session_id):
        raise InvalidError(
            f"{quoted(session_id)} is no session id: use 1 to 128 of "
            "A-Z a-z 0-9 . _ -, starting with a letter or digit",
            "invalid_id",
        )


class Call:
    """One request to one route."""

    def __init__(self, scope: Scope, receive: Receive, only_reads: bool) -> None:
        self.scope, self._receive, self._only_reads = scope, receive, only_reads
        self.service: Service = scope["app"].state["service"]
        self.headers = {name: value.decode("latin-1") for name, value in scope["headers"]}
        self.session_id: str = scope["path_params"].get("id", "")
        self.grant: Grant | None = None
        self.upload: Claim | None = None

    @property
    def token_id(self) -> str:
        return self.grant.token_id if self.grant else ""

    def query(self, model: type[_Query]) -> _Query:
        """The query string as `model`. The result is shared, so leave it as it is."""
        return cast(_Query, _parse_query(model, self.scope["query_string"]))

    def claim(self, allowance: Allowance) -> Claim:
        return Claim(allowance, self.session_id, self.token_id)

    def body(self, setting: str = "max_body_bytes") -> Awaitable[bytes]:
        """The body, expanded if it is compressed. It counts as in flight until the answer."""
        self.upload = self.claim(self.service.uploads)
        return uploads.read(self._receive, self.headers, self.service, setting, self.upload)

    def unless_hung_up(self, awaited: Awaitable[_Result]) -> Awaitable[_Result]:
        """Cancel `awaited` if the client goes away. Read the body first."""
        return self.service.hang_ups.unless_hung_up(self._receive, awaited)

    def use(self, action: Callable[[LiveSession], Awaitable[_Result]]) -> Awaitable[_Result]:
        """Run `action` on the session in the path. A read is dropped if its client goes away."""
        using = self.service.sessions.use(self.session_id, action, self.grant and self.grant.epoch)
        return self.unless_hung_up(using) if self._only_reads else using


Handler = Callable[[Call], Awaitable[Response]]


@dataclass(frozen=True)
class Endpoint:
    method: str
    path: str
    access: Access
    handler: Handler
    documentation: Mapping[str, Any] = field(default_factory=dict)
    only_appends: bool = False
    """Whether the handler can succeed only through an append, which checks the token itself."""


def endpoint(
    method: str, path: str, access: Access, only_appends: bool = False, **documentation: Any
) -> Callable[[Handler], Endpoint]:
    """`documentation` goes to `openapi.operation`."""
    return lambda handler: Endpoint(method, path, access, handler, documentation, only_appends)


class GuardedRoute(APIRoute):
    def __init__(self, declared: Endpoint) -> None:
        self.declared = declared
        self._only_reads = declared.access in (Access.VIEW, Access.READ)
        summary, _, description = (declared.handler.__doc__ or "").partition("\n")
        super().__init__(
            declared.path,
            self._respond_to,
            methods=[declared.method],
            name=declared.handler.__name__,
            operation_id=declared.handler.__name__,
            summary=summary.rstrip("."),
            description=" ".join(description.split()) or summary,
            response_class=Response,
            status_code=min(declared.documentation["responses"]),
            openapi_extra=openapi.operation(
                declared.path, declared.access, **declared.documentation
            ),
        )

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self._respond_to

    async def _respond_to(self, request: Request) -> Response:
        return await self.respond(request.scope, request.receive)

    async def respond(self, scope: Scope, receive: Receive) -> Response:
        call, declared = Call(scope, receive, self._only_reads), self.declared
        service, headers = call.service, call.headers
        try:
            if declared.only_appends and uploads.is_short(headers):
                call.grant = presumed_grant(headers, call.session_id, service)
            if call.grant:
                response = await self._on_presumption(call)
            else:
                call.grant = await authorise(
                    declared.access, declared.method, headers, call.session_id, service
                )
                _check_id(call.session_id)
                response = await declared.handler(call)
        except (ServiceError, EstimatorError) as error:
            error.__traceback__ = None  # Its frames hold the body, in a cycle that would linger.
            return problems.response(error)
        except ClientDisconnect:
            return problems.response(UnreadableError("the client hung up"))
        finally:
            if call.upload:
                call.upload.release()
        if len(getattr(response, "body", b"")) <= downloads.PIECE_BYTES or is_head(scope):
            return response
        # The answer to a change is never refused, as the change has been made.
        claim = call.claim(service.downloads) if self._only_reads else None
        return downloads.Paced(response, service.settings, claim)

    async def _on_presumption(self, call: Call) -> Response:
        try:
            return await self.declared.handler(call)
        except (ServiceError, EstimatorError) as error:
            # Even a refusal tells something of the session, which a revoked token must not learn.
            if not isinstance(error, UnavailableError):
                await verified(call.headers, call.service)
            raise
