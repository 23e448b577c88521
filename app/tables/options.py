"""What a user can say about a table. The same names are query parameters and flags."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.tables.errors import TableError

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["s", "min", "h", "d"]
Delimiter = Literal["comma", "semicolon", "tab", "pipe", "space"]


class TableOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    target: str | None = Field(
        None,
        description="CSV: the y column, by name or from 1. Default: y, or with no header the last",
    )
    columns: list[str] = Field(
        [], description="CSV: the input columns, comma-separated or repeated"
    )
    categories: list[str] = Field(
        [],
        description="CSV: the columns that hold labels, comma-separated or repeated. auto takes "
        "each column of text that has few",
    )
    weight: str | None = Field(None, description="CSV: a column of weights")
    error: str | None = Field(
        None, description="CSV: a column of standard deviations, in place of weights"
    )
    where: list[str] = Field([], description="CSV: only the rows with COLUMN=VALUE")
    source_column: str | None = Field(None, description="CSV: the column with each row's source")
    step: str | None = Field(
        None,
        description="CSV: x counts steps of this size: a number, a time such as 2ms, the name of a "
        "setting in the file, or 1/ before either. With no x column, rows are counted",
    )
    start: str | None = Field(None, description="CSV: the x at step 0, as a number or a name")
    missing: list[str] = Field([], description="A further marker for a missing value")
    on_missing: Literal["refuse", "skip"] = Field(
        "refuse", description="What to do with a row that has a missing or non-numeric value"
    )
    text_columns: Literal["refuse", "skip"] = Field(
        "refuse", description="CSV: what to do with a column that holds no number"
    )
    decimal: Decimal | None = Field(None, description="The decimal mark of numbers in text")
    date_order: DateOrder | None = Field(None, description="CSV: how to read 03/04/2026")
    time_unit: TimeUnit = Field("s", description="CSV: dates become this unit since 1970, UTC")
    delimiter: Delimiter | None = Field(None, description="CSV: what separates cells")
    header: bool | None = Field(None, description="CSV: whether there is a row of names")
    header_line: int | None = Field(
        None, ge=1, le=10**6, description="CSV: the line that has the names, from 1"
    )
    data_line: int | None = Field(
        None, ge=1, le=10**6, description="CSV: the line where the data starts, from 1"
    )
    encoding: str | None = Field(None, description="CSV: a code page other than Windows-1252")

    def check(self) -> None:
        """Refuse options that contradict each other."""
        if self.weight and self.error:
            raise TableError("give a column of weights or one of errors, not both")
        if self.header_line and self.header is False:
            raise TableError("a table with no header has no header line")
        if self.data_line and self.data_line <= (self.header_line or 0):
            raise TableError("the data must start below the header")
        if self.start and not self.step:
            raise TableError("a start needs a step", ("step", "NUMBER"))
