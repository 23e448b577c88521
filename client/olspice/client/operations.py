"""Everything that a client can do, written once for `Client` and `AsyncClient`."""

import hashlib
import io
import json
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import numpy as np
from numpy.typing import ArrayLike

from olspice.client.errors import (
    ApiError,
    InvalidRequestError,
    NotFoundError,
    OlspiceError,
    from_response,
)
from olspice.client.requests import Operation, Request, exchange
from olspice.client.results import (
    Array,
    Discarded,
    Estimate,
    Periodogram,
    Prediction,
    Receipt,
    Session,
    Slice,
    Source,
    Token,
    parse,
)

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Policy:
    retries: int
    request_bytes: int
    request_rows: int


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
    return {
        name: _param(value) for name, value in _given({"estimate": estimate, **options}).items()
    }


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _plain(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    if array.dtype.kind == "O" and not array.ndim:
        raise InvalidRequestError(f"a {type(value).__name__} cannot be sent as JSON")
    return array.tolist()


def _json(
    method: str, url: str, content: object, params: Mapping[str, Any] | None = None
) -> Request:
    body = json.dumps(content, default=_plain).encode()
    return Request(method, url, dict(params or {}), {"Content-Type": "application/json"}, body)


def _content(response: httpx.Response) -> Any:
    try:
        return response.json()
    except ValueError:
        raise ApiError(
            "the server's answer is not olspice's", response.status_code, "http_error"
        ) from None


def _fetch(policy: Policy, request: Request, kind: type[_Result]) -> Operation[_Result]:
    return parse(kind, _content((yield from exchange(request, policy.retries))))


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
) -> Operation[Session]:
    """Create a session, or return the one that has this id and these settings."""
    settings: dict[str, Any] = {"p": p, "features": features, "dictionary": dictionary}
    settings |= {"dtype": dtype, "intercept": intercept, "sweeps": sweeps, "forgetting": forgetting}
    settings["time_unit"] = time_unit
    # An older service knows no such settings.
    settings |= {"robust": robust or None, "history": history or None}
    settings["history_slices"] = history_slices
    url = path(session_id or uuid.uuid4().hex)  # Our own id, so that a retry makes no second one
    return _fetch(policy, _json("PUT", url, _given(settings)), Session)


def session(policy: Policy, session_id: str) -> Operation[Session]:
    """A session's settings, sample count and running error."""
    return _fetch(policy, Request("GET", path(session_id)), Session)


def sessions(policy: Policy) -> Operation[list[Session]]:
    """All sessions, in order of id."""
    found: list[Session] = []
    params: dict[str, Any] = {"limit": 500}
    while True:
        page = _content((yield from exchange(Request("GET", "/sessions", params), policy.retries)))
        found += [parse(Session, item) for item in page["sessions"]]
        if not page["next_cursor"]:
            return found
        params = params | {"cursor": page["next_cursor"]}


def sources(policy: Policy, session_id: str) -> Operation[list[Source]]:
    """Each device's count, last arrival and recent errors, worst first."""
    response = yield from exchange(Request("GET", path(session_id, "sources")), policy.retries)
    return [parse(Source, item) for item in _content(response)["sources"]]


def delete(policy: Policy, session_id: str) -> Operation[None]:
    """Delete a session, with its tokens."""
    yield from exchange(Request("DELETE", path(session_id)), policy.retries, done_if_retried=404)


def _columns(inputs: ArrayLike, y: ArrayLike, weight: ArrayLike | None) -> list[Array]:
    try:
        rows, values = np.asarray(inputs), np.asarray(y)
        rows = rows.reshape(1, -1) if values.ndim == 0 and rows.ndim < 2 else rows
        values = np.atleast_1d(values)
        if values.ndim != 1 or rows.ndim not in (1, 2) or len(rows) != len(values) or not len(rows):
            raise ValueError(
                f"inputs of shape {rows.shape} do not go with y of shape {values.shape}"
            )
        weights = [] if weight is None else [np.broadcast_to(weight, values.shape)]
    except ValueError as error:
        raise InvalidRequestError(str(error)) from None
    columns = [rows, *weights, values]
    for column in columns:
        if column.dtype.kind not in "iufc":
            raise InvalidRequestError(f"samples must be numbers, not {column.dtype.name} values")
        # Checked here, or the requests ahead of the bad one would already have counted.
        if not np.isfinite(column).all():
            row = np.argwhere(~np.isfinite(column))[0, 0]
            raise InvalidRequestError(f"row {row} holds NaN or infinity")
    return columns


def _write(url: str, media_type: str, body: bytes, key: str, params: dict[str, Any]) -> Request:
    # Hashed, so that any text can serve as a key.
    headers = {
        "Content-Type": media_type,
        "Idempotency-Key": hashlib.sha256(key.encode()).hexdigest(),
    }
    return Request("POST", url, params, headers, body)


def _as_npy(url: str, columns: list[Array], source: object, key: str) -> Request:
    np.save(body := io.BytesIO(), np.column_stack(columns))
    params = _given({"source": source, "weighted": "true" if len(columns) > 2 else None})
    return _write(url, "application/x-npy", body.getvalue(), key, params)


def _as_json(url: str, columns: list[Array], name: str, sources: list[str], key: str) -> Request:
    inputs, *weights, values = columns
    inputs = inputs.reshape(len(inputs), -1)
    is_scalar = name == "x" and inputs.shape[1] == 1
    content = {name: inputs[:, 0] if is_scalar else inputs, "y": values, "source": sources}
    content |= {"weight": weights[0]} if weights else {}
    return _write(url, "application/json", json.dumps(content, default=_plain).encode(), key, {})


def _input_name(policy: Policy, session_id: str) -> Operation[str]:
    """What JSON calls this session's input. An unknown id is going to take rows."""
    try:
        return "x" if (yield from session(policy, session_id)).dictionary else "h"
    except NotFoundError:
        return "h"


def send(
    policy: Policy,
    session_id: str,
    inputs: ArrayLike,
    y: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    source: str | Sequence[str] | None = None,
    key: str | None = None,
) -> Operation[Receipt]:
    """Post one sample or many: rows, or for a dictionary session its x.

    Long arrays go in several requests, each of which counts once. Calling again with the same
    `key` and data adds only what is missing. `source` is one name, or one for each row.
    """
    columns, url = _columns(inputs, y, weight), path(session_id, "samples")
    count, row_bytes = len(columns[0]), sum(column[:1].nbytes for column in columns)
    sources = None if source is None or np.isscalar(source) else list(map(str, source))
    if sources is not None and len(sources) != count:
        raise InvalidRequestError(f"source has {len(sources)} names for {count} rows")
    is_mixed = sources is not None and len(set(sources)) > 1  # Only JSON can say so.
    name = (yield from _input_name(policy, session_id)) if is_mixed else ""
    step = max(1, min(policy.request_rows, policy.request_bytes // row_bytes))
    key, start, accepted, duplicate = key or uuid.uuid4().hex, 0, 0, True
    while start < count:
        stop = min(start + step, count)
        parts = [column[start:stop] for column in columns]
        if sources and len(set(sources[start:stop])) > 1:
            request = _as_json(url, parts, name, sources[start:stop], f"{key} {start}")
        else:
            request = _as_npy(url, parts, sources[start] if sources else source, f"{key} {start}")
        try:
            receipt = yield from _fetch(policy, request, Receipt)
        except OlspiceError as error:
            if isinstance(error, ApiError) and error.status == 413 and stop - start > 1:
                step = (stop - start + 1) // 2
                continue
            error.accepted = start
            if start:
                error.add_note(f"Rows count from {start}; those before were acknowledged.")
            raise
        start, accepted = stop, accepted + receipt.accepted
        duplicate &= receipt.duplicate
    return Receipt(session_id, receipt.n, accepted, duplicate)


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

    `options` are its others, as `keep`, or a period: `last`, `since`, `until` or `window="auto"`.
    """
    params = estimate_params(estimate, lam=lam, support=support, **options)
    return _fetch(policy, Request("GET", path(session_id, "theta"), params), Estimate)


def predict(
    policy: Policy,
    /,
    session_id: str,
    h: ArrayLike | Mapping[str, ArrayLike] | None = None,
    *,
    x: ArrayLike | None = None,
    source: str | None = None,
    weight: ArrayLike | None = None,
    estimate: str | None = None,
    level: float | None = None,
    lam: float | None = None,
    support: Sequence[int] | None = None,
    **options: Any,
) -> Operation[Prediction]:
    """Predict from rows `h`, or a dictionary's `x`. With auto, `level` adds intervals."""
    params = estimate_params(estimate, lam=lam, support=support, level=level, **options)
    content = _given({"h": h, "x": x, "source": source, "weight": weight})
    return _fetch(policy, _json("POST", path(session_id, "predict"), content, params), Prediction)


def periodogram(policy: Policy, session_id: str, points: int = 2000) -> Operation[Periodogram]:
    """A spectrum session's amplitude at each frequency, thinned so that peaks survive."""
    request = Request("GET", path(session_id, "periodogram"), {"points": points})
    return _fetch(policy, request, Periodogram)


def history(
    policy: Policy, /, session_id: str, estimate: str | None = None, **options: Any
) -> Operation[list[Slice]]:
    """A session's slices, oldest first. With `estimate`, each has its own coefficients."""
    request = Request("GET", path(session_id, "history"), estimate_params(estimate, **options))
    response = yield from exchange(request, policy.retries)
    return [parse(Slice, item) for item in _content(response)["slices"]]


def discard(
    policy: Policy, session_id: str, first: int, last: int, *, key: str | None = None
) -> Operation[Discarded]:
    """Take these samples out for good. They must be the borders of slices."""
    body = json.dumps({"first": first, "last": last}, default=_plain).encode()
    url, key = path(session_id, "discard"), key or uuid.uuid4().hex
    return _fetch(policy, _write(url, "application/json", body, key, {}), Discarded)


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
    return _fetch(policy, _write(url, "application/octet-stream", state, key, {}), Receipt)


def create_token(policy: Policy, session_id: str, scope: str) -> Operation[Token]:
    """Issue a "read" or "write" token."""
    return _fetch(policy, _json("POST", path(session_id, "tokens"), {"scope": scope}), Token)


def revoke_token(policy: Policy, session_id: str, token_id: str) -> Operation[None]:
    """Revoke a token, at once and on every replica."""
    request = Request("DELETE", path(session_id, "tokens", token_id))
    yield from exchange(request, policy.retries, done_if_retried=404)
