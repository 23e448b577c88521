"""A file of samples in the service's own JSON forms, which `send` reads with the same parser."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from app.cli.common import CommandError, as_flag
from app.cli.sources import Samples, Source
from app.errors import quoted
from app.tables import TableOptions, Wanted, numbers
from app.tables.categories import AUTO
from app.tables.json_values import Numbered

if TYPE_CHECKING:
    from estimator.columns import ColumnNames
    from estimator.named_rows import NamedRows

_BLOCK_NUMBERS = 2**16


class JsonSource(Source):
    def __init__(
        self,
        values: Callable[[], Iterator[Numbered]],
        options: TableOptions,
        settings: dict[str, Any] | None,
        wanted: Wanted,
    ) -> None:
        self._values, self._options, self._settings = values, options, settings
        self._named = [name.strip() for given in options.categories for name in given.split(",")]
        if settings is None and (self._named or wanted.is_sparse):
            self._settings = self._growing(next(self._bodies())[1], wanted.is_sparse)
        elif settings and wanted.has_inputs and wanted.is_new:
            dictionary = settings["dictionary"] | {"inputs": _inputs_in(next(self._bodies())[1])}
            self._settings = settings | {"dictionary": dictionary}
        self.categories = (self._settings or {}).get("categories", ())
        if strange := set(self._named) - {AUTO, *self.categories}:
            raise CommandError(
                f"the session has no category {quoted(min(strange))}: send the file to a new one"
            )

    def _growing(self, body: Any, is_sparse: bool) -> dict[str, Any] | None:
        """A new session's settings. Every name in h is a feature, so auto takes all with text."""
        columns, named = _by_name(body), self._named
        if not columns and named:
            raise CommandError("--categories needs samples whose h has names")
        categories = [name for name in named if name != AUTO]
        if AUTO in named:
            categories += [name for name, values in columns.items() if _are_labels(values)]
        if not (categories or is_sparse):
            return None
        settings = {"features": [] if is_sparse else list(columns), "sparse": is_sparse}
        dtype = "complex" if _has_complex(body) else "real"
        return settings | {
            "categories": list(dict.fromkeys(categories)),
            "dtype": dtype,
            "sweeps": 0,
        }

    def blocks(self) -> Iterator[Samples]:
        from app.errors import ServiceError  # These load the estimator, which takes a second.
        from app.ingest.batch import checked, implied_spec
        from app.ingest.json_samples import read_samples
        from app.ingest.missing import OddValues, mark_missing
        from app.settings import Settings
        from estimator import EstimatorError
        from estimator.models import spec_for

        limits = Settings.model_construct(
            max_work=1e30, max_p=2**14, max_rows=2**40, max_body_bytes=2**40
        )
        spec, odd, self.skipped = None, OddValues(self._options), 0
        for lines, body in self._bodies():
            try:
                spec = spec or (spec_for(self._settings) if self._settings else None)
                batch = read_samples(body, spec, limits, odd)
                spec = spec or implied_spec(batch, limits)
                mark_missing(batch, self._options, spec.input_name)
                sources = [name for name, count in batch.sources for _ in range(count)]
                if batch.gaps is not None and not spec.keeps_gaps:
                    sources = list(itertools.compress(sources, ~batch.gaps))
                batch = checked(batch, spec, limits)
            except (ServiceError, EstimatorError) as error:
                may_help = self._settings is None and re.search(r"h\[['\"].* is text", str(error))
                advice = ". For labels, use --categories auto" if may_help else ""
                raise CommandError(_in_file_terms(str(error), lines) + advice) from None
            self.features = spec.features if spec.takes_rows else spec.input_names
            self.keeps_gaps = spec.keeps_gaps
            self.skipped += batch.report.get("skipped", 0)
            if len(batch):
                inputs, records = batch.inputs, None
                if batch.named is not None and spec.columns:
                    inputs, records = np.empty((len(batch), 0)), _records(batch.named, spec.columns)
                yield Samples(inputs, batch.values, batch.weights, sources or None, {}, records)

    def _bodies(self) -> Iterator[tuple[list[int], Any]]:
        """Single samples are gathered, with their lines. A batch is a body by itself."""
        lines: list[int] = []
        singles: list[Any] = []
        size = 0
        for line, value in self._values():
            is_batch = _is_batch(value)
            if not is_batch:
                lines.append(line)
                singles.append(value)
                inputs = value.get("h") if type(value) is dict else None
                size += 4 + (len(inputs) if isinstance(inputs, list | dict) else 1)
            if singles and (is_batch or size >= _BLOCK_NUMBERS):
                yield lines, singles
                lines, singles, size = [], [], 0
            if is_batch:
                yield [line], value
        if singles:
            yield lines, singles


def _by_name(body: Any) -> dict[str, list[Any]]:
    """The values that a body has under each name in h."""
    samples = body.get("samples", [body]) if type(body) is dict else body
    found: dict[str, list[Any]] = {}
    for sample in samples if type(samples) is list else ():
        h = sample.get("h") if type(sample) is dict else None
        for row in h if type(h) is list else [h]:
            for name, value in row.items() if type(row) is dict else ():
                found.setdefault(name, []).extend(value if type(value) is list else [value])
    return found


def _inputs_in(body: Any) -> list[str] | int:
    """The names in a body's first x, or else how many values that has."""
    body = body.get("samples", body) if type(body) is dict else body
    body = next(iter(body), None) if type(body) is list else body
    x = body.get("x") if type(body) is dict else None
    x = next(iter(x), None) if type(x) is list and _is_batch(body) else x
    if type(x) is dict and not _has_complex(x):
        return list(x)
    return len(x) if type(x) is list else 1


def _are_labels(values: list[Any]) -> bool:
    texts = [value for value in values if type(value) is str and not numbers.is_missing(value)]
    words = sum(not numbers.is_number(text) for text in texts) + sum(
        type(v) is bool for v in values
    )
    figures = sum(map(numbers.is_number, texts)) + sum(type(v) in (int, float) for v in values)
    return words >= max(figures, 1)


def _has_complex(value: Any) -> bool:
    if type(value) is dict:
        return value.keys() == {"re", "im"} or any(map(_has_complex, value.values()))
    return type(value) is list and any(map(_has_complex, value))


def _records(rows: "NamedRows", columns: "ColumnNames") -> list[dict[str, Any]]:
    """Checked rows, as a dict for each again."""
    labels = [columns.split(name) for name in rows.names]
    entries = [
        labels[place] or (rows.names[place], value)
        for place, value in zip(rows.places.tolist(), rows.values.tolist(), strict=True)
    ]
    return [dict(entries[start:stop]) for start, stop in itertools.pairwise(rows.starts.tolist())]


def _is_batch(value: Any) -> bool:
    if type(value) is not dict:
        return False
    y = value.get("y")
    return "samples" in value or type(y.get("re") if type(y) is dict else y) is list


def _in_file_terms(message: str, lines: list[int]) -> str:
    """The service's message, with a line in place of a row, and flags in place of a query."""
    message = re.sub(
        r"(?<=Use | or )(on_missing|decimal)=(\w+)", lambda found: as_flag(*found.groups()), message
    )
    if not (row := re.match(r"row (\d+)", message)):
        return f"line {lines[0]}: {message}" if len(lines) == 1 else message
    number = int(row[1])
    line = lines[number] if len(lines) > 1 else lines[0]
    if number and (len(lines) == 1 or lines[number - 1] == line):
        return f"line {line}, sample {number - lines.index(line) + 1}{message[row.end() :]}"
    return f"line {line}{message[row.end() :]}"
