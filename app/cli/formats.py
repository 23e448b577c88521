"""Telling what kind of file `send` has been given. Its content decides, not its name."""

import contextlib
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from numpy.lib import format as npy

from app.cli.common import CommandError, as_flag
from app.cli.json_source import JsonSource
from app.cli.sources import NpySource, Source, TableSource
from app.cli.unpacking import opened
from app.tables import Table, TableOptions, Wanted, text
from app.tables.json_values import is_json, values_in
from app.tables.records import open_records
from app.tables.workbook import open_workbook

_SAMPLE_FIELDS = {"h", "x", "y", "weight", "source"}
_FOR_TABLES = ("columns", "weight", "error", "where", "source_column", "step", "start")
_FOR_LINES = ("header_line", "data_line")


def _given(options: TableOptions, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(options, name)]


def _refuse(names: list[str], kind: str) -> None:
    if names:
        raise CommandError(f"{as_flag(names[0], '').split()[0]} cannot apply to {kind}")


def _column_options(options: TableOptions) -> list[str]:
    return ["target"] * (options.target not in (None, "y")) + _given(options, _FOR_TABLES)


def _are_samples(first: Any, options: TableOptions, wanted: Wanted) -> bool:
    """Whether JSON that starts with this value is in the service's forms, and not a table."""
    if type(first) is not dict or _column_options(options):
        return False
    if first.keys() == {"samples"} and type(first["samples"]) is list:
        return _are_samples(next(iter(first["samples"]), None), options, wanted)
    if wanted.is_dictionary and "x" in first:  # Only a table's x can be a date.
        return first.keys() <= _SAMPLE_FIELDS and type(first["x"]) is not str
    return type(first.get("h")) in (list, dict) or ("h" in first and first["h"] is None)


@contextlib.contextmanager
def source_of(
    file: str,
    options: TableOptions,
    wanted: Wanted,
    settings: dict[str, Any] | None,
    sheet: str | None = None,
    member: str | None = None,
) -> Iterator[Source]:
    with opened(file, member) as stream, contextlib.ExitStack() as stack:

        def scratch() -> IO[bytes]:
            return stack.enter_context(tempfile.TemporaryFile())

        stream.seek(0)
        start = stream.read(12)
        if start.startswith(npy.MAGIC_PREFIX):
            unfit = _column_options(options) + _given(options, (*_FOR_LINES, "categories"))
            _refuse(unfit, "an .npy file")
            if wanted.is_sparse or wanted.categories:
                raise CommandError(
                    "the session takes its columns by name, and an .npy file has none"
                )
            yield NpySource(stream, options)
        elif start.startswith(b"PK\x03\x04"):
            yield TableSource(open_workbook(stream, scratch(), options, sheet), wanted)
        elif start.startswith(b"PAR1") and not start[4:5].decode("latin-1").isprintable():
            from app.tables.parquet import open_parquet  # Slow to load, as is the next

            _refuse(_given(options, _FOR_LINES), "a Parquet file")
            yield TableSource(open_parquet(stream, options), wanted)
        elif start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:] == b"WAVE":
            from app.tables.sound import open_sound

            _refuse(_given(options, _FOR_LINES), "a WAV file")
            yield TableSource(open_sound(stream, options), wanted)
        elif is_json(stream, encoding := text.detect_encoding(stream, options.encoding)):
            _refuse(_given(options, _FOR_LINES), "JSON")
            values = partial(values_in, stream, encoding)
            _, first = next(values(), (0, None))
            if _are_samples(first, options, wanted):
                yield JsonSource(values, options, settings, wanted)
            else:
                records = (value for _, value in values())
                yield TableSource(open_records(records, scratch(), options), wanted)
        else:
            yield TableSource(Table.from_text(stream, options), wanted)
