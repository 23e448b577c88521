"""A short way for the commonest body: one real sample, as {"h": [numbers], "y": number}."""

import struct

import orjson

from app.ingest.spec import Spec
from app.settings import Settings

# A double's last byte holds its sign and the top of its exponent. These mean a size below 4e96.
_ORDINARY_LAST_BYTES = bytes(byte for byte in range(256) if byte & 0x7F < 0x54)


def _looks_plain(text: bytes) -> bool:
    """One object and one list, with no true, false, weight or source: those have a t or an s."""
    has_more_brackets = text.find(b"{", 1) >= 0 or text.find(b"[", text.find(b"[") + 1) >= 0
    return not (has_more_brackets or b"t" in text or b"s" in text)


def read_plain_sample(text: bytes, spec: Spec, limits: Settings) -> bytes | None:
    """h and then y, as checked doubles. None leaves the body, or its fault, to the general way."""
    is_within_limits = len(text) <= limits.max_json_values and limits.max_nesting >= 2
    if spec.dictionary or spec.is_complex or not is_within_limits or not _looks_plain(text):
        return None
    try:
        sample = orjson.loads(text)
        # `pack` refuses a wrong count, and all that is no number except true and false.
        doubles = struct.pack(f"{spec.p + 1}d", *sample["h"], sample["y"])
    except (orjson.JSONDecodeError, struct.error, KeyError, TypeError):
        return None
    has_extremes = doubles[7::8].translate(None, _ORDINARY_LAST_BYTES)
    return None if has_extremes or len(sample) != 2 else doubles
