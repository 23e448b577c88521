"""Choosing the parser for a body."""

from functools import lru_cache
from typing import Literal

from pydantic import Field

from app.errors import InvalidError, UnsupportedTypeError, quoted
from app.ingest import csv, json_samples, npy
from app.ingest.batch import Batch
from app.ingest.json_text import decode_json, decode_ndjson
from app.settings import Settings
from app.tables import TableOptions
from estimator.models import Spec

Format = Literal["json", "ndjson", "npy", "csv"]
_FORMATS: dict[str, Format] = {
    "": "json",
    "application/json": "json",
    "application/x-www-form-urlencoded": "json",  # curl's default
    "application/x-ndjson": "ndjson",
    "application/jsonl": "ndjson",
    "application/x-npy": "npy",
    "text/csv": "csv",
    "text/tab-separated-values": "csv",
}


class SampleOptions(TableOptions):
    source: str | None = Field(None, description="The source of all rows, unless they name one")
    weighted: bool = Field(False, description="npy: the column before y holds weights")


@lru_cache(maxsize=32)
def format_of(content_type: str, *allowed: Format) -> Format:
    media_type = content_type.partition(";")[0].strip().lower()
    found = _FORMATS.get(media_type)
    if found is None or (allowed and found not in allowed):
        known = [name for name, kind in _FORMATS.items() if name and kind in (allowed or [kind])]
        raise UnsupportedTypeError(f"cannot read {quoted(media_type)}: send {', '.join(known)}")
    return found


def _in_unit(options: SampleOptions, time_unit: str) -> SampleOptions:
    if "time_unit" in options.model_fields_set and options.time_unit != time_unit:
        raise InvalidError(
            f"this session counts time in {time_unit}, not {options.time_unit}: leave time_unit out"
        )
    return options.model_copy(update={"time_unit": time_unit})


def parse(
    body: bytes, kind: Format, options: SampleOptions, spec: Spec | None, limits: Settings
) -> Batch:
    """An unchecked batch, for a session with this spec or for one yet to be created."""
    if spec and spec.time_unit:
        options = _in_unit(options, spec.time_unit)
    if kind == "npy":
        batch = npy.read_matrix(body, spec, options.weighted)
    elif kind == "csv":
        batch = csv.read_table(body, spec, options, limits)
    elif kind == "json":
        value = decode_json(body, limits)
        batch = json_samples.read_plain(value, body, spec) or json_samples.read_samples(
            value, spec, limits
        )
    else:
        batch = json_samples.read_samples(decode_ndjson(body, limits), spec, limits)
    if options.source is not None:
        runs = batch.sources or [("", len(batch))]
        batch.sources = [(source or options.source, count) for source, count in runs]
    return batch
