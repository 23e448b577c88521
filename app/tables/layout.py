"""What a table's opening rows say: its columns, their names and units, and where data starts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from app.tables.body import GAP, MOMENT, NUMBER, Body, Line, Row, classified, units_in_cells
from app.tables.errors import TableError
from app.tables.facts import Quantity, facts_in
from app.tables.header import Heading
from app.tables.names import bare_unit, is_unit
from app.tables.numbers import is_number
from app.tables.options import TableOptions


@dataclass(frozen=True)
class Misfit:
    """A line above the data that may be a header, but whose names cannot be given to columns."""

    line: int
    names: list[str]


@dataclass
class Layout:
    names: list[str] | None
    width: int
    first_line: int = 1
    """Data starts here."""
    kinds: str = ""
    """What each column mostly holds in the opening rows, in the letters of `app.tables.body`."""
    header_line: int | None = None
    units: list[str] = field(default_factory=list)
    cell_units: dict[int, str] = field(default_factory=dict)
    """Of the columns whose cells have their unit written with the number."""
    units_line: int | None = None
    heading: list[Row] = field(default_factory=list)
    """The header and the lines between it and the data."""
    facts: dict[str, Quantity] = field(default_factory=dict)
    misfit: Misfit | None = None
    numbers_above: int | None = None
    """The line right above a table with no header, if that starts with a number too."""
    has_only_data: bool = False
    """Whether the format has no comments and no notes under the table."""

    is_plausible: bool = True
    is_named: bool = False
    is_settled: bool = True
    """Whether the opening rows were enough to be sure that this is the table."""
    weight: float = 0
    digits: int = 0
    """These two say how much data this way of splitting lines finds, in all and in 100 rows."""


def _sought(options: TableOptions) -> list[str]:
    names = [options.target or "y", *options.columns]
    return names + [name for given in options.columns if "," in given for name in given.split(",")]


def _stated_header(lines: Sequence[Line], number: int) -> int:
    for index, line in enumerate(lines):
        if line.number == number:
            return index
    raise TableError(f"there are no names on line {number}", ("header_line", "N"))


def find_layout(rows: list[Row], options: TableOptions, by_spaces: bool = False) -> Layout:
    """First the block of data, and then the line above it that names its columns."""
    lines = classified(rows)
    if options.header_line:
        lines = lines[_stated_header(lines, options.header_line) :]
    floor = max(options.data_line or 0, (options.header_line or 0) + 1)
    body = Body([line for line in lines if line.number >= floor] or lines, by_spaces)
    heading = Heading(lines, body, by_spaces, _sought(options))
    if options.data_line:
        heading.top = sum(line.number < options.data_line for line in lines)

    named = header = None
    if options.header_line:
        header, named = 0, 0 if heading.is_named(0) else None
    elif options.header is not False:
        named = heading.by_name()
        header = heading.by_shape() if named is None else named
        if header is None and options.header:
            header = min(heading.first_data(None), len(lines) - 1)
    start = heading.top if options.data_line else heading.first_data(header)
    if header is None:
        start %= len(lines)

    first_line = lines[start].number if start < len(lines) else lines[-1].number + 1
    layout = Layout(None, body.width, options.data_line or first_line, body.kinds)
    layout.cell_units = units_in_cells(rows)
    _add_evidence(layout, body, by_spaces, named is not None)
    if header is not None:
        _add_header(layout, heading, lines, body, range(header, start))
    elif options.header is None and start:
        layout.misfit = _doubtful(heading, lines[start - 1], start - 1, body)
    if header is None and start and not options.data_line and lines[start - 1].kinds[0] == NUMBER:
        layout.numbers_above = lines[start - 1].number
    below_header = lines[start if header is None else header + 1 :]
    layout.facts = facts_in(lines[:start], below_header, layout.names or [], body, by_spaces)
    return layout


def _add_evidence(layout: Layout, body: Body, by_spaces: bool, is_named: bool) -> None:
    cells = [pair for row in body.rows for pair in zip(row.cells, row.kinds, strict=True)]
    # Commas inside words show that spaces are only part of a comma-separated table's text.
    has_comma_text = by_spaces and any("," in cell and kind != NUMBER for cell, kind in cells)
    layout.is_plausible = body.width > 1 and not has_comma_text
    layout.is_named, layout.is_settled, layout.weight = is_named, body.is_settled, body.weight
    digits = "".join(cell for cell, kind in cells if kind == NUMBER)
    layout.digits = sum(map(digits.count, "0123456789")) * 100 // len(body.rows)


def _doubtful(heading: Heading, line: Line, index: int, body: Body) -> Misfit | None:
    names = heading.names(index)
    spans = sum(map(bool, names)) >= max(2, body.width - 1) and not any(map(is_number, names))
    if line.is_comment or len(names) == body.width:
        spans = line.is_comment and len(names) == body.width
    is_prose = heading.is_rule(index) or heading.is_punctuated(index)
    is_doubtful = (spans and not is_prose) or heading.is_named(index)
    return Misfit(line.number, names) if is_doubtful else None


def _add_header(
    layout: Layout, heading: Heading, lines: Sequence[Line], body: Body, span: range
) -> None:
    """`span` holds the header, and the lines between it and the data."""
    names, line = heading.names(span.start), lines[span.start].number
    layout.heading = [(lines[index].number, lines[index].cells) for index in span]
    if len(names) == body.width - 1 and (date := body.kinds.find(2 * MOMENT)) >= 0:
        names.insert(date + 1, "")  # A space has parted a date from its time.
    if len(span) > 1 and heading.is_words(span[1]) and not heading.is_units(span[1]):
        # A merged cell names a group of columns, whose own names stand under it.
        lower = heading.names(span[1]) + [""] * len(names)
        grouped = set(body.numeric) - {0}
        names = [name or lower[i] * (i in grouped) for i, name in enumerate(names)]
    beyond = sum(any(map(str.strip, row.cells[len(names) :])) for row in body.rows)
    if 2 * beyond > len(body.rows):
        layout.misfit = Misfit(line, names)
        return
    layout.names, layout.header_line, layout.width = names, line, len(names)
    layout.kinds = body.kinds[: len(names)].ljust(len(names), GAP)

    def unit_count(index: int) -> int:
        return sum(is_unit(cell) or is_unit(bare_unit(cell)) for cell in heading.names(index))

    candidates = [
        index
        for index in span[1:]
        if heading.is_words(index) and heading.covers(index) and unit_count(index)
    ]
    if candidates:
        best = max(candidates, key=unit_count)
        cells = heading.names(best)[: len(names)]
        layout.units = ["" if is_number(cell) or cell == "-" else bare_unit(cell) for cell in cells]
        layout.units_line = lines[best].number
