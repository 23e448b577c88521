"""Numbers as people write them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from app.tables.options import Decimal

MISSING = frozenset({"", "-", "--", "?", ".", "na", "n/a", "nan", "null", "none", "#n/a", "nd"})
_SPACES = " '’\u00a0\u202f\u2009"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    western, indian = (
        rf"[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+",
        rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}",
    )
    return re.compile(rf"(?:[+-] *)?(?:{plain}|(?:{western}|{indian})(?:[{mark}]\d*)?)", re.ASCII)


PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_TO_PYTHON = {
    "point": str.maketrans("dD", "ee", "," + _SPACES),
    "comma": str.maketrans(",dD", ".ee", "." + _SPACES),
}
# The minus sign, and full-width forms. NFKC would also turn 10² into 102.
_TO_ASCII = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}
_PLAIN = {"point": re.compile(r"[0-9eE+.\t -]*"), "comma": re.compile(r"[0-9eE+,\t -]*")}
OTHER: dict[Decimal, Decimal] = {"point": "comma", "comma": "point"}


def parse(cell: str, decimal: Decimal) -> float | None:
    text = cell.strip().translate(_TO_ASCII)
    if not PATTERNS[decimal].fullmatch(text):
        return None
    return float(text.translate(_TO_PYTHON[decimal]))


def is_number(cell: str) -> bool:
    text = cell.strip() if cell.isascii() else cell.strip().translate(_TO_ASCII)
    return bool(PATTERNS["point"].fullmatch(text) or PATTERNS["comma"].fullmatch(text))


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def parse_column(cells: Sequence[str], decimal: Decimal) -> NDArray[np.float64]:
    """The cells as numbers, with NaN for each that is none."""
    if _PLAIN[decimal].fullmatch("".join(cells)):
        try:
            plain = cells if decimal == "point" else "|".join(cells).replace(",", ".").split("|")
            return np.array(plain, dtype=np.float64)
        except ValueError:
            pass
    return np.array([parse(cell, decimal) for cell in cells], dtype=np.float64)


def marker_values(markers: Sequence[str]) -> list[float]:
    """One marker may have a decimal comma, as -200,0; or be a list, as -200,-999."""
    values: list[float | None] = []
    for marker in markers:
        whole = parse(marker, "comma" if "," in marker else "point")
        values += [whole] if whole is not None else [parse(p, "point") for p in marker.split(",")]
    return [value for value in values if value is not None]
