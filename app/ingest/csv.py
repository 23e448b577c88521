"""A text table to a Batch, through the reader that `olspice send` also uses."""

import io
import itertools

import numpy as np

from app.errors import InvalidError, UnreadableError
from app.ingest.batch import Batch, check_rows
from app.settings import Settings
from app.tables import Selection, Table, TableError, TableOptions, UnreadableTableError, Wanted
from app.tables.account import cautions, left_by_auto, stored_names, units_of
from estimator.labels import as_labels
from estimator.models import Spec


def wanted_by(spec: Spec | None) -> Wanted:
    if spec is None:
        return Wanted()
    if spec.takes_rows:
        columns = spec.columns.names if spec.sparse and spec.columns else ()
        return Wanted.rows(spec.p, spec.features, spec.categories, spec.sparse, columns)
    return Wanted(
        int(np.prod(spec.input_shape)),
        spec.input_names,
        is_dictionary=True,
        takes_signal=spec.keeps_history,
        has_inputs="inputs" in spec.settings["dictionary"],
        keeps_gaps=spec.keeps_gaps,
    )


def _as_query(option: str, value: str) -> str:
    return f"{option}={value}"


def refusal(error: TableError) -> Exception:
    kind = UnreadableError if isinstance(error, UnreadableTableError) else InvalidError
    return kind(error.explain(_as_query))


def open_table(body: bytes, options: TableOptions, limits: Settings) -> Table:
    # Room for as many unused columns as used ones, and for the rows above and below a table.
    most_rows, most_columns = 2 * limits.max_rows + 1000, 2 * limits.max_p + 100
    lines = max(body.count(b"\n"), body.count(b"\r") if b"\r" in body else 0)
    if lines > most_rows:
        check_rows(lines, limits)
    return Table.from_text(io.BytesIO(body), options, most_columns)


def read_table(body: bytes, spec: Spec | None, options: TableOptions, limits: Settings) -> Batch:
    try:
        selection = Selection(open_table(body, options, limits), wanted_by(spec))
        blocks = list(selection.blocks())
    except TableError as error:
        raise refusal(error) from None
    inputs = np.concatenate([block.inputs for block in blocks])
    weights = [block.weights for block in blocks if block.weights is not None]
    sources = itertools.chain.from_iterable(block.sources or () for block in blocks)
    notes = [*left_by_auto(selection), *cautions(selection)]
    target, units = stored_names(selection)
    told = {
        "units": units_of(selection),
        "notes": [note.explain(_as_query) for note in notes],
    }
    return Batch(
        inputs[:, 0] if spec and not (spec.takes_rows or spec.input_shape) else inputs,
        np.concatenate([block.values for block in blocks]),
        np.concatenate(weights) if weights else None,
        [(source, len(list(run))) for source, run in itertools.groupby(sources)],
        features=selection.features,
        labels={
            name: as_labels(itertools.chain.from_iterable(b.labels[name] for b in blocks), name)
            for name in selection.category_names
        },
        target=target,
        units=units,
        report={"skipped": selection.skipped, "left_out": selection.left_out}
        | {name: value for name, value in told.items() if value},
    )
