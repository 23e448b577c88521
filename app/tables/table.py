"""A table with its header found: named columns, read in blocks, as often as needed."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Self

from app.errors import quoted
from app.tables import splitting, text, where
from app.tables.body import NUMBER
from app.tables.cells import Cells
from app.tables.delimited import DelimitedText
from app.tables.dress import UndressedCells
from app.tables.errors import TableError
from app.tables.layout import Layout
from app.tables.names import canonical, listed, without_unit
from app.tables.options import TableOptions
from app.tables.rows import Asides
from app.tables.survey import Survey, survey

MOST_COLUMNS = 2**14
_CHARACTERS_PER_COLUMN = 128


class Table:
    noun = "line"
    """What messages call a row's place in the file."""
    origin = ""
    """Which part of the file this is, where a user would want to be told."""
    clock: int | None = None
    """A column of times that the format implies, and that is used only as a dictionary's x."""
    nulls: tuple[str, ...] = ()
    """The cells that stand for the format's own null, and so are no labels."""

    def __init__(
        self,
        blocks: Callable[[Asides], Iterator[Cells]],
        layout: Layout,
        options: TableOptions,
        delimiter: str = "",
    ) -> None:
        options.check()
        self._blocks, self.layout, self.options, self.delimiter = blocks, layout, options, delimiter
        self.has_header, self.width = layout.names is not None, layout.width
        self.names = layout.names or [str(position + 1) for position in range(layout.width)]
        self.units = layout.units + [""] * (self.width - len(layout.units))
        self.units = [layout.cell_units.get(index) or unit for index, unit in enumerate(self.units)]
        self.asides = Asides()
        self._canonical: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            self._canonical.setdefault(canonical(name), []).append(index)
        self.conditions: dict[int, list[str]] = {}
        for condition in options.where:
            column, value = self._condition(condition)
            self.conditions.setdefault(column, []).append(value)

    @classmethod
    def from_text(
        cls, stream: IO[bytes], options: TableOptions, most_columns: int = MOST_COLUMNS
    ) -> Self:
        """`stream` must be seekable."""
        options.check()
        encoding = text.detect_encoding(stream, options.encoding)
        longest = most_columns * _CHARACTERS_PER_COLUMN
        delimiter, layout = splitting.choose_delimiter(
            lambda: text.lines(stream, encoding, longest), options, most_columns
        )
        if layout.width > most_columns:
            raise TableError(f"the table has {layout.width} columns, more than {most_columns}")
        content = DelimitedText(stream, encoding, delimiter, layout, longest)
        return cls(content.blocks, layout, options, delimiter)

    def label(self, index: int) -> str:
        return self.names[index] or str(index + 1)

    def features(self, indices: Sequence[int]) -> list[str]:
        """A session's names for these columns. Those that share a name gain their numbers."""
        counts = Counter(map(self.label, indices))
        return [self.label(i) + f" ({i + 1})" * (counts[self.label(i)] > 1) for i in indices]

    def place(self, line: int, index: int) -> str:
        return f"{self.noun} {line}, column {quoted(self.label(index))}"

    def find(self, name: str, by_position: bool = True) -> int | None:
        """The column with this name, in any letter case, or else at this position from 1."""
        matches = self._canonical.get(canonical(name), []) if name.strip() else []
        matches = [index for index in matches if self.names[index] == name] or matches
        if len(matches) > 1:
            positions = " and ".join(str(index + 1) for index in matches[:5])
            raise TableError(
                f"columns {positions} are all called {quoted(name)}: rename them, "
                "or choose one by its number"
            )
        if matches or not by_position:
            return next(iter(matches), None)
        if name.isascii() and name.isdigit() and len(name) < 9:
            return int(name) - 1 if 1 <= int(name) <= self.width else None
        bare = [
            i for i, own in enumerate(self.names) if own and without_unit(own) == canonical(name)
        ]
        return bare[0] if len(bare) == 1 else None

    def column(self, name: str, option: str, by_position: bool = True) -> int:
        """As `find`, but a column that is not there is an error in the use of this option."""
        if (index := self.find(name, by_position)) is not None:
            return index
        if self.layout.misfit and not name.isdigit():
            raise self.misfit_error(option)
        if not self.has_header:
            raise TableError(
                f"there is no column {quoted(name)}: the table has no header, "
                f"and {self.width} column{'s' * (self.width > 1)}",
                (option, "NUMBER"),
                ("header_line", "N"),
            )
        known = listed([quoted(own) for own in self.names if own], 30)
        raise TableError(f"there is no column {quoted(name)} among {known}", (option, "NAME"))

    def names_in(self, given: str) -> list[str]:
        """An option's value is a list with commas, unless a column's own name has them."""
        is_one = "," not in given or self.find(given) is not None
        return [name.strip() for name in ([given] if is_one else given.split(","))]

    def misfit(self) -> str:
        """Why the names on the line above the data are not used."""
        assert self.layout.misfit
        line, names = self.layout.misfit.line, self.layout.misfit.names
        start, lacking = f"line {line} looks like a header, but", self.width - len(names)
        if not lacking:
            return f"{start} is a comment, with {listed(list(map(quoted, names)))}"
        count = "one name" if abs(lacking) == 1 else f"{abs(lacking)} names"
        fault = f"is {count} short" if lacking > 0 else f"has {count} too many"
        return f"{start} {fault} for the {self.width} columns below it"

    def misfit_error(self, option: str) -> TableError:
        assert self.layout.misfit
        if len(self.layout.misfit.names) == self.width:
            return TableError(self.misfit(), (option, "NAME"), ("header", "false"))
        cause = f"{self.misfit()}, so its names cannot be placed. Columns can be chosen by number"
        return TableError(cause, (option, "NUMBER"), ("header", "false"))

    def _condition(self, condition: str) -> tuple[int, str]:
        """A name may hold an equals sign too."""
        signs = [place for place, character in enumerate(condition) if character == "="][:8]
        if not signs:
            raise TableError(f"{quoted(condition)} is no condition", ("where", "COLUMN=VALUE"))
        sign = next((at for at in signs if self.find(condition[:at].strip()) is not None), signs[0])
        return self.column(condition[:sign].strip(), "where"), condition[sign + 1 :].strip()

    def blocks(self) -> Iterator[Cells]:
        """The rows that meet the conditions. No block is empty."""
        self.asides = Asides()
        numeric = {index: "" for index, kind in enumerate(self.layout.kinds) if kind == NUMBER}
        units, examples = numeric | self.layout.cell_units, self.asides.dressed
        blocks = (UndressedCells(block, units, examples) for block in self._blocks(self.asides))
        labels = [self.label(index) for index in range(self.width)]
        return where.only(blocks, self.conditions, labels) if self.conditions else blocks

    def survey(self, indices: Sequence[int]) -> dict[int, Survey]:
        return survey(self.blocks(), indices)
