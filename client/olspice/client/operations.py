"""Everything that a client can do, written once for `Client` and `AsyncClient`."""

import contextlib
import hashlib
import json
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeAlias, TypeVar
from urllib.parse import quote

import httpx
import numpy as np
from numpy.typing import ArrayLike

from olspice.client import cells, frames, matching, samples
from olspice.client.errors import (
    ApiError,
    ConflictError,
    InvalidRequestError,
    NotFoundError,
    OlspiceError,
    from_response,
)
from olspice.client.matching import Shape
from olspice.client.requests import Operation, Request, exchange
from olspice.client.results import (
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
Data: TypeAlias = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]] | Sequence[date]
"""Arrays, pandas and polars frames and Series, dicts of columns, or a dict for each row."""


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
    if np.ndim(options.get("samples", 0)):
        options["samples"] = "-".join(map(str, options["samples"]))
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
    captions = _given({"target": target, "units": dict(units) if units else None})
    url = path(session_id or uuid.uuid4().hex)  # Our own id, so that a retry makes no second one
    try:
        return (yield from _fetch(policy, _json("PUT", url, _given(settings) | captions), Session))
    except (
        InvalidRequestError
    ) as error:  # Captions are only shown, so an older service can lack them.
        if error.detail not in [f"unknown field {name!r}" for name in captions]:
            raise
    return (yield from _fetch(policy, _json("PUT", url, _given(settings)), Session))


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


def _write(url: str, media_type: str, body: bytes, key: str, params: dict[str, Any]) -> Request:
    # Hashed, so that any text can serve as a key.
    headers = {
        "Content-Type": media_type,
        "Idempotency-Key": hashlib.sha256(key.encode()).hexdigest(),
    }
    return Request("POST", url, params, headers, body)


def _samples_request(
    url: str, part: samples.Samples, name: str, sources: list[str] | str | None, key: str
) -> Request:
    """Numbers from one source go as .npy. Only JSON can hold labels, names or several sources."""
    if isinstance(sources, list) and len(set(sources)) == 1:
        sources = sources[0]
    each, params = (sources, {}) if isinstance(sources, list) else (None, {"source": sources})
    params["on_missing"] = "skip" if part.skips else None
    if each or not isinstance(part.inputs, np.ndarray):
        body = json.dumps(part.as_json(name, each), default=_plain).encode()
        return _write(url, "application/json", body, key, _given(params))
    params["weighted"] = None if part.weights is None else "true"
    return _write(url, "application/x-npy", part.as_npy(), key, _given(params))


def _shape(policy: Policy, session_id: str) -> Operation[Shape | None]:
    try:
        return Shape.of((yield from session(policy, session_id)))
    except NotFoundError:
        return None


def _from_frame(
    policy: Policy, session_id: str, data: Any, y: Any, weight: Any, skips: bool
) -> Operation[tuple[samples.Samples, Shape]]:
    """Named columns create their session here, once they have passed the checks."""
    known = yield from _shape(policy, session_id)
    found, shape = samples.from_frame(data, y, weight, known, skips)
    if known or not shape.names:
        return found, shape
    with contextlib.suppress(ConflictError):  # Another sender has just created it.
        yield from create(
            policy,
            session_id,
            features=shape.names,
            categories=shape.categories,
            dtype="complex" if found.is_complex else None,
            target=samples.target_name(y),
        )
        return found, shape
    shape = Shape.of((yield from session(policy, session_id)))
    return samples.from_frame(data, y, weight, shape, skips)


def _may_go_in_halves(error: OlspiceError, found: samples.Samples) -> bool:
    if not isinstance(error, ApiError):
        return False
    # A session that grows checks the key before the size, so an earlier call's halves show so.
    is_named = not isinstance(found.inputs, np.ndarray)
    return error.status == 413 or (is_named and error.code == "idempotency_key_reused")


def _sources(source: Any, count: int) -> list[str] | str | None:
    if source is None or np.isscalar(source):
        return None if source is None else str(source)
    if len(names := ["" if cells.is_missing(own) else str(own) for own in source]) != count:
        raise InvalidRequestError(f"source has {len(names)} names for {count} rows")
    return names


def send(
    policy: Policy,
    session_id: str,
    inputs: Data,
    y: ArrayLike | str,
    weight: ArrayLike | str | None = None,
    *,
    source: str | Sequence[str] | None = None,
    key: str | None = None,
    on_missing: Literal["refuse", "skip"] = "refuse",
) -> Operation[Receipt]:
    """Post one sample or many: rows, or for a dictionary session its x.

    A frame's columns are matched by name, and `y` and `weight` may then name columns too.
    Long inputs go in several requests, each of which counts once. Calling again with the same
    `key` and data adds only what is missing. `source` is one name, or one for each row.
    """
    if on_missing not in ("refuse", "skip"):
        raise InvalidRequestError(f"on_missing is 'refuse' or 'skip', not {on_missing!r}")
    url, shape, skips = path(session_id, "samples"), None, on_missing == "skip"
    if (matrix := frames.plain_numbers(inputs)) is None:
        found, shape = yield from _from_frame(policy, session_id, inputs, y, weight, skips)
    else:
        found = samples.samples(matrix, y, weight, skips)
    sources = _sources(source, count := len(found))
    if shape is None and isinstance(sources, list) and len(set(sources)) > 1:
        shape = yield from _shape(policy, session_id)
    name = "x" if shape and shape.is_dictionary else "h"
    step = max(1, min(policy.request_rows, policy.request_bytes // found.row_bytes))
    key, start, accepted, skipped, duplicate = key or uuid.uuid4().hex, 0, 0, 0, True
    while start < count:
        stop = min(start + step, count)
        own = sources[start:stop] if isinstance(sources, list) else sources
        request = _samples_request(url, found.part(start, stop), name, own, f"{key} {start}")
        try:
            receipt = yield from _fetch(policy, request, Receipt)
        except OlspiceError as error:
            if stop - start > 1 and _may_go_in_halves(error, found):
                step = (stop - start + 1) // 2
                continue
            error.accepted = start
            if start:
                error.add_note(f"Rows count from {start}; those before were acknowledged.")
            if isinstance(error, ApiError) and error.code == "too_many_columns":
                error.add_note("A session keeps its features. To drop one, start a new session.")
            raise
        start, accepted, skipped = stop, accepted + receipt.accepted, skipped + receipt.skipped
        duplicate &= receipt.duplicate
    return Receipt(session_id, receipt.n, accepted, duplicate, skipped)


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
    return _fetch(policy, Request("GET", path(session_id, "theta"), params), Estimate)


def predict(
    policy: Policy,
    /,
    session_id: str,
    h: Data | None = None,
    *,
    x: Data | None = None,
    source: str | None = None,
    weight: ArrayLike | None = None,
    estimate: str | None = None,
    level: float | None = None,
    lam: float | None = None,
    support: Sequence[int] | None = None,
    **options: Any,
) -> Operation[Prediction]:
    """Predict from rows or a dictionary's x, given as to `send`. `level` adds intervals."""
    if h is not None and x is not None:
        raise InvalidRequestError("give the inputs once: as h or as x")
    params = estimate_params(estimate, lam=lam, support=support, level=level, **options)

    def ask(name: str, inputs: Any) -> Operation[Prediction]:
        if name == "x" and isinstance(inputs, np.ndarray) and inputs.shape[1:] == (1,):
            inputs = inputs[:, 0]
        content = _given({name: inputs, "source": source, "weight": weight})
        request = _json("POST", path(session_id, "predict"), content, params)
        return _fetch(policy, request, Prediction)

    data, name = (h, "h") if x is None else (x, "x")
    if (matrix := frames.plain_numbers(data)) is not None:
        try:
            return (yield from ask(name, matrix))
        except InvalidRequestError:  # Asking for the session's kind first would slow every call.
            if name == "x" or not (yield from session(policy, session_id)).dictionary:
                raise
        return (yield from ask("x", matrix))
    known = yield from session(policy, session_id)
    name = "x" if known.dictionary else name
    try:
        inputs: Any = matching.for_prediction(data, known)
    except InvalidRequestError as error:
        # The service's own JSON has further forms, such as {"re", "im"} and numbers as text.
        if not frames.is_json(data):
            raise
        try:
            return (yield from ask(name, data))
        except InvalidRequestError:
            raise error from None
    return (yield from ask(name, inputs))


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
