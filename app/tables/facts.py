"""Numbers that a file states once, beside its table: a station's latitude, a sampling interval."""

import re
from collections.abc import Iterator, Sequence

from app.tables.body import NUMBER, WORD, Body, Line
from app.tables.numbers import parse

_STATED = re.compile(r"[#%/*; ]*([^=:]{1,80})[=:]\s*(\S+)(?: \w{1,7})?")


def _pairs(line: Line, by_spaces: bool) -> Iterator[tuple[str, str]]:
    if by_spaces or line.filled == 1:
        if stated := _STATED.fullmatch(" ".join(line.cells).strip()):
            yield stated[1], stated[2]
    elif (place := line.kinds.find(WORD + NUMBER)) >= 0:
        yield line.cells[place], line.cells[place + 1]


def facts_in(
    above: Sequence[Line],
    below_header: Sequence[Line],
    names: Sequence[str],
    body: Body,
    by_spaces: bool,
) -> dict[str, float]:
    """From the lines `above` the data, and from columns that hold a single number."""
    pairs = [pair for line in above for pair in _pairs(line, by_spaces)]
    if not {0, 1} & set(body.valued):  # Settings may stand to the left of the first rows.
        pairs += [(a.cells[0], a.cells[1]) for a in below_header if a.kinds[:2] == WORD + NUMBER]
    for column, name in enumerate(names):
        cells = [a.cells[column] for a in below_header if a.kinds[column : column + 1] == NUMBER]
        if name and len(cells) == 1 < len(below_header):
            pairs.append((name, cells[0]))
    facts = {}
    for label, cell in pairs:
        value = parse(cell, "point")
        if (value := parse(cell, "comma") if value is None else value) is not None:
            facts[label.strip(" \t=:#")] = value
    return facts
