"""Which of a table's columns are the inputs, the weight and the target, and why others are not."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.errors import quoted
from app.tables.body import MOMENT
from app.tables.errors import TableError
from app.tables.facts import stated_step
from app.tables.names import listed
from app.tables.table import Table
from app.tables.times import SECONDS, are_digit_dates, elapsed, is_date_or_time


@dataclass(frozen=True)
class Wanted:
    """What the session takes. The default is for a session yet to be created."""

    count: int | None = None
    features: Sequence[str] | None = None
    is_dictionary: bool = False
    takes_signal: bool = False
    """Whether a dictionary's x is a signal whose earlier values count, and not a time."""


class Roles:
    def __init__(self, table: Table, wanted: Wanted) -> None:
        self._table, self._options, self._wanted = table, table.options, wanted
        options = table.options
        self.target = self._target()
        self.weight = self._optional(options.weight, "weight") + self._optional(
            options.error, "error"
        )
        self.source = self._optional(options.source_column, "source_column")
        asked = self._asked()
        is_single = wanted.count == 1 if wanted.is_dictionary else len(asked) == 1
        if options.step and not is_single:
            raise TableError("a step makes a single x, from one input or for a dictionary")
        used = [self.target, *self.weight, *asked]
        if len(set(used + self.source)) < len(used + self.source):
            raise TableError("a column is used twice, or is both an input and the target")
        spoken_for = {self.target, *self.weight, *self.source, table.clock}
        spoken_for |= {column for column, values in table.conditions.items() if len(values) == 1}
        others = [index for index in range(table.width) if index not in spoken_for]
        is_chosen = bool(asked or options.step)
        self.surveys = table.survey(used if is_chosen else used + others)
        if options.target is None and not table.has_header and not is_chosen:
            while others and self._is_no_target(self.target):  # As after a trailing delimiter
                self.target = others.pop()
        self.inputs = asked if is_chosen else self._usable(others)
        self.unused = sorted(set(others) - set(self.inputs))
        self.reasons = {index: self._reason(index) for index in self.unused if self._matters(index)}
        """Why each column that a user might miss is left out."""
        self.left_out = [] if options.columns else list(map(table.label, self.reasons))

        self.are_calendar_parts = is_single and bool(asked) and self._are_calendar_parts()
        if wanted.is_dictionary:
            are_dates = self.are_calendar_parts or any(map(self._is_text, self.inputs))
            self.are_dates = is_single and (are_dates or self._has_digit_dates())
        else:  # A column of dates that is chosen by itself gives a trend.
            is_single &= wanted.count in (None, 1)
            self.are_dates = is_single and self._is_text(asked[0]) and self._has_dates(asked[0])
            self.inputs = self._with_time_of_day(asked) if self.are_dates else self.inputs
        self.is_stopwatch = self.are_dates and self._is_stopwatch()
        if self.are_dates and options.step:
            raise TableError("x is a column of dates, which need no step")
        count = len(self.inputs) or 1
        if not self.are_dates and wanted.count not in (None, count):
            found = ", ".join(quoted(table.label(index)) for index in self.inputs[:12])
            sparse = [table.label(index) for index in self.unused if self._is_nearly_empty(index)]
            found += f" (nearly empty: {listed(list(map(quoted, sparse)))})" if sparse else ""
            raise TableError(
                f"the session takes {wanted.count} input columns, but the table has "
                f"{count}: {found}",
                ("columns", "A,B"),
            )

    @property
    def features(self) -> list[str]:
        """A session of rows has no unit of time, so the name of an input made of dates has it."""
        names = self._table.features(self.inputs)
        return (
            [self._timed(names[0])] if self.are_dates and not self._wanted.is_dictionary else names
        )

    def _timed(self, name: str, unit: str | None = None) -> str:
        return f"{name} ({unit or self._options.time_unit})"

    def _is_sessions_time(self, index: int) -> bool:
        """Whether the session's one feature was made from this column's dates."""
        name = self._table.label(index)
        for unit in SECONDS:
            if list(self._wanted.features or ()) == [self._timed(name, unit)]:
                if unit != self._options.time_unit:
                    raise TableError(f"the session counts time in {unit}", ("time_unit", unit))
                return True
        return False

    def _target(self) -> int:
        table = self._table
        if self._options.target:
            return table.column(self._options.target, "target")
        if table.layout.misfit and self._options.header is not False:
            raise table.misfit_error("target")
        return (
            table.column("y", "target")
            if table.has_header and table.clock is None
            else table.width - 1
        )

    def _optional(self, name: str | None, option: str) -> list[int]:
        return [self._table.column(name, option)] if name else []

    def _is_no_target(self, index: int) -> bool:
        survey = self.surveys[index]
        return survey.kind == "empty" or survey.is_nearly_empty(survey.rows)

    def _is_nearly_empty(self, index: int) -> bool:
        """Beside the target, which may itself have been measured only now and then."""
        if index not in self.surveys or self.surveys[index].is_settled:
            return False
        survey, target = self.surveys[index], self.surveys[self.target]
        return survey.is_nearly_empty(round(survey.rows * target.numbers / target.rows))

    def _is_text(self, index: int) -> bool:
        survey = self.surveys[index]
        return survey.kind == "text" or (self._is_nearly_empty(index) and self._has_dates(index))

    def _has_dates(self, index: int) -> bool:
        text = self.surveys[index].first_text
        return bool(text) and is_date_or_time(text)

    def _has_digit_dates(self) -> bool:
        """These are numbers, unless the user says that they are dates."""
        if self._options.date_order != "ymd" or len(self.inputs) != 1:
            return False
        return are_digit_dates(next(self._table.blocks()).text(self.inputs[0])[:100])

    def _is_stopwatch(self) -> bool:
        """A time that runs without dates. Where the table has dates too, both must be read."""
        first, *others = self.inputs
        survey, kinds = self.surveys[first], self._table.layout.kinds
        is_alone = not others and MOMENT not in kinds[:first] + kinds[first + 1 :]
        return is_alone and survey.rows > 1 and elapsed(survey.first_text) is not None

    def _are_calendar_parts(self) -> bool:
        """Year, month and day in columns of their own, and perhaps hour, minute and second."""
        return 3 <= len(self.inputs) <= 6 and not any(map(self._is_text, self.inputs))

    def _matters(self, index: int) -> bool:
        table = self._table
        if index in self.surveys:
            return self.surveys[index].kind != "empty" or (
                table.has_header and bool(table.names[index])
            )
        return table.has_header and bool(table.names[index])

    def _reason(self, index: int) -> str:
        if index not in self.surveys:
            is_named = self._wanted.features and not self._options.columns
            return "Not among the session's features" if is_named else "Not chosen"
        survey = self.surveys[index]
        if self._is_text(index):
            return "Dates or times" if self._has_dates(index) else "Text"
        if survey.kind == "empty":
            return "Empty"
        if self._is_nearly_empty(index):
            return f"Nearly empty, with a number in {survey.numbers:,} of {survey.rows:,} rows"
        return "Not chosen" if self._table.names[index] else "No name in the header"

    def _asked(self) -> list[int]:
        table, wanted, names = self._table, self._wanted, []
        for given in self._options.columns:
            names += [given] if table.find(given) is not None else given.split(",")
        asked = [table.column(name.strip(), "columns") for name in names]
        if wanted.features and table.has_header:
            if len(asked) == 1 and self._is_sessions_time(asked[0]):
                return asked
            by_feature = dict(zip(table.features(asked), asked, strict=True))
            if by_feature.keys() == set(wanted.features):  # Even if the table repeats a name
                return [by_feature[name] for name in wanted.features]
            needed = [table.column(name, "columns", by_position=False) for name in wanted.features]
            if asked and set(asked) != set(needed):
                raise TableError(f"the session's features are {quoted(list(wanted.features))}")
            return needed
        if wanted.count != 1 or not wanted.is_dictionary:
            return asked
        if (
            not asked
            and table.clock is not None
            and not (wanted.takes_signal or self._options.step)
        ):
            return [table.clock]
        if not asked and (x := table.find("x", by_position=False)) is not None and x != self.target:
            asked = [x]
        return self._with_time_of_day(asked)

    def _with_time_of_day(self, chosen: list[int]) -> list[int]:
        """A nameless column of times after a date is the rest of that cell, parted at a space."""
        table = self._table
        if len(chosen) == 1 and table.layout.kinds[chosen[0] :].startswith(2 * MOMENT):
            return chosen + [chosen[0] + 1] * (not table.names[chosen[0] + 1])
        return chosen

    def _usable(self, others: list[int]) -> list[int]:
        """Never an empty column, nor a nameless one, which is how pandas writes its index."""
        table, wanted, options = self._table, self._wanted, self._options
        usable = [i for i in others if self.surveys[i].kind != "empty" and table.names[i]]
        filled = [i for i in usable if self._is_text(i) or not self._is_nearly_empty(i)]
        # A session that needs those columns too has been sent them before.
        usable = usable if len(filled) < (wanted.count or 0) else filled
        numeric = [index for index in usable if not self._is_text(index)]
        if options.text_columns == "skip" and not wanted.is_dictionary:
            # A session may have been fed without the columns that have units in their cells.
            bare = [index for index in numeric if not table.layout.cell_units.get(index)]
            usable = bare if len(bare) == wanted.count else numeric
        elif not wanted.is_dictionary and options.on_missing == "skip":
            for index in sorted(set(usable) - set(numeric)):
                raise TableError(
                    f"column {quoted(table.label(index))} holds no number",
                    ("columns", "A,B"),
                    ("text_columns", "skip"),
                )
        if wanted.is_dictionary:
            dates = [index for index in usable if self._has_dates(index)]
            usable = self._with_time_of_day(sorted({*dates, *numeric}) or usable)
        if wanted.is_dictionary and len(usable) > (wanted.count or 1) and numeric:
            raise TableError(
                "more than one column could be the dictionary's x: "
                + listed([quoted(table.label(index)) for index in usable]),
                ("columns", "NAME"),
            )
        if not usable:
            raise self._no_inputs(others)
        for index in usable:
            table.find(table.names[index])  # Refuses a repeated name.
        return usable

    def _no_inputs(self, others: list[int]) -> TableError:
        table = self._table
        cause = "the table has no column of numbers besides the target"
        if self._wanted.is_dictionary and not self._wanted.takes_signal:
            stated, step = stated_step(table.layout.facts) or ("", "NUMBER")
            return TableError(
                f"{cause}, and so no times{stated and ', but '}{stated}", ("step", step)
            )
        if table.clock is not None and not self._wanted.is_dictionary:
            return TableError(
                f"{cause}. To look for tones, name them", ("frequencies", "A:B:COUNT")
            )
        reasons = [
            f"{quoted(table.label(i))}: {self._reason(i).lower()}"
            for i in others
            if self._matters(i)
        ]
        return TableError(f"{cause} ({listed(reasons, 6)})" if reasons else cause)
