"""Columns' names and units, as headers write them."""

import re
import unicodedata
from collections.abc import Sequence

# A spreadsheet's #N/A or #DIV/0! is a cell, not a comment.
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]\s*$|N/A)|//|%|[!;](?:\s|$))")

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SYMBOL = (
    r"(?:[pnuμmcdhkMG]?(?:m|g|s|A|V|W|Wh|Ah|J|N|Pa|Hz|[lL]|S|F|H|T|Ω|[oO]hms?|bar|mol|rad|eV|VA)"
    r"|[°º]? ?[CFK]|[°º%‰]|dB\w{0,2}|pp[mbt]v?|psi|rpm|%? ?RH|ft|in|mph|kts?|hr?|d|yr|mo|dy|mn|UTC"
    r"|(?i:deg(?:ree)?s?[ _]?\w{0,10}|(?:milli|micro|nano|kilo)?(?:sec(?:ond)?|volt|amp(?:ere)?"
    r"|watt|met(?:er|re)|gram)s?|min(?:ute)?s?|hours?|days?|percent|celsius|kelvin|counts|units?"
    r"|unitless|a\.u\.|hertz|knots|yyyy\S*|hh:?mm\S*)"
    r")(?:\^?-?\d)?"
)
_UNIT = re.compile(rf"(?:1/)?{_SYMBOL}(?:[/*·. ]{_SYMBOL}){{0,3}}")


def canonical(name: str) -> str:
    """A name without its letter case, padding or Unicode composition."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_unit(name: str) -> str:
    """The canonical name, less a closing bracket such as the (m) of Level (m)."""
    return re.sub(r" ?[(\[][^()\[\]]*[)\]]$", "", canonical(name))


def is_unit(cell: str) -> bool:
    text = unicodedata.normalize("NFKC", cell).strip()
    return bool(_BRACKETED.fullmatch(text) or _UNIT.fullmatch(text))


def bare_unit(cell: str) -> str:
    """The V of [V] or of Voltage (V). Any other cell stays as it is."""
    text, brackets = cell.strip(), list(_BRACKETED.finditer(cell.strip()))
    if not brackets or brackets[-1].end() < len(text):
        return text
    is_apart = text[: brackets[-1].start()][-1:] in ("", " ")
    return brackets[-1][1].strip() if is_apart else text


def names_in(cells: Sequence[str], by_spaces: bool, width: int) -> list[str]:
    """What a row would call the columns of a table of this width, if it were its header."""
    names = [" ".join(cell.split()) for cell in cells]
    if COMMENT.match(names[0]) and (names[0] != "#" or by_spaces):
        names[0] = names[0].lstrip("#/%!; ")
        if by_spaces and not names[0]:
            del names[0]
    if not by_spaces or len(names) <= width:
        return names
    if names[0].endswith(":") or names[0].startswith(("~", "*")):
        del names[0]  # It labels the line, as in "Columns: t y".
    if len(names) > width and not any(map(str.isalnum, names[-1])):
        del names[-1]  # A border
    joined: list[str] = []
    for name in names:
        is_open = joined and joined[-1].count("(") > joined[-1].count(")")
        if joined and len(names) > width and (is_open or name.startswith(("(", "["))):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name if len(name) <= 80 else f"{name[:77]}..." for name in names[:most]) + more
