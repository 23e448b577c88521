"""An .npy matrix to a Batch: inputs first, then the weight if there is one, and y last."""

import numpy as np

from app.errors import InvalidError, UnreadableError
from app.ingest.batch import Batch
from estimator import InvalidInputError
from estimator.arrays import Array
from estimator.models import Spec
from estimator.state.archive import NotNumbersError, read_npy


def _real_part(column: Array) -> Array:
    """A complex matrix has to carry real columns too."""
    return column if np.iscomplexobj(column) and column.imag.any() else column.real


def read_matrix(body: bytes, spec: Spec | None, weighted: bool) -> Batch:
    try:
        matrix = read_npy(body)
    except NotNumbersError as error:
        raise InvalidError(str(error)) from None
    except InvalidInputError as error:
        raise UnreadableError(str(error)) from None
    if matrix.ndim == 1:
        matrix = matrix[None]
    if matrix.ndim != 2 or matrix.shape[1] < 2 + weighted:
        layout = "inputs, a weight, then y" if weighted else "inputs, then y"
        raise InvalidError(f"each row must hold {layout}, but the array has shape {matrix.shape}")
    inputs = matrix[:, : -1 - weighted]
    if spec and not spec.takes_rows:
        if spec.input_dtype.kind != "c":
            inputs = _real_part(inputs)
        if not spec.input_shape and inputs.shape[1] == 1:
            inputs = inputs[:, 0]
    return Batch(inputs, matrix[:, -1], _real_part(matrix[:, -2]) if weighted else None)
