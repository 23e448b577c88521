"""A category's labels: what may be one, and which spellings are the same label."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from estimator.arrays import Indices
from estimator.errors import InvalidInputError
from estimator.frames import is_absent

NO_LABEL = -1
_WHOLE_WITH_POINT = re.compile(r"(-?[0-9]+)\.0+")  # As a column of integers with a gap is saved


class Labels(NamedTuple):
    """One column of labels."""

    texts: list[str]
    codes: Indices
    """For each row a place in `texts`, or NO_LABEL."""


def label_column(category: str, label: str) -> str:
    return f"{category}={label}"


def folded(label: str) -> str:
    """Equal for the spellings of one label."""
    whole = _WHOLE_WITH_POINT.fullmatch(label := label.strip())
    return whole[1] if whole else unicodedata.normalize("NFD", label).casefold()


def _text_of(value: Any) -> str | None:
    """Empty for a missing value, and None for one that cannot be a label."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(value)
    if is_absent(value):
        return ""
    if isinstance(value, complex | np.complexfloating) and not value.imag:
        value = value.real
    is_whole = (
        isinstance(value, float | np.floating) and abs(float(value)) <= 2**53 and not value % 1
    )
    return str(int(value)) if is_whole else None


def as_labels(values: Iterable[Any], name: str, rows: Indices | None = None) -> Labels:
    """`rows` has each value's row, for a message, if some rows have none."""
    places: dict[str, int] = {"": NO_LABEL}
    codes: list[int] = []
    for value in values:
        code = places.get(value) if type(value) is str else None
        if code is None:
            if (text := _text_of(value)) is None:
                raise InvalidInputError(
                    f"row {len(codes) if rows is None else rows[len(codes)]}: {name!r} is "
                    f"{value!r:.60}, but a label is text, a boolean or a whole number"
                )
            code = places.setdefault(text, len(places) - 1)
        codes.append(code)
    return Labels(list(places)[1:], np.array(codes, np.intp))
