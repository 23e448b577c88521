"""A text table to a Batch, through the reader that `olspice send` also uses."""

import io

import numpy as np

from app.errors import InvalidError, UnreadableError
from app.ingest.batch import Batch, check_rows
from app.settings import Settings
from app.tables import Selection, Table, TableError, TableOptions, UnreadableTableError, Wanted
from estimator.models import Spec


def wanted_by(spec: Spec | None) -> Wanted:
    if spec is None:
        return Wanted()
    count = int(np.prod(spec.input_shape))
    return Wanted(count, spec.features, is_dictionary=not spec.takes_rows)


def refusal(error: TableError) -> Exception:
    kind = UnreadableError if isinstance(error, UnreadableTableError) else InvalidError
    return kind(error.explain(lambda option, value: f"{option}={value}"))


def open_table(body: bytes, options: TableOptions, limits: Settings) -> Table:
    # Room for as many unused columns as used ones, and for the rows above and below a table.
    most_rows, most_columns = 2 * limits.max_rows + 1000, 2 * limits.max_p + 100
    lines = max(body.count(b"\n"), body.count(b"\r"))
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
    return Batch(
        inputs[:, 0] if spec and not spec.input_shape else inputs,
        np.concatenate([block.values for block in blocks]),
        np.concatenate(weights) if weights else None,
        features=selection.features,
        report={"skipped": selection.skipped, "left_out": selection.left_out},
    )
