"""A short way for the commonest body: one real sample, as {"h": [numbers], "y": number}."""

import orjson

from app.ingest.json_samples import plain_doubles
from app.settings import Settings
from estimator.models import Spec

# A double's last byte holds its sign and the top of its exponent. These mean a size below 4e96.
_ORDINARY_LAST_BYTES = bytes(byte for byte in range(256) if byte & 0x7F < 0x54)


def _looks_plain(text: bytes) -> bool:
    """Whether it has one object and one list. A t or an s means true, false, weight or source."""
    has_more_brackets = text.find(b"{", 1) >= 0 or text.find(b"[", text.find(b"[") + 1) >= 0
    return not (has_more_brackets or b"t" in text or b"s" in text)


def read_plain_sample(text: bytes, spec: Spec, limits: Settings) -> bytes | None:
    """h and then y, as checked doubles. None if the general parser must read or refuse it."""
    is_within_limits = len(text) <= limits.max_json_values and limits.max_nesting >= 2
    if not spec.takes_rows or spec.is_complex or not is_within_limits or not _looks_plain(text):
        return None
    try:
        doubles = plain_doubles(orjson.loads(text), text, spec)
    except orjson.JSONDecodeError:
        return None
    is_ordinary = doubles and not doubles[7::8].translate(None, _ORDINARY_LAST_BYTES)
    return doubles if is_ordinary else None
