"""Missing values in JSON and npy bodies, and numbers that come as strings."""

import math

import numpy as np

from app.errors import InvalidError, quoted
from app.ingest.batch import Batch
from app.tables import TableOptions, numbers
from app.tables.names import canonical


class TextError(ValueError):
    """A string that is no number, and no mark for a missing one."""


class OddValues:
    """Reads the nulls and strings that one body has in place of numbers."""

    def __init__(self, options: TableOptions | None = None) -> None:
        self._options = options
        self.skips = options is not None and options.on_missing == "skip"
        self.has_markers = bool(options and options.missing)
        self.markers = numbers.marker_values(options.missing) if options else []
        self._with_comma = self._like_thousands = ""

    def read(self, value: str | None) -> float:
        """NaN for a value whose row is to be skipped. A ValueError says what else is wrong."""
        number = None if value is None else self._parsed(value)
        if number is not None or self.skips:
            return math.nan if number is None else number
        if value is None:
            cause = "is null, not a number"
        elif numbers.is_missing(value) or self.is_marker(value):
            cause = f"is {quoted(value)}, which marks a missing value"
        else:
            raise TextError(f"is text ({quoted(value)}), not a number")
        raise ValueError(f"{cause}. Use on_missing=skip" if self._options else cause)

    def is_marker(self, text: str) -> bool:
        return self._options is not None and canonical(text) in map(
            canonical, self._options.missing
        )

    def _parsed(self, text: str) -> float | None:
        with_point, with_comma = numbers.parse(text, "point"), numbers.parse(text, "comma")
        if with_point == with_comma:
            return with_point
        if self._options and (decimal := self._options.decimal):
            if (number := with_point if decimal == "point" else with_comma) is None:
                raise ValueError(f"is {quoted(text)}, which has no decimal {decimal}")
            return number
        is_ambiguous = with_point is not None and with_comma is not None
        if with_point is None:
            self._with_comma = text
        elif is_ambiguous:
            self._like_thousands = text
        # JSON's own mark is the point, so 1.234 is a decimal unless another string has a comma.
        if (is_ambiguous and "," in text) or (self._with_comma and self._like_thousands):
            cause = f"{quoted(self._like_thousands)} may be a decimal or thousands"
            advice = ". Use decimal=point or decimal=comma" if self._options else ""
            raise ValueError(f"is text, and {cause}{advice}")
        return with_comma if with_point is None else with_point


def mark_missing(batch: Batch, options: TableOptions, input_name: str) -> None:
    """Refuse the rows that have a marker; or, if asked to, mark those and rows with NaN as gaps."""
    skips, markers = options.on_missing == "skip", numbers.marker_values(options.missing)
    fields = {input_name: batch.inputs, "y": batch.values, "weight": batch.weights}
    arrays = {name: array for name, array in fields.items() if array is not None}
    if not (skips or markers) or any(a.shape[:1] != (len(batch),) for a in arrays.values()):
        return  # The check that follows refuses arrays of different lengths.
    gaps = np.zeros(len(batch), bool)
    for name, array in arrays.items():
        # In single precision, -999.9 is another number than it is as a double.
        with np.errstate(over="ignore"):
            own = np.array(markers, array.dtype if array.dtype.kind in "fc" else float)
        is_gap = np.isin(array, own) | (np.isnan(array) & skips)
        if not is_gap.any():
            continue
        if not skips:
            row, *column = place = np.argwhere(is_gap)[0].tolist()
            for index in column:
                name += f"[{quoted(batch.features[index]) if batch.features else index}]"
            raise InvalidError(
                f"row {row}: {name} is {array[*place]:.10g}, which marks a missing value. "
                "Use on_missing=skip"
            )
        gaps |= is_gap.reshape(len(batch), -1).any(axis=1)
        arrays[name], batch.holes[name] = np.where(is_gap, 1, array), is_gap
    if skips and batch.named is not None:
        gaps[batch.named.rows[np.isnan(batch.named.values)]] = True
    if skips:
        batch.inputs, batch.values = arrays[input_name], arrays["y"]
        batch.weights, batch.gaps = arrays.get("weight"), gaps if gaps.any() else None
        batch.report["skipped"] = int(gaps.sum())
