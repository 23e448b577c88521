"""Numbers that a file states once, beside its table: a station's latitude, a sampling interval."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from app.errors import quoted
from app.tables.body import NUMBER, WORD, Body, Line
from app.tables.names import canonical, without_unit
from app.tables.numbers import parse
from app.tables.times import SECONDS

_STATED = re.compile(r"[#%/*!; ]*([^=:]{1,80})[=:]\s*(\S+(?: \S{1,12})?)")
_QUANTITY = re.compile(r"(.*[\d.]) ?([^\d\s]*)")
_LABELS_UNIT = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0}
_IN_SECONDS = {
    **{prefix + s: size for prefix, size in _PREFIXES.items() for s in ("s", "sec", "secs")},
    "second": 1,
    "millisecond": 1e-3,
    "microsecond": 1e-6,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86_400,
    "day": 86_400,
}
_RATE_UNIT = re.compile(r"([kKMGm]?)(?:[Hh][Zz]|Sa?/s|sps|SPS|[Ss]amples/s)")
_IN_HERTZ = {"m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_STEP = re.compile(r"incr|interval|step|delta|period|^(ts|dt|tinc)$")
_RATE = re.compile(r"rate|^fs$|sampl.*freq")


@dataclass(frozen=True)
class Quantity:
    value: float
    power: int = 0
    """1 for a time, in seconds; -1 for a rate, in hertz; 0 if its unit is neither, or unknown."""

    def in_unit(self, time_unit: str) -> float:
        return self.value / float(SECONDS[time_unit]) ** self.power

    def __str__(self) -> str:
        return f"{self.value:g}{('', ' s', ' Hz')[self.power]}"


def quantity(text: str, unit: str = "") -> Quantity | None:
    """A number, with its own unit or else this one."""
    if not (found := _QUANTITY.fullmatch(text.strip())):
        return None
    number, unit = found[1], found[2] or unit.strip()
    if (value := parse(number, "comma" if "," in number else "point")) is None:
        return None
    if rate := _RATE_UNIT.fullmatch(unit):
        return Quantity(value * _IN_HERTZ[rate[1]], -1)
    name = canonical(unit)
    seconds = _IN_SECONDS.get(name) or _IN_SECONDS.get(re.sub(r"\(s\)$|s$", "", name))
    return Quantity(value * seconds, 1) if seconds else Quantity(value)


def _pairs(line: Line, by_spaces: bool) -> Iterator[tuple[str, str, str]]:
    """Each label on the line, its value, and what may be its unit."""
    cells = [cell.strip() for cell in line.cells]
    for text in [" ".join(cells).strip()] if by_spaces else cells:
        if stated := _STATED.fullmatch(text):
            yield stated[1], stated[2], ""
    if not by_spaces and (place := line.kinds.find(WORD)) >= 0:
        label, value, unit = (*cells[place : place + 3], "", "")[:3]
        yield label, value, unit


def facts_in(
    above: Sequence[Line],
    below_header: Sequence[Line],
    names: Sequence[str],
    body: Body,
    by_spaces: bool,
) -> dict[str, Quantity]:
    """From the lines `above` the data, and from columns that hold a single number."""
    pairs = [pair for line in above for pair in _pairs(line, by_spaces)]
    if not {0, 1} & set(body.valued):  # Settings may stand to the left of the first rows.
        beside = (line for line in below_header if line.kinds[:2] == WORD + NUMBER)
        pairs += [pair for line in beside for pair in _pairs(line, by_spaces=False)]
    for column, name in enumerate(names):
        cells = [a.cells[column] for a in below_header if a.kinds[column : column + 1] == NUMBER]
        if name and len(cells) == 1 < len(below_header):
            pairs.append((name, cells[0], ""))
    facts = {}
    for label, cell, unit in pairs:
        label = label.strip(" \t=:#")
        in_label = _LABELS_UNIT.search(label)
        if found := quantity(cell, in_label[1] if in_label else unit):
            facts[label] = found
    return facts


def stated_step(facts: Mapping[str, Quantity]) -> tuple[str, str] | None:
    """If the file states a step or a rate: words that say so, and the `step` option for it."""
    for name, fact in facts.items():
        is_rate = bool(_RATE.search(canonical(name)))
        if fact.value > 0 and (is_rate or _STEP.search(without_unit(name))):
            is_rate = fact.power < 0 or (is_rate and not fact.power)
            return f"the file gives {quoted(name)} as {fact}", f"1/{name}" if is_rate else name
    return None
