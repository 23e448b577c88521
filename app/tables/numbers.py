"""Numbers as people write them, and what a column says about its decimal mark."""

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
    return re.compile(rf"[+-]?(?:{plain}|(?:{western}|{indian})(?:[{mark}]\d*)?)", re.ASCII)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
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
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    return float(text.translate(_TO_PYTHON[decimal]))


def is_number(cell: str) -> bool:
    return parse(cell, "point") is not None or parse(cell, "comma") is not None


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


class Survey:
    """What the cells of one column have shown so far."""

    def __init__(self) -> None:
        self.has_numbers, self.first_text = False, ""
        self.decimal: Decimal | None = None
        self.ambiguous: tuple[int, str] | None = None
        """The first line and cell, such as 1,234, that the two marks read differently."""

    def see(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        if self.decimal or (self.has_numbers and not re.search("[.,]", "".join(cells))):
            return
        for line, cell in zip(lines, cells, strict=True):
            with_point, with_comma = parse(cell, "point"), parse(cell, "comma")
            if with_point is None and with_comma is None:
                self.first_text = self.first_text or ("" if is_missing(cell) else cell)
                continue
            self.has_numbers = True
            if with_point is None or with_comma is None:
                self.decimal = "comma" if with_point is None else "point"
                return
            if with_point != with_comma and self.ambiguous is None:
                self.ambiguous = line, cell.strip()

    @property
    def kind(self) -> str:
        return "number" if self.has_numbers else "text" if self.first_text else "empty"
