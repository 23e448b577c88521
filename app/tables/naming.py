"""Between a session's names and a table's columns: finding those that it has, and naming others."""

from collections.abc import Mapping, Sequence

from app.errors import quoted
from app.tables.errors import TableError
from app.tables.table import Table
from app.tables.times import SECONDS
from app.tables.wanted import Wanted


def _timed(name: str, unit: str) -> str:
    """A session of rows has no unit of time, so the name of an input made of dates has it."""
    return f"{name} ({unit})"


def _is_sessions_time(table: Table, index: int, features: list[str]) -> bool:
    """Whether the session's one feature was made from this column's dates."""
    for unit in SECONDS:
        if features == [_timed(table.label(index), unit)]:
            if unit != table.options.time_unit:
                raise TableError(f"the session counts time in {unit}", ("time_unit", unit))
            return True
    return False


def _in_order(table: Table, asked: list[int], names: list[str], what: str) -> list[int]:
    by_name = dict(zip(table.features(asked), asked, strict=True))
    if by_name.keys() == set(names):  # Even if the table repeats a name
        return [by_name[name] for name in names]
    needed = [table.column(name, "columns", by_position=False) for name in names]
    if asked and set(asked) != set(needed):
        raise TableError(f"the session's {what} are {quoted(names)}")
    return needed


def _dictionary_inputs(table: Table, asked: list[int], names: list[str]) -> list[int]:
    """Chosen columns that have none of the dictionary's names go by their order."""
    if set(table.features(asked)) != set(names):
        found = [table.find(name, by_position=False) for name in names]
        if found == [None] and not asked and "," in names[0]:  # A date and its time
            return _in_order(table, [], names[0].split(","), "inputs")
        has_x = len(names) == 1 and table.find("x", by_position=False) is not None
        if set(found) == {None} and (asked or table.options.step or has_x):
            return asked
        if asked[:1] == found:  # A date may have its time beside it.
            return asked
    return _in_order(table, asked, names, "inputs")


def sessions_columns(table: Table, session: Wanted, asked: list[int]) -> list[int]:
    """The columns of numbers in the session's order; or `asked`, where names cannot tell."""
    names = list(session.numeric.features or ())
    # A session with categories has names even if its first table had only numbers for them.
    is_numbered = session.categories and set(session.features or ()) <= set(table.names)
    if not (names and (table.has_header or is_numbered)):
        return asked
    if session.is_dictionary:
        return _dictionary_inputs(table, asked, names)
    if len(asked) == 1 and _is_sessions_time(table, asked[0], names):
        return asked
    return _in_order(table, asked, names, "features")


def of_session(
    session: Wanted, inputs: Sequence[int], categories: Mapping[int, str | None]
) -> dict[int, str]:
    """Each column's name in a session that has settled them all, in its order."""
    places = {name: index for index, name in categories.items()}
    places |= dict(zip(session.numeric.features or (), inputs, strict=False))
    return {places[name]: name for name in session.features or () if name in places}


def of_dates(table: Table, columns: Sequence[int], is_dictionary: bool) -> str:
    if is_dictionary:  # By this name, a later table's date and time are both found.
        return ",".join(filter(None, (table.names[index] for index in columns)))
    return _timed(table.label(columns[0]), table.options.time_unit)


def held_columns(table: Table, session: Wanted) -> set[int]:
    """Those that a sparse session has already. Leaving one out would make its cells zeros."""
    names = {*(session.features or ()), *session.columns} if session.is_sparse else ()
    return {index for index, name in enumerate(table.names) if name in names}
