"""What the routes that look into a table take and answer."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.tables import TableOptions
from app.tables.options import TimeUnit

Job = Literal["columns", "cycles", "response", "curve"]
Kind = Literal["number", "time", "category", "text", "empty"]


class PreviewColumn(BaseModel):
    name: str
    key: str = Field(description="What to call it in a query: its name, or else its number")
    kind: Kind
    unit: str | None
    labels: list[str] | None = Field(description="Its values, if they are few and recur")
    cells: list[float | str | None] = Field(description="The first rows, as they were understood")


class Choices(BaseModel):
    """A query for `/tables/plan`."""

    target: str | None
    columns: list[str]
    categories: list[str] = []
    error: str | None = None
    where: list[str] = []
    step: str | None = None
    time_unit: TimeUnit | None = None
    x_unit: str | None = None
    trend: int = 1


class Preview(BaseModel):
    has_header: bool
    first_line: int = Field(description="Where the data starts, from 1")
    columns: list[PreviewColumn]
    missing: list[str] = Field(description="Values that seem to mark a missing reading")
    job: Job = Field(description="The likeliest one")
    choices: dict[Job, Choices]


class PlanQuery(TableOptions):
    job: Job = Field("columns", description="A regression, a spectrum, an arx or a polynomial")
    max_frequency: float | None = Field(
        None, gt=0, le=1e50, description="cycles: by default, from the table's times"
    )
    trend: int = Field(1, ge=0, le=3, description="cycles: the degree of the trend")
    x_unit: str | None = Field(None, max_length=32, description="cycles: a unit such as yr")
    lags: int | None = Field(None, ge=1, description="response: by default, from the row count")
    feedback: int = Field(2, ge=0, description="response: how many earlier values of y count")
    degree: int | None = Field(None, ge=1, description="curve: by default 3, or up to 6 if need be")


class Plan(BaseModel):
    settings: dict[str, Any] = Field(description="The body that creates the session")
    rows: int
    skipped: int
    notes: list[str]
    inputs: dict[str, list[float | None] | list[str]] = Field(
        description="Some of the rows by column, to draw the fit against: the first of a series, "
        "and otherwise an even spread"
    )
    y: list[float | None] = Field(description="A response keeps the places of gaps, with null")


class SheetQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    sheet: str | None = Field(None, description="By default the one that holds the table")


class Sheet(BaseModel):
    sheet: str
    sheets: list[str]
    text: str = Field(description="The sheet as a text table, with each row on its own line number")
    delimiter: Literal["tab"] | None = Field(description="The option to read `text` with")
