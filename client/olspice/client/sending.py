"""The operations that take a user's data, as arrays or as frames: `send` and `predict`."""

import contextlib
import uuid
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from olspice.client import cells, frames, matching, samples
from olspice.client.errors import (
    ApiError,
    ConflictError,
    InvalidRequestError,
    NotFoundError,
    OlspiceError,
)
from olspice.client.matching import Shape
from olspice.client.messages import (
    Policy,
    fetch,
    given,
    json_request,
    keyed_request,
)
from olspice.client.operations import create, estimate_params, path, session
from olspice.client.requests import Operation, Request
from olspice.client.results import (
    Prediction,
    Receipt,
)

Data: TypeAlias = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]] | Sequence[date]
"""Arrays, pandas and polars frames and Series, dicts of columns, or a dict for each row."""


def _samples_request(
    policy: Policy,
    url: str,
    part: samples.Samples,
    name: str,
    sources: list[str] | str | None,
    key: str,
) -> Request:
    """Numbers from one source go as .npy. Only JSON can hold labels, names or several sources."""
    if isinstance(sources, list) and len(set(sources)) == 1:
        sources = sources[0]
    each, params = (sources, {}) if isinstance(sources, list) else (None, {"source": sources})
    params["on_missing"] = "skip" if part.skips else None
    if each or not isinstance(part.inputs, np.ndarray):
        body = policy.encode_samples(part.as_json(name, each))
        return keyed_request(url, "application/json", body, key, given(params))
    params["weighted"] = None if part.weights is None else "true"
    return keyed_request(url, "application/x-npy", part.as_npy(), key, given(params))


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
        request = _samples_request(
            policy, url, found.part(start, stop), name, own, f"{key} {start}"
        )
        try:
            receipt = yield from fetch(policy, request, Receipt)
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
        content = given({name: inputs, "source": source, "weight": weight})
        request = json_request("POST", path(session_id, "predict"), content, params)
        return fetch(policy, request, Prediction)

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
