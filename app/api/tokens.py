"""Issuing and revoking a session's tokens."""

from fastapi import Response

from app.api import examples, schemas
from app.api.access import Access
from app.api.bodies import json_response
from app.api.routing import Call, endpoint
from app.api.sessions import read_model
from app.errors import ConflictError, NotFoundError


@endpoint(
    "POST",
    "/sessions/{id}/tokens",
    Access.ADMIN,
    body=examples.NEW_TOKEN,
    responses={201: examples.TOKEN},
)
async def issue_token(call: Call) -> Response:
    """Issue a token for one session.

    A view token reads estimates and predicts. A read token also exports, and an export holds the
    newest samples as they were sent. A write token also posts samples and merges.
    """
    scope = (await read_model(call, schemas.NewToken)).scope
    if not call.service.settings.admin_key:
        # Otherwise anyone could mint a token now that stays valid once a key is set.
        raise ConflictError("tokens need OLSPICE_ADMIN_KEY to be set", "access_control_off")
    token_id, token = await call.service.tokens.issue(call.session_id, scope)
    content = {"token_id": token_id, "token": token, "scope": scope}
    return json_response(content, 201, {"Cache-Control": "no-store"})


@endpoint("DELETE", "/sessions/{id}/tokens/{token_id}", Access.ADMIN, responses={204: None})
async def revoke_token(call: Call) -> Response:
    """Revoke a token, at once and on every replica."""
    if not await call.service.tokens.revoke(call.session_id, call.scope["path_params"]["token_id"]):
        raise NotFoundError("the session has no such token", "token_not_found")
    return Response(status_code=204)
