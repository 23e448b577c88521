"""A table saved as JSON: records, as loggers write them, or columns, as data frames do."""

import itertools
from collections.abc import Iterable, Iterator
from typing import IO, Any

from app.errors import quoted
from app.tables.body import GAP, Body, classified, units_in_cells
from app.tables.errors import TableError
from app.tables.layout import Layout, find_layout
from app.tables.names import listed
from app.tables.options import TableOptions
from app.tables.table import MOST_COLUMNS, Table
from app.tables.transcript import spelt, transcribed, write_row

_OPENING_RECORDS = 200


def _are_all(values: Iterable[Any], *kinds: type) -> bool:
    found = set(map(type, values))
    return bool(found) and found <= set(kinds)


def _by_columns(columns: dict[str, list[Any]]) -> list[Any]:
    if len(set(map(len, columns.values()))) > 1:
        lengths = [f"{quoted(name)} has {len(column)}" for name, column in columns.items()]
        raise TableError(f"the columns differ in length: {listed(lengths)}")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _tables_in(document: dict[str, Any], path: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each table that an object holds, as a list of records, and the keys that lead to it."""
    names, rows = document.get("columns"), document.get("data")
    if type(names) is list and type(rows) is list and _are_all(rows, list):
        if any(len(row) != len(names) for row in rows):
            raise TableError(f"every row of data must have the {len(names)} columns")
        yield path, [dict(zip(map(str, names), row, strict=True)) for row in rows]
        return
    lists = {name: value for name, value in document.items() if type(value) is list and value}
    columns = {name: v for name, v in lists.items() if not {dict, list} & set(map(type, v))}
    if len(columns) > 1 or (columns and len(document) == 1):
        yield path, _by_columns(columns)
    yield from ((path + name, v) for name, v in lists.items() if _are_all(v, dict, list))
    if _are_all(document.values(), dict) and all(map(_has_only_cells, document.values())):
        first = next(iter(document.values()))
        if all(key[:1].isdigit() for key in first):  # Each column maps row numbers to cells.
            keys = dict.fromkeys(key for column in document.values() for key in column)
            yield path, _by_columns({n: [c.get(key) for key in keys] for n, c in document.items()})
        else:
            yield path, list(document.values())
    elif path.count(".") < 4:
        for name, value in document.items():
            if type(value) is dict:
                yield from _tables_in(value, f"{path}{name}.")


def _has_only_cells(record: dict[str, Any]) -> bool:
    return not {dict, list} & set(map(type, record.values()))


def _records(values: Iterator[Any], has_step: bool) -> tuple[Iterable[Any], str]:
    """The records, and where they were found. A file of one object may have its table inside."""
    first = list(itertools.islice(values, 2))
    if len(first) == 1 and type(first[0]) is dict and (tables := list(_tables_in(first[0]))):
        path, records = max(tables, key=lambda table: len(table[1]))
        return records, f"The records are those under {quoted(path.strip('.'))}" if path else ""
    if has_step and len(first) == 1 and type(first[0]) is list:  # One reading after another
        return ([value] for value in first[0]), ""
    return itertools.chain(first, values), ""


def _flattened(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Nested values get names such as sensor.temp, and a list's count from 1."""
    if type(value) not in (dict, list):
        yield name, spelt(value)
    elif depth < 8:
        for key, item in value.items() if type(value) is dict else enumerate(value, start=1):
            yield from _flattened(item, f"{name}.{key}" if name else str(key), depth + 1)


def open_records(values: Iterator[Any], scratch: IO[bytes], options: TableOptions) -> Table:
    """`scratch` is an empty file, which must stay open for as long as the table is read."""
    records, origin = _records(values, bool(options.step))
    places: dict[str, None] = {}
    opening, are_lists = [], True
    for number, record in enumerate(records, start=1):
        if type(record) not in (dict, list):
            raise TableError(f"record {number} is {quoted(record)}, not an object or a list")
        cells, are_lists = dict(_flattened(record)), are_lists and type(record) is list
        places |= dict.fromkeys(cells)
        if len(places) > MOST_COLUMNS:
            raise TableError(f"the records have more than {MOST_COLUMNS} different fields")
        row = [cells.get(name, "") or "null" * (name in cells) for name in places]
        write_row(scratch, row)
        if number <= _OPENING_RECORDS and row:
            opening.append((number, row))
    if not opening:
        raise TableError("the table has no rows of data")
    if are_lists:  # As in a text table, the first of them may hold the names.
        layout = find_layout(opening, options)
    else:
        kinds = Body(classified(opening), by_spaces=False).kinds.ljust(len(places), GAP)
        layout = Layout([" ".join(name.split()) for name in places], len(places), kinds=kinds)
        layout.cell_units = units_in_cells(opening)
    layout.has_only_data = True
    table = transcribed(scratch, layout, options)
    table.noun, table.origin, table.nulls = "record", origin, ("null", "nan")
    return table
