"""Which of a table's columns are categories, and reading their labels."""

from collections.abc import Iterator, Mapping, Sequence

from app.errors import quoted
from app.tables import numbers
from app.tables.cells import Cells
from app.tables.errors import Note, TableError
from app.tables.labels import Census, Labels, censuses
from app.tables.names import listed
from app.tables.options import Decimal
from app.tables.survey import Survey
from app.tables.table import MOST_COLUMNS, Table
from app.tables.wanted import Wanted

AUTO = "auto"


def _names(table: Table) -> list[str]:
    return [name for given in table.options.categories for name in table.names_in(given) if name]


def is_auto(table: Table) -> bool:
    return AUTO in _names(table)


def _not_the_sessions(table: Table, wanted: Wanted, columns: Sequence[int]) -> TableError:
    names = listed([quoted(table.label(index)) for index in columns])
    if wanted.is_dictionary:
        return TableError(f"a dictionary takes no categories, such as {names}")
    has = f"the categories {quoted(list(wanted.categories))}" if wanted.categories else None
    return TableError(
        f"the session exists with {has or 'no categories'}, so it cannot take {names} as labels. "
        "Send the table to a new session"
    )


def _of_session(table: Table, wanted: Wanted, places: Sequence[int]) -> dict[int, str]:
    features = list(wanted.features or ())
    if wanted.is_sparse:
        present = [name for name in wanted.categories if name in table.names]
        found = {table.find(name, by_position=False): name for name in present}
        return {index: name for index, name in found.items() if index is not None}
    if table.has_header or all(name in table.names for name in wanted.categories):
        # Columns that share a name are told apart by their numbers.
        known = dict(zip(table.features(places), places, strict=True))
        return {
            known[name] if name in known else table.column(name, "columns", False): name
            for name in wanted.categories
        }
    if len(places) != len(features):
        raise TableError(
            f"the session takes {len(features)} input columns, but the table has {len(places)}",
            ("columns", "A,B"),
        )
    return {places[features.index(name)]: name for name in wanted.categories}


def stated(table: Table, wanted: Wanted, places: Sequence[int]) -> dict[int, str | None]:
    """The columns that the session or the user names, with the session's name for each.

    `places` are the columns that may be inputs, in order.
    """
    named = [table.column(name, "categories") for name in _names(table) if name != AUTO]
    if wanted.is_new and not wanted.is_dictionary:
        return dict.fromkeys(named)
    own = _of_session(table, wanted, places)
    if strange := [index for index in named if index not in own]:
        raise _not_the_sessions(table, wanted, strange)
    return dict(own)


def found(
    table: Table, wanted: Wanted, surveys: Mapping[int, Survey]
) -> tuple[list[int], dict[int, str]]:
    """The columns that `auto` takes among these, and why it leaves each other column of text."""
    texts = [
        index
        for index, survey in surveys.items()
        if survey.first_text and not survey.is_well_filled and table.names[index]
    ]
    verdicts = {i: own.objection for i, own in censuses(table, texts).items() if own.is_text}
    taken = [index for index, objection in verdicts.items() if objection is None]
    if taken and (wanted.is_dictionary or not wanted.is_new):
        raise _not_the_sessions(table, wanted, taken)
    return taken, {index: objection for index, objection in verdicts.items() if objection}


class Categories:
    """One pass over the labels of the columns in use."""

    def __init__(
        self, table: Table, columns: Sequence[int], is_new: bool, decimal: Decimal
    ) -> None:
        self._table, self._is_new = table, is_new
        self.censuses = {index: Census(table, index, MOST_COLUMNS, decimal) for index in columns}

    def read(self, block: Cells) -> list[Labels]:
        labels = [census.read(block) for census in self.censuses.values()]
        for index, census in self.censuses.items():
            if census.overflows:
                name = quoted(self._table.label(index))
                raise TableError(f"column {name} has over {MOST_COLUMNS:,} labels: too many to fit")
        return labels

    def has(self, column: int, label: str) -> bool:
        """Whether an earlier row has had this label."""
        return column in self.censuses and self.censuses[column].has(label)

    def check(self) -> None:
        """Once all rows are read. A few doses such as 0.5 and 2 are labels; readings are not."""
        for index, census in self.censuses.items():
            if self._is_new and not census.are_few and not census.is_text:
                for label in census.counts:
                    if numbers.is_number(label) and {".", ","} & set(label):
                        raise TableError(
                            f"column {quoted(self._table.label(index))} holds measurements such as "
                            f"{quoted(label)}, but a category's labels are text or whole numbers"
                        )

    def notes(self) -> Iterator[Note]:
        for index, census in self.censuses.items():
            name = quoted(self._table.label(index))
            for label in [label for label in census.counts if numbers.is_missing(label)][:2]:
                yield Note(
                    f"Column {name} has {quoted(label)} in {census.counts[label]:,} of the rows, "
                    "which is read as a label. If it marks a missing one, use",
                    (("missing", label),),
                )
            if alike := census.look_alikes():
                yield Note(f"In column {name}, {' and '.join(map(quoted, alike))} are two labels")
            if self._is_new and len(census.counts) > max(census.rows / 4, 10):
                yield Note(
                    f"Column {name} has {len(census.counts):,} labels in {census.rows:,} rows, "
                    "which leaves few rows to learn each from"
                )
