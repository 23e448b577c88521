"""Telling the user what was understood of a table, once all its rows have been read."""

from collections.abc import Iterable, Iterator, Sequence

from app.errors import quoted
from app.tables.dress import undressed
from app.tables.errors import Note
from app.tables.names import listed
from app.tables.selection import Selection
from app.tables.table import Table


def _lines(numbers: Sequence[int]) -> str:
    first, last = numbers[0], numbers[-1]
    return f"line {first}" if first == last else f"lines {first} to {last}"


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def units_of(selection: Selection) -> dict[str, str]:
    """The units of the columns in use, where the table has a row of them."""
    table, roles = selection.table, selection.roles
    used = [*([] if roles.are_dates or selection.steps else roles.inputs), roles.target]
    return {table.label(index): table.units[index] for index in used if table.units[index]}


def stored_names(selection: Selection) -> tuple[str | None, dict[str, str]]:
    """For a new session: the target's name, and the units by the session's names."""
    table, roles = selection.table, selection.roles
    names = {} if roles.are_dates or selection.steps else selection.names
    names = {index: name for index, name in names.items() if index not in roles.categories}
    if not selection.features:
        names = {}
    target = table.label(roles.target) if table.has_header else "y"
    units = {name: table.units[i] for i, name in (names | {roles.target: target}).items()}
    return target if table.has_header else None, {
        name: unit for name, unit in units.items() if unit
    }


def _whereabouts(table: Table) -> Iterator[Note]:
    layout = table.layout
    if table.origin:
        yield Note(table.origin)
    if table.noun == "line":
        header = f"The header is on line {layout.header_line}" if table.has_header else "No header"
        units = f", and units on line {layout.units_line}" if layout.units_line else ""
        yield Note(f"{header}{units}. Data starts on line {layout.first_line}")


def _uses(selection: Selection) -> Note:
    table, roles, units = selection.table, selection.roles, units_of(selection)

    def named(indices: Sequence[int]) -> str:
        labels = map(table.label, indices)
        names = [f"{label} [{units[label]}]" if label in units else label for label in labels]
        return "column " * (not table.has_header) + listed(names)

    inputs = named(roles.inputs) if roles.inputs else "the count of rows"
    if steps := selection.steps:
        inputs += f" times {steps.step:g}" + (f", from {steps.start:g}" if steps.start else "")
    parts = [f"Target: {named([roles.target])}"]
    if roles.inputs or steps:
        parts.append(f"{'x' if selection.wanted.is_dictionary else 'Inputs'}: {inputs}")
    if censuses := selection.categories.censuses:
        sizes = {table.label(index): len(own.counts) for index, own in censuses.items()}
        told = [f"{name} ({size:,} label{'s' * (size != 1)})" for name, size in sizes.items()]
        parts.append(f"Categories: {listed(told)}")
    if roles.weight:
        parts.append(f"{'Errors' if table.options.error else 'Weights'}: {named(roles.weight)}")
    if roles.source:
        parts.append(f"Sources: {named(roles.source)}")
    for index, values in table.conditions.items():
        parts.append(f"Only rows where {named([index])} is {' or '.join(map(quoted, values))}")
    return Note(". ".join(parts))


def _left_out(selection: Selection, columns: Iterable[int]) -> Iterator[Note]:
    by_reason: dict[str, list[str]] = {}
    for index in columns:
        reason = selection.roles.reasons[index]
        by_reason.setdefault(reason, []).append(selection.table.label(index))
    for reason, names in by_reason.items():
        yield Note(f"Left out columns: {listed(names, 30)}. {reason}")


def left_by_auto(selection: Selection) -> Iterator[Note]:
    """Why columns of text did not become categories. `summary` says this too."""
    roles = selection.roles
    return _left_out(selection, filter(roles.is_left_by_auto, roles.reasons))


def summary(selection: Selection) -> Iterator[Note]:
    """Where the table is, which columns are used, and which are not."""
    table = selection.table
    yield from _whereabouts(table)
    yield _uses(selection)
    yield from _left_out(selection, selection.roles.reasons)
    if selection.skipped:
        yield Note(f"Skipped {selection.skipped:,} rows with a missing or non-numeric cell")


def _passed_over(selection: Selection) -> Iterator[Note]:
    table, layout, asides = selection.table, selection.table.layout, selection.table.asides
    if layout.misfit:
        yield Note(f"{_sentence(table.misfit())}, so columns go by number")
    elif others := [line for line, _ in layout.heading[1:] if line != layout.units_line]:
        yield Note(f"Passed over {_lines(others)}, under the header, as settings or notes")
    if layout.numbers_above:
        yield Note(f"Passed over line {layout.numbers_above}, whose numbers do not fit the columns")
    for index, cell in list(asides.dressed.items())[:3]:
        if found := undressed(cell):
            yield Note(
                f"In column {quoted(table.label(index))}, {quoted(cell)} is read as {found[0]}"
            )
    if asides.repeated_headers:
        yield Note(f"Passed over repeats of the header: {asides.repeated_headers:,}")
    if asides.remarks:
        yield Note(f"Passed over words after the last column, in {asides.remarks:,} of the rows")
    if asides.footer:
        yield Note(f"Passed over {_lines(asides.footer)}, under the table, as notes")


def cautions(selection: Selection) -> Iterator[Note]:
    """Whatever might make the result other than the user means it."""
    yield from _passed_over(selection)
    if line := selection.second_header:
        yield Note(f"Line {line} may head another table, whose rows are pooled with those above it")
    if selection.gaps.are_most:
        text = f"Most rows were skipped, as {selection.gaps.blame()}. To keep them, use"
        yield Note(text, selection.gaps.remedies())
    if (
        selection.gaps.incomplete
        and selection.wanted.takes_signal
        and not selection.wanted.keeps_gaps
    ):
        yield Note(
            "Lags count rows, so those that reach across a skipped row are too short. "
            "An arx session allows for such rows"
        )
    yield from selection.categories.notes()
    yield from selection.watch.notes()
