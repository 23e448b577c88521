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

from app.api import bodies, openapi, problems, schemas
from app.api.access import Access, authorise
from app.errors import InvalidError, ServiceError, UnreadableError, quoted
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


class Call:
    """One request to one route."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.service: Service = request.app.state.service
        self.headers = {name: value.decode("latin-1") for name, value in request.scope["headers"]}
        self.session_id: str = request.scope["path_params"].get("id", "")
        self.grant: Grant | None = None
        self.body_bytes = 0

    def query(self, model: type[_Query]) -> _Query:
        """The query string as `model`. The result is shared, so leave it as it is."""
        return cast(_Query, _parse_query(model, self.request.scope["query_string"]))

    async def body(self, setting: str = "max_body_bytes") -> bytes:
        body = await bodies.read(self.request, self.headers, self.service, setting)
        self.body_bytes = len(body)
        return body

    def use(self, action: Callable[[LiveSession], Awaitable[_Result]]) -> Awaitable[_Result]:
        """Run `action` on the session in the path."""
        return self.service.sessions.use(self.session_id, action, self.grant and self.grant.epoch)


Handler = Callable[[Call], Awaitable[Response]]


@dataclass(frozen=True)
class Endpoint:
    method: str
    path: str
    access: Access
    handler: Handler
    documentation: Mapping[str, Any] = field(default_factory=dict)


def endpoint(
    method: str, path: str, access: Access, **documentation: Any
) -> Callable[[Handler], Endpoint]:
    """`documentation` goes to `openapi.operation`."""
    return lambda handler: Endpoint(method, path, access, handler, documentation)


class GuardedRoute(APIRoute):
    def __init__(self, declared: Endpoint) -> None:
        self.declared = declared
        summary, _, description = (declared.handler.__doc__ or "").partition("\n")
        super().__init__(
            declared.path,
            self.respond,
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
        return self.respond

    async def respond(self, request: Request) -> Response:
        call = Call(request)
        try:
            call.grant = await authorise(
                self.declared.access,
                self.declared.method,
                call.headers,
                call.session_id,
                call.service,
            )
            if call.session_id and not _ID.fullmatch(call.session_id):
                raise InvalidError(
                    f"{quoted(call.session_id)} is no session id: use 1 to 128 of "
                    "A-Z a-z 0-9 . _ -, starting with a letter or digit",
                    "invalid_id",
                )
            return await self.declared.handler(call)
        except (ServiceError, EstimatorError) as error:
            return problems.response(error)
        except ClientDisconnect:
            return problems.response(
                UnreadableError("the client hung up before its body was whole")
            )
        finally:
            call.service.pending_bytes -= call.body_bytes
