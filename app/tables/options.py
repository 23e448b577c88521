"""What a user can say about a table. The same names are query parameters and flags."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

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
    weight: str | None = Field(None, description="CSV: a column of weights")
    missing: list[str] = Field([], description="CSV: a further marker for a missing cell")
    on_missing: Literal["refuse", "skip"] = Field(
        "refuse", description="CSV: what to do with a row that has a missing or non-numeric cell"
    )
    text_columns: Literal["refuse", "skip"] = Field(
        "refuse", description="CSV: what to do with a column that holds no number"
    )
    decimal: Decimal | None = Field(None, description="CSV: the decimal mark")
    date_order: DateOrder | None = Field(None, description="CSV: how to read 03/04/2026")
    time_unit: TimeUnit = Field("s", description="CSV: dates become this unit since 1970, UTC")
    delimiter: Delimiter | None = Field(None, description="CSV: what separates cells")
    header: bool | None = Field(None, description="CSV: whether there is a row of names")
    encoding: str | None = Field(None, description="CSV: a code page other than Windows-1252")
