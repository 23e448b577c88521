"""What a client can do, written once for `Client` and `AsyncClient`. `sending` has the rest."""

import json
import uuid
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any
from urllib.parse import quote

import numpy as np

from olspice.client.errors import (
    InvalidRequestError,
    from_response,
)
from olspice.client.messages import (
    Policy,
    content_of,
    fetch,
    given,
    json_request,
    keyed_request,
    plain,
)
from olspice.client.requests import Operation, Request, exchange
from olspice.client.results import (
    Discarded,
    Estimate,
    Periodogram,
    Receipt,
    Session,
    Slice,
    Source,
    Token,
    parse,
)


def path(session_id: str, *rest: str) -> str:
    # Dots are escaped too, as an id of ".." would otherwise address another route.
    parts = (quote(part, safe="").replace("..", "%2E%2E") for part in (session_id, *rest))
    if session_id in ("", "."):
        raise InvalidRequestError(f"{session_id!r} is no session id")
    return "/sessions/" + "/".join(parts)


def _param(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    return value if np.ndim(value) == 0 else ",".join(map(str, value))


def estimate_params(estimate: str | None, **options: Any) -> dict[str, Any]:
    """The query for an estimate. A list of columns is sent with commas between them."""
    if np.ndim(options.get("samples", 0)):
        options["samples"] = "-".join(map(str, options["samples"]))
    return {name: _param(value) for name, value in given({"estimate": estimate, **options}).items()}


def create(
    policy: Policy,
    session_id: str | None = None,
    *,
    p: int | None = None,
    features: Sequence[str] | None = None,
    dictionary: Mapping[str, Any] | None = None,
    dtype: str | None = None,
    intercept: bool = False,
    sweeps: int = 1,
    forgetting: float = 1.0,
    time_unit: str | None = None,
    robust: bool = False,
    history: bool = False,
    history_slices: int | None = None,
    categories: Sequence[str] | None = None,
    sparse: bool = False,
    target: str | None = None,
    units: Mapping[str, str] | None = None,
) -> Operation[Session]:
    """Create a session, or return the one that has this id and these settings."""
    if sparse and p is None and features is None and dictionary is None:
        features = [] if categories is None else categories
    settings: dict[str, Any] = {"p": p, "features": features, "dictionary": dictionary}
    settings |= {"dtype": dtype, "intercept": intercept, "sweeps": sweeps, "forgetting": forgetting}
    settings["time_unit"] = time_unit
    # An older service knows no such settings.
    settings |= {"robust": robust or None, "history": history or None}
    settings |= {"history_slices": history_slices, "sparse": sparse or None}
    settings["categories"] = None if categories is None or not len(categories) else categories
    captions = given({"target": target, "units": dict(units) if units else None})
    url = path(session_id or uuid.uuid4().hex)  # Our own id, so that a retry makes no second one
    try:
        return (
            yield from fetch(policy, json_request("PUT", url, given(settings) | captions), Session)
        )
    except (
        InvalidRequestError
    ) as error:  # Captions are only shown, so an older service can lack them.
        if error.detail not in [f"unknown field {name!r}" for name in captions]:
            raise
    return (yield from fetch(policy, json_request("PUT", url, given(settings)), Session))


def session(policy: Policy, session_id: str) -> Operation[Session]:
    """A session's settings, sample count and running error."""
    return fetch(policy, Request("GET", path(session_id)), Session)


def sessions(policy: Policy) -> Operation[list[Session]]:
    """All sessions, in order of id."""
    found: list[Session] = []
    params: dict[str, Any] = {"limit": 500}
    while True:
        page = content_of(
            (yield from exchange(Request("GET", "/sessions", params), policy.retries))
        )
        found += [parse(Session, item) for item in page["sessions"]]
        if not page["next_cursor"]:
            return found
        params = params | {"cursor": page["next_cursor"]}


def sources(policy: Policy, session_id: str) -> Operation[list[Source]]:
    """Each device's count, last arrival and recent errors, worst first."""
    response = yield from exchange(Request("GET", path(session_id, "sources")), policy.retries)
    return [parse(Source, item) for item in content_of(response)["sources"]]


def delete(policy: Policy, session_id: str) -> Operation[None]:
    """Delete a session, with its tokens."""
    yield from exchange(Request("DELETE", path(session_id)), policy.retries, done_if_retried=404)


def theta(
    policy: Policy,
    /,
    session_id: str,
    estimate: str | None = None,
    *,
    lam: float | None = None,
    support: Sequence[int] | None = None,
    **options: Any,
) -> Operation[Estimate]:
    """Read an estimate, such as "auto".

    `options` are its others, as `keep`, or a period: `last`, `since`, `until`,
    `samples=(first, last)` or `window="auto"`.
    """
    params = estimate_params(estimate, lam=lam, support=support, **options)
    return fetch(policy, Request("GET", path(session_id, "theta"), params), Estimate)


def periodogram(policy: Policy, session_id: str, points: int = 2000) -> Operation[Periodogram]:
    """A spectrum session's amplitude at each frequency, thinned so that peaks survive."""
    request = Request("GET", path(session_id, "periodogram"), {"points": points})
    return fetch(policy, request, Periodogram)


def history(
    policy: Policy, /, session_id: str, estimate: str | None = None, **options: Any
) -> Operation[list[Slice]]:
    """A session's slices, oldest first. With `estimate`, each has its own coefficients."""
    request = Request("GET", path(session_id, "history"), estimate_params(estimate, **options))
    response = yield from exchange(request, policy.retries)
    return [parse(Slice, item) for item in content_of(response)["slices"]]


def discard(
    policy: Policy, session_id: str, first: int, last: int, *, key: str | None = None
) -> Operation[Discarded]:
    """Take these samples out for good. They must be the borders of slices."""
    body = json.dumps({"first": first, "last": last}, default=plain).encode()
    url, key = path(session_id, "discard"), key or uuid.uuid4().hex
    return fetch(policy, keyed_request(url, "application/json", body, key, {}), Discarded)


def export(policy: Policy, session_id: str) -> Operation[bytes]:
    """The whole session as .npz bytes, which `olspice.loads` also reads."""
    return (yield from exchange(Request("GET", path(session_id, "state")), policy.retries)).content


def restore(policy: Policy, session_id: str, state: bytes) -> Operation[Session]:
    """Create a session from an exported state."""
    headers = {"Content-Type": "application/octet-stream"}
    request = Request("PUT", path(session_id, "state"), {}, headers, state)
    response = yield from exchange(request, policy.retries, done_if_retried=409)
    if not response.is_success and (yield from export(policy, session_id)) != state:
        raise from_response(response)
    return (yield from session(policy, session_id))


def merge(
    policy: Policy, session_id: str, state: bytes, *, key: str | None = None
) -> Operation[Receipt]:
    """Add a state from `export` or `olspice.dumps` to a session with the same settings."""
    url, key = path(session_id, "merge"), key or uuid.uuid4().hex
    return fetch(policy, keyed_request(url, "application/octet-stream", state, key, {}), Receipt)


def create_token(policy: Policy, session_id: str, scope: str) -> Operation[Token]:
    """Issue a "read" or "write" token."""
    return fetch(policy, json_request("POST", path(session_id, "tokens"), {"scope": scope}), Token)


def revoke_token(policy: Policy, session_id: str, token_id: str) -> Operation[None]:
    """Revoke a token, at once and on every replica."""
    request = Request("DELETE", path(session_id, "tokens", token_id))
    yield from exchange(request, policy.retries, done_if_retried=404)
