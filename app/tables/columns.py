"""Which of a table's columns are the inputs, the weight and the target."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import quoted
from app.tables.errors import TableError
from app.tables.table import Table
from app.tables.times import is_date_or_time


@dataclass(frozen=True)
class Wanted:
    """What the session takes. The default is for a session yet to be created."""

    count: int | None = None
    features: Sequence[str] | None = None
    is_dictionary: bool = False


class Roles:
    def __init__(self, table: Table, wanted: Wanted) -> None:
        self._table, self._options = table, table.options
        options, last = table.options, str(table.width)
        self.target = self._column(options.target or ("y" if table.has_header else last), "target")
        self.weight = [self._column(options.weight, "weight")] if options.weight else []
        others = [index for index in range(table.width) if index not in (self.target, *self.weight)]
        asked = self._asked(wanted)
        used = [self.target, *self.weight, *asked]
        if len(set(used)) < len(used):
            raise TableError("a column is used twice, or is both an input and the target")
        self.surveys = table.survey(used if asked else used + others)
        if options.target is None and not table.has_header and not asked:
            while others and self.surveys[self.target].kind == "empty":  # A trailing delimiter
                self.target = others.pop()
        self.inputs = asked or self._usable(others, wanted)
        unused = [] if options.columns else sorted(set(others) - set(self.inputs))
        self.left_out = [table.label(index) for index in unused if self._is_worth_naming(index)]

        has_text = any(self.surveys[index].kind == "text" for index in self.inputs)
        self.are_dates = wanted.is_dictionary and wanted.count == 1 and has_text
        if not self.are_dates and wanted.count not in (None, len(self.inputs)):
            found = ", ".join(quoted(table.label(index)) for index in self.inputs[:12])
            raise TableError(
                f"the session takes {wanted.count} input columns, but the table has "
                f"{len(self.inputs)}: {found}",
                ("columns", "A,B"),
            )

    def _is_worth_naming(self, index: int) -> bool:
        has_content = index in self.surveys and self.surveys[index].kind != "empty"
        return has_content or bool(self._table.has_header and self._table.names[index])

    def _column(self, name: str, option: str, by_position: bool = True) -> int:
        table = self._table
        if (index := table.find(name, by_position)) is not None:
            return index
        if not table.has_header:
            raise TableError(
                f"there is no column {quoted(name)}: the table has no header, "
                f"and {table.width} columns",
                (option, "NUMBER"),
            )
        known = ", ".join(quoted(name) for name in table.names[:30] if name)
        raise TableError(f"there is no column {quoted(name)} among {known}", (option, "NAME"))

    def _asked(self, wanted: Wanted) -> list[int]:
        table, names = self._table, []
        for given in self._options.columns:
            names += [given] if table.find(given) is not None else given.split(",")
        asked = [self._column(name.strip(), "columns") for name in names]
        if wanted.features and table.has_header:
            needed = [self._column(name, "columns", by_position=False) for name in wanted.features]
            if asked and set(asked) != set(needed):
                raise TableError(f"the session's features are {quoted(list(wanted.features))}")
            return needed
        if wanted.count == 1 and wanted.is_dictionary and not asked and table.find("x") is not None:
            return [self._column("x", "columns")]
        return asked

    def _usable(self, others: list[int], wanted: Wanted) -> list[int]:
        """Never an empty column, nor a nameless one, which is how pandas writes its index."""
        usable = [i for i in others if self.surveys[i].kind != "empty" and self._table.names[i]]
        numeric = [index for index in usable if self.surveys[index].kind == "number"]
        if self._options.text_columns == "skip" and not wanted.is_dictionary:
            usable = numeric
        elif not wanted.is_dictionary and self._options.on_missing == "skip":
            for index in set(usable) - set(numeric):
                raise TableError(
                    f"column {quoted(self._table.label(index))} holds no number",
                    ("columns", "A,B"),
                    ("text_columns", "skip"),
                )
        if wanted.is_dictionary:
            dates = [index for index in usable if is_date_or_time(self.surveys[index].first_text)]
            usable = sorted({*dates, *numeric}) or usable
        if wanted.is_dictionary and len(usable) > (wanted.count or 1) and numeric:
            raise TableError(
                "more than one column could be the dictionary's x", ("columns", "NAME")
            )
        if not usable:
            raise TableError("the table has no column of numbers besides the target")
        for index in usable:
            self._table.find(self._table.names[index])  # Refuses a repeated name.
        return usable
