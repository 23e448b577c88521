"""The OpenAPI document, built from what each route declares."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter

from app.api.access import Access
from app.api.schemas import Problem
from app.ingest.spec import ID_PATTERN

Content = dict[str, Any]
_COMPONENTS: dict[str, Any] = {}
_PATH_PARAMETERS = {"id": (ID_PATTERN, "demo"), "token_id": ("^[0-9a-f]{16}$", "5f0c1e9a7b3d2c48")}
_HEADERS = {
    "Idempotency-Key": (
        "Makes a repeat of this request count once. All of a session's devices share its keys, "
        "so use a random one rather than a bare counter"
    ),
    "If-None-Match": "An ETag from earlier, for a 304 if nothing has changed",
}


def json(model: Any, media_type: str = "application/json", **examples: object) -> Content:
    schema = TypeAdapter(model).json_schema(ref_template="#/components/schemas/{model}")
    _COMPONENTS.update(schema.pop("$defs", {}))
    if "title" in schema:
        _COMPONENTS[schema["title"]] = schema
        schema = {"$ref": f"#/components/schemas/{schema['title']}"}
    shown = {name: {"value": value} for name, value in examples.items()}
    return {media_type: {"schema": schema, "examples": shown}}


def text(media_type: str, example: str) -> Content:
    return {media_type: {"schema": {"type": "string"}, "example": example}}


def binary(media_type: str, how_to_make: str) -> Content:
    schema = {"type": "string", "format": "binary"}
    return {
        media_type: {"schema": schema, "examples": {"file": {"summary": how_to_make, "value": ""}}}
    }


def _query_parameters(model: type[BaseModel]) -> list[dict[str, Any]]:
    parameters = []
    for name, schema in model.model_json_schema()["properties"].items():
        plain = schema.pop("anyOf")[0] if "anyOf" in schema else schema
        description = schema.pop("description", "")
        parameters.append(
            {"name": name, "in": "query", "schema": plain, "description": description}
        )
    return parameters


def operation(
    path: str,
    access: Access,
    *,
    responses: Mapping[int, Content | None],
    body: Content | None = None,
    query: type[BaseModel] | None = None,
    headers: Sequence[str] = (),
) -> dict[str, Any]:
    parameters: list[dict[str, Any]] = [
        {"name": name, "in": "path", "required": True, "example": example}
        | {"schema": {"type": "string", "pattern": pattern}}
        for name, (pattern, example) in _PATH_PARAMETERS.items()
        if f"{{{name}}}" in path
    ]
    parameters += _query_parameters(query) if query else []
    parameters += [
        {"name": name, "in": "header", "schema": {"type": "string"}, "description": _HEADERS[name]}
        for name in headers
    ]
    answers = {
        str(status): {"description": HTTPStatus(status).phrase}
        | ({"content": content} if content else {})
        for status, content in responses.items()
    }
    problem = {"type": "about:blank", "title": "Unprocessable Entity", "status": 422}
    problem |= {"code": "invalid", "detail": "row 1: h[0] is NaN", "request_id": "9c1f03aa-2f"}
    failure = json(Problem, "application/problem+json", invalid=problem)
    answers["default"] = {"description": "An error", "content": failure}
    described: dict[str, Any] = {"parameters": parameters, "responses": answers}
    if body:
        described["requestBody"] = {"required": True, "content": body}
    if access is not Access.PUBLIC:
        described |= {"security": [{"bearer": []}], "x-needs": access.value}
    return described


def document(app: FastAPI) -> None:
    generate = app.openapi

    def complete() -> dict[str, Any]:
        bearer = {"type": "http", "scheme": "bearer", "description": "If OLSPICE_ADMIN_KEY is set"}
        components = {"schemas": _COMPONENTS, "securitySchemes": {"bearer": bearer}}
        spec = generate() | {"components": components}
        for route in app.routes:  # FastAPI's own merge drops the nulls in examples.
            if isinstance(route, APIRoute) and route.openapi_extra:
                for method in route.methods or ():
                    spec["paths"][route.path][method.lower()] |= route.openapi_extra
        return spec

    app.openapi = complete  # type: ignore[method-assign]
