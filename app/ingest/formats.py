"""Choosing the parser for a body."""

from functools import lru_cache
from typing import Literal

from pydantic import Field

from app.errors import InvalidError, UnsupportedTypeError, quoted
from app.ingest import csv, json_samples, npy
from app.ingest.batch import Batch
from app.ingest.json_text import decode_json, decode_ndjson
from app.ingest.missing import OddValues, mark_missing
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


_FOR_ALL = {"source", "missing", "on_missing"}
_APPLICABLE: dict[Format, set[str]] = {
    "csv": _FOR_ALL | TableOptions.model_fields.keys(),
    "json": _FOR_ALL | {"decimal"},
    "ndjson": _FOR_ALL | {"decimal"},
    "npy": _FOR_ALL | {"weighted"},
}
# Programs have been able to send these with any body, so they are reported and not refused.
_TOLERATED = {
    *("target", "columns", "weight", "text_columns", "decimal", "date_order", "time_unit"),
    *("delimiter", "header", "encoding", "weighted"),
}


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


def _ignored(options: SampleOptions, kind: Format) -> list[str]:
    """The options that were given, and mean nothing for this kind of body."""
    idle = options.model_fields_set - _APPLICABLE[kind]
    if refused := idle - _TOLERATED:
        raise InvalidError(f"{min(refused)} is for text/csv, and cannot apply to this {kind} body")
    return sorted(idle)


def _read_numbers(
    body: bytes, kind: Format, options: SampleOptions, spec: Spec | None, limits: Settings
) -> Batch:
    if kind == "npy":
        return npy.read_matrix(body, spec, options.weighted)
    if kind == "ndjson":
        value = decode_ndjson(body, limits)
    elif plain := json_samples.read_plain(value := decode_json(body, limits), body, spec):
        return plain
    return json_samples.read_samples(value, spec, limits, OddValues(options))


def parse(
    body: bytes, kind: Format, options: SampleOptions, spec: Spec | None, limits: Settings
) -> Batch:
    """An unchecked batch, for a session with this spec or for one yet to be created."""
    ignored = _ignored(options, kind)
    if spec and spec.time_unit:
        options = _in_unit(options, spec.time_unit)
    if kind == "csv":
        batch = csv.read_table(body, spec, options, limits)
        if spec and spec.keeps_gaps:  # The reader has left NaN in the rows that it skips.
            report = dict(batch.report)
            mark_missing(batch, options.model_copy(update={"missing": []}), spec.input_name)
            batch.report = report
    else:
        batch = _read_numbers(body, kind, options, spec, limits)
        mark_missing(batch, options, spec.input_name if spec else "h")
    if ignored:
        batch.report["ignored"] = ignored
    if options.source is not None:
        runs = batch.sources or [("", len(batch))]
        batch.sources = [(source or options.source, count) for source, count in runs]
    return batch
