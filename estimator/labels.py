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


def label_text(value: Any, row: int, name: str) -> str:
    """Empty if the value is missing."""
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
    if isinstance(value, float | np.floating) and abs(float(value)) <= 2**53 and not value % 1:
        return str(int(value))
    raise InvalidInputError(
        f"row {row}: {name!r} is {value!r:.60}, but a label is text, a boolean or a whole number"
    )


def as_labels(values: Iterable[Any], name: str) -> Labels:
    """From each row's value, or from `Labels` whose texts have not been checked."""
    if isinstance(values, Labels):
        texts, codes = as_labels(values.texts, name)
        return Labels(texts, np.append(codes, NO_LABEL)[values.codes])
    places = {"": NO_LABEL}
    found = [
        places.setdefault(label_text(value, row, name), len(places) - 1)
        for row, value in enumerate(values)
    ]
    return Labels(list(places)[1:], np.array(found, np.intp))
