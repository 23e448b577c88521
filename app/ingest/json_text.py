"""JSON and NDJSON bytes to Python values, within the limits."""

import json
import re
from typing import Any

import numpy as np
import orjson

from app.errors import TooLargeError, UnreadableError
from app.ingest.batch import check_rows
from app.settings import Settings

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


def _as_utf8(body: bytes) -> bytes:
    """Windows tools add a byte-order mark, and PowerShell writes UTF-16."""
    if body[:1] in b"[{" and body[1:2] != b"\0":
        return body
    try:
        return body.decode(json.detect_encoding(body)).encode()
    except UnicodeError as error:
        raise UnreadableError(f"the body is not JSON text: {error}") from None


def _opens_few(body: bytes, most: int) -> bool:
    """Whether at most this many brackets open. `find` is far quicker than `count`."""
    for bracket in b"[{":
        position = body.find(bracket)
        while position >= 0 and most >= 0:
            position, most = body.find(bracket, position + 1), most - 1
    return most >= 0


def _check_structure(body: bytes, limits: Settings) -> None:
    """Refuse deep nesting, or a swarm of tiny values, before any becomes a Python object."""
    most = limits.max_json_values
    if len(body) > most and (
        max(body.count(b","), body.count(b'"') / 2, body.count(b"[") + body.count(b"{")) > most
    ):
        raise TooLargeError(
            f"the JSON holds over {most} values (OLSPICE_MAX_JSON_VALUES): send less, or send npy"
        )
    if _opens_few(body, limits.max_nesting):
        return
    brackets = _STRING.sub(b"", body).translate(_STEPS, _NOT_BRACKETS)[: 2 * most]
    if np.frombuffer(brackets, np.int8).cumsum(dtype=np.int32).max(initial=0) > limits.max_nesting:
        raise TooLargeError(
            f"the JSON nests deeper than {limits.max_nesting} levels (OLSPICE_MAX_NESTING)",
            "too_deep",
        )


def _decode(text: bytes, where: str = "") -> Any:
    try:
        # pysimdjson would make a large POST 3% faster, but has no wheels for Python 3.14.
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        # Only the words: an exception kept here would tie the body into a reference cycle.
        refusal = f"{where}broken JSON: {error}"
    # Python writes NaN and Infinity. Reading them lets the checks name the row that has one.
    try:
        value = json.loads(
            text, parse_int=lambda digits: int(digits) if len(digits) < 19 else float(digits)
        )
        json.dumps(value, ensure_ascii=False).encode()  # Half a surrogate pair is no text.
    except (ValueError, RecursionError):
        raise UnreadableError(refusal) from None
    return value


def decode_json(body: bytes, limits: Settings) -> Any:
    body = _as_utf8(body)
    _check_structure(body, limits)
    try:
        return _decode(body)
    except UnreadableError as error:
        is_lined = re.match(rb"\s*\{[^\n]*\}\s*\n\s*\{", body[: 2**20])
        refusal = (
            f"{error}. For a sample on each line, send application/x-ndjson"
            if is_lined
            else str(error)
        )
    raise UnreadableError(refusal)


def decode_ndjson(body: bytes, limits: Settings) -> list[Any]:
    body = _as_utf8(body)
    _check_structure(body, limits)
    if re.match(rb"\s*\[\s*\{", body):  # One list of samples, under the wrong name
        return list(_decode(body))
    samples: list[Any] = []
    for line in re.finditer(rb"\S[^\r\n]*", body):
        check_rows(len(samples) + 1, limits)
        samples.append(_decode(line[0], f"row {len(samples)}: "))
    return samples
