"""What a session's results are called: the name of y, and units. They are only ever shown."""

from typing import Any

import orjson
from pydantic import Field

from app.errors import InvalidError
from app.ingest.spec import SessionSettings, check_name
from app.settings import Settings


class CaptionedSettings(SessionSettings):
    """Exactly one of `p`, `features` and `dictionary`."""

    target: str | None = Field(None, description="The name of y, to show with results")
    units: dict[str, str] | None = Field(
        None, description="Of features, inputs and the target, by name, to show with results"
    )


def encode_captions(target: str | None, units: dict[str, str] | None, limits: Settings) -> bytes:
    if units and len(units) > limits.max_p + 1:
        raise InvalidError("units names more columns than a session can have (OLSPICE_MAX_P)")
    check_name(target or "", "the target", limits)
    for name, unit in (units or {}).items():
        check_name(name, "units: the name", limits)
        check_name(unit, "the unit", limits)
    given = {name: value for name, value in (("target", target), ("units", units)) if value}
    return orjson.dumps(given) if given else b""


def fitting_captions(target: str | None, units: dict[str, str] | None, limits: Settings) -> bytes:
    """Those that a table gave. One that is too long is no reason to refuse the table."""
    most = limits.max_name_length
    units = {
        name: unit for name, unit in (units or {}).items() if max(len(name), len(unit)) <= most
    }
    kept = dict(list(units.items())[: limits.max_p + 1])
    return encode_captions(target and target[:most], kept, limits)


def decode_captions(encoded: bytes) -> dict[str, Any]:
    try:
        return dict(orjson.loads(encoded))
    except (ValueError, TypeError):  # There are none, or they are damaged and can be done without.
        return {}
