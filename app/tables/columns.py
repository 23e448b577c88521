"""Which of a table's columns are the inputs, the weight and the target, and why others are not."""

from app.errors import quoted
from app.tables import categories, naming
from app.tables.body import MOMENT
from app.tables.errors import Remedy, TableError
from app.tables.facts import stated_step
from app.tables.names import listed
from app.tables.table import Table
from app.tables.times import are_digit_dates, elapsed, is_date_or_time
from app.tables.wanted import Wanted


class Roles:
    """`inputs` are the columns that give numbers, and `categories` those that give labels."""

    def __init__(self, table: Table, wanted: Wanted) -> None:
        self._table, self._options, self._wanted = table, table.options, wanted.numeric
        self._session, options = wanted, table.options
        if wanted.is_sparse and not table.has_header:
            raise TableError("a sparse session takes columns by name, but the table has no header")
        self.target = self._target()
        self.weight = self._optional(options.weight, "weight") + self._optional(
            options.error, "error"
        )
        self.source = self._optional(options.source_column, "source_column")
        spoken_for = {self.target, *self.weight, *self.source, table.clock}
        self.held = naming.held_columns(table, wanted)
        constant = {column for column, values in table.conditions.items() if len(values) == 1}
        spoken_for |= constant - self.held
        others = [index for index in range(table.width) if index not in spoken_for]
        names = [name for given in options.columns for name in table.names_in(given)]
        self._given = [table.column(name, "columns") for name in names]
        self.categories = categories.stated(table, wanted, self._given or others)
        """Each with the session's name for it, if the session exists."""
        asked = self._asked([index for index in self._given if index not in self.categories])
        used = [self.target, *self.weight, *asked]
        # A device's name may be its source and a category too, to give each device an offset.
        if len(set(used)) < len(used) or set(used) & {*self.source, *self.categories}:
            raise TableError("a column is used twice, or is both an input and the target")
        others = [index for index in others if index not in self.categories]
        is_chosen = bool(asked or self._given or options.step) or self._wanted.count == 0
        self._is_auto = categories.is_auto(table) and not wanted.categories
        is_open = not is_chosen or (self._is_auto and not self._given)
        self.surveys = table.survey(used + others if is_open else used)
        if options.target is None and not table.has_header and not is_chosen:
            while others and self._is_no_target(self.target):  # As after a trailing delimiter
                self.target = others.pop()
        self._objections: dict[int, str] = {}
        if self._is_auto:
            self._take_categories(asked if self._given else others)
            asked = [index for index in asked if index not in self.categories]
            others = [index for index in others if index not in self.categories]
        self.inputs = asked if is_chosen else self._usable(others)
        self.unused = sorted(set(others) - set(self.inputs))
        self.reasons = {index: self._reason(index) for index in self.unused if self._matters(index)}
        """Why each column that a user might miss is left out."""
        self.left_out = [] if options.columns else list(map(table.label, self.reasons))
        self._settle_times(asked)
        self._check_count()

    def _take_categories(self, candidates: list[int]) -> None:
        surveys = {index: self.surveys[index] for index in candidates if index not in self.held}
        taken, self._objections = categories.found(self._table, self._session, surveys)
        self.categories |= dict.fromkeys(taken)

    def _settle_times(self, asked: list[int]) -> None:
        wanted, step = self._wanted, self._options.step
        if not wanted.is_dictionary:
            is_single = len(asked) == 1
        elif wanted.count:
            is_single = wanted.count == 1
        else:  # The columns decide how many values make one x. A date and its time are one.
            is_single = len(self.inputs) < 2 or all(map(self._is_text, self.inputs))
        if step and not is_single:
            raise TableError("a step makes a single x, from one input or for a dictionary")
        may_be_parts = is_single and bool(asked) and not wanted.has_inputs
        self.are_calendar_parts = may_be_parts and self._are_calendar_parts()
        if wanted.is_dictionary:
            are_dates = self.are_calendar_parts or any(map(self._is_text, self.inputs))
            self.are_dates = is_single and (are_dates or self._has_digit_dates())
        else:  # A column of dates that is chosen by itself gives a trend.
            is_single &= wanted.count in (None, 1)
            self.are_dates = is_single and self._is_text(asked[0]) and self._has_dates(asked[0])
            self.inputs = self._with_time_of_day(asked) if self.are_dates else self.inputs
        self.is_stopwatch = self.are_dates and self._is_stopwatch()
        if self.are_dates and step:
            raise TableError("x is a column of dates, which need no step")

    def _check_count(self) -> None:
        table, wanted = self._table, self._wanted
        count = len(self.inputs) or int(bool(self._options.step))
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
    def names(self) -> dict[int, str]:
        """The session's name for each column of numbers or labels, in the session's order."""
        table, session = self._table, self._session
        inputs = self.inputs[:1] if self.are_dates else self.inputs
        if session.features and not session.is_sparse:
            return naming.of_session(session, inputs, self.categories)
        columns = [*inputs, *self.categories]
        own = dict(zip(columns, table.features(columns), strict=True))
        if self.are_dates:
            own[inputs[0]] = naming.of_dates(table, self.inputs, session.is_dictionary)
        order = [*self._given, *columns] if self._given else sorted(own)
        return {index: own[index] for index in order if index in own}

    def is_left_by_auto(self, index: int) -> bool:
        return index in self._objections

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
        if index in self._objections:  # Such as ids, of which some look like numbers
            return True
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
        if self._session.features and not (self._options.columns or self._session.is_sparse):
            what = "inputs" if self._session.is_dictionary else "features"
            if self._table.has_header:
                return f"Not among the session's {what}"
        if index not in self.surveys:
            return "Not chosen"
        if index in self._objections:
            return self._objections[index]
        survey = self.surveys[index]
        if self._is_text(index):
            return "Dates or times" if self._has_dates(index) else "Text"
        if survey.kind == "empty":
            return "Empty"
        if self._is_nearly_empty(index):
            return f"Nearly empty, with a number in {survey.numbers:,} of {survey.rows:,} rows"
        return "Not chosen" if self._table.names[index] else "No name in the header"

    def _asked(self, asked: list[int]) -> list[int]:
        """The columns of numbers that the user or the session has chosen, if either has."""
        table, wanted = self._table, self._wanted
        asked = naming.sessions_columns(table, self._session, asked)
        if wanted.count not in (None, 1) or not wanted.is_dictionary:
            return asked
        if (
            not asked
            and table.clock is not None
            and not (wanted.takes_signal or self._options.step)
        ):
            return [table.clock]
        if not asked and wanted.count and (x := table.find("x", by_position=False)) is not None:
            asked = [] if x == self.target else [x]
        return self._with_time_of_day(asked)

    def _with_time_of_day(self, chosen: list[int]) -> list[int]:
        """A nameless column of times after a date is the rest of that cell, parted at a space."""
        table = self._table
        if len(chosen) == 1 and table.layout.kinds[chosen[0] :].startswith(2 * MOMENT):
            return chosen + [chosen[0] + 1] * (not table.names[chosen[0] + 1])
        return chosen

    def _usable(self, others: list[int]) -> list[int]:
        """No new column that is empty, nor a nameless one, which is how pandas writes its index."""
        table, wanted, options = self._table, self._wanted, self._options
        usable = [i for i in others if self.surveys[i].kind != "empty" and table.names[i]]
        filled = [i for i in usable if self._is_text(i) or not self._is_nearly_empty(i)]
        # A session that needs those columns too has been sent them before.
        usable = usable if len(filled) < (wanted.count or 0) else filled
        numeric = [index for index in usable if not self._is_text(index)]
        if (options.text_columns == "skip" or self._is_auto) and not wanted.is_dictionary:
            # A session may have been fed without the columns that have units in their cells.
            bare = [index for index in numeric if not table.layout.cell_units.get(index)]
            usable = bare if len(bare) == wanted.count else numeric
        elif not wanted.is_dictionary and options.on_missing == "skip":
            for index in sorted(set(usable) - set(numeric)):
                raise TableError(
                    f"column {quoted(table.label(index))} holds no number",
                    *self.remedies_for_text(index),
                )
        if wanted.is_dictionary and not wanted.count and numeric:
            usable = numeric
        elif wanted.is_dictionary:
            dates = [index for index in usable if self._has_dates(index)]
            usable = self._with_time_of_day(sorted({*dates, *numeric}) or usable)
        if wanted.is_dictionary and wanted.count and len(usable) > wanted.count and numeric:
            raise TableError(
                "more than one column could be the dictionary's x: "
                + listed([quoted(table.label(index)) for index in usable]),
                ("columns", "NAME"),
            )
        usable = sorted({*usable, *self.held.intersection(others)})
        if not usable and not self.categories:
            raise self._no_inputs(others)
        for index in usable:
            table.find(table.names[index])  # Refuses a repeated name.
        return usable

    def may_become_category(self, index: int) -> bool:
        is_open = self._session.is_new and not self._session.is_dictionary
        return is_open and not (index in self.surveys and self._has_dates(index))

    def remedies_for_text(self, index: int) -> list[Remedy]:
        """For a column of text that stands among the inputs."""
        if index in self.held:
            return []
        remedies = [("columns", "A,B")] + [("text_columns", "skip")] * (not self._options.columns)
        if self.may_become_category(index):
            return [("categories", self.with_categories([index], can_be_auto=True)), *remedies]
        return remedies

    def with_categories(self, columns: list[int], can_be_auto: bool = False) -> str:
        """The option's value that takes these columns too."""
        if can_be_auto and not self._options.categories:
            return categories.AUTO
        return ",".join([*self._options.categories, *map(self._table.label, columns)])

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
        texts = [i for i in others if self._is_text(i) and self.may_become_category(i)]
        remedies = [("categories", self.with_categories(texts[:1], True))] if texts else []
        return TableError(f"{cause} ({listed(reasons, 6)})" if reasons else cause, *remedies)
