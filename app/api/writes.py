"""What posting samples and merging share: the idempotency key, and the receipt."""

from collections.abc import Mapping, Sequence
from typing import Any

import xxhash
from fastapi import Response

from app import metrics
from app.api.bodies import json_response
from app.api.routing import Call
from app.errors import InvalidError, UnauthorizedError
from app.ingest.growth import no_room, too_much_work
from app.ingest.spec import check_name
from app.sessions.live import LiveSession
from app.store.log import Claim, Outcome, Write

_REFUSALS = {
    b"key_reused": ("this Idempotency-Key was used with another body", "idempotency_key_reused"),
    b"too_many_sources": (
        "the session has no room for a new source (OLSPICE_MAX_SOURCES)",
        "too_many_sources",
    ),
    b"count_overflow": ("the session cannot count more than 2^53 samples", "invalid"),
}


def key_and_fingerprint(call: Call, body: bytes) -> tuple[bytes, bytes]:
    """Digests of the Idempotency-Key and of the request, or nothing without the header."""
    key = call.headers.get(b"idempotency-key")
    if key is None:
        return b"", b""
    if not key:
        raise InvalidError("the Idempotency-Key is empty")
    check_name(key, "the Idempotency-Key", call.service.settings)
    fingerprint = xxhash.xxh3_128(call.scope["query_string"] + b"\n")
    fingerprint.update(body)
    return xxhash.xxh3_128_digest(key.encode("latin-1")), fingerprint.digest()


def write_of(
    call: Call,
    body: bytes,
    payload: bytes,
    samples: int,
    sources: Sequence[str] = (),
    senders: bytes = b"",
    claim: Claim | None = None,
) -> Write:
    """The write for a request. Redis appends it only if the request's token is valid even then."""
    key, fingerprint = key_and_fingerprint(call, body)
    return Write(payload, samples, key, fingerprint, sources, call.token_id, senders, claim)


def is_duplicate(outcome: Outcome) -> bool:
    """Raises the reason if the write was refused."""
    if (status := outcome.status) == b"revoked":
        raise UnauthorizedError("the token has been revoked")
    if status in _REFUSALS:
        raise InvalidError(*_REFUSALS[status])
    duplicate = status == b"duplicate"
    if duplicate:
        metrics.DUPLICATES.inc()
    return duplicate


def _check_claim(claim: Claim, outcome: Outcome) -> None:
    status, _, place = outcome.status.partition(b":")
    if status == b"too_many_columns":
        raise no_room(claim, int(place))
    if status == b"too_much_work":
        raise too_much_work()


def receipt(
    live: LiveSession, write: Write, outcome: Outcome, report: Mapping[str, Any] | None = None
) -> Response:
    if write.claim:
        _check_claim(write.claim, outcome)
    duplicate, position = is_duplicate(outcome), outcome.position
    accepted = 0 if duplicate else write.samples
    fields = {"id": live.id, "n": position.n, "accepted": accepted, "duplicate": duplicate}
    return json_response({**fields, **report} if report else fields)
