"""Bodies and queries. Those that carry arrays only document: `ingest` and `render` do the work."""

import dataclasses
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from app.ingest.captions import CaptionedSettings
from app.ingest.spec import ID_PATTERN
from estimator.arrays import Array, Reals
from estimator.dictionaries.declaration import StrictModel, TimeUnit
from estimator.models import all_solvers
from estimator.solvers.estimates import reported_fields

COMMA_SEPARATED = object()
"""Marks a query parameter whose repeats are joined, so that a=1&a=2 means a=1,2."""


class Query(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PageQuery(Query):
    cursor: str | None = Field(None, pattern=ID_PATTERN, description="An earlier next_cursor")
    limit: int = Field(100, ge=1, le=1000)


class NewSession(CaptionedSettings):
    id: str | None = Field(None, pattern=ID_PATTERN, description="Generated if absent")


class NewToken(StrictModel):
    scope: Literal["view", "read", "write"]


class Complex(StrictModel):
    re: float | list[float] | list[list[float]]
    im: float | list[float] | list[list[float]]


Number = float | Complex
Vector = list[Number] | Complex
Named = dict[str, Number]
Value = Number | str | bool
"""A number, or for a category a label."""
Row = Vector | list[Value] | dict[str, Value]


class Inputs(StrictModel):
    """`h`, or for a dictionary session `x`: of one sample, or a list of them."""

    h: Row | list[Row] | dict[str, Vector | list[Value]] | None = None
    x: Number | Vector | Named | list[Vector | Named] | dict[str, Vector] | None = None
    weight: Annotated[float, Field(gt=0)] | list[float] | None = None
    source: str | list[str] | None = Field(
        None, description="The device. With fir or arx, whose history this continues"
    )


class Sample(Inputs):
    """One sample, or a batch with a list in each field."""

    y: Number | Vector


class SampleList(StrictModel):
    samples: list[Sample]


class Receipt(BaseModel):
    id: str
    n: int = Field(description="The session's sample count after this request")
    accepted: int = Field(description="Samples that this request added; 0 for a duplicate")
    duplicate: bool
    skipped: int | None = Field(None, description="Rows skipped on request")
    left_out: list[str] | None = Field(None, description="CSV: columns that were not used")
    units: dict[str, str] | None = Field(None, description="CSV: from a row under the header")
    notes: list[str] | None = Field(None, description="CSV: what may not be as it was meant")
    ignored: list[str] | None = Field(None, description="Options that do not apply to this body")


class Session(BaseModel):
    id: str
    n: int
    p: int = Field(description="As it stands, if columns grow")
    features: list[str] | None = Field(None, description="As they were declared")
    categories: list[str] | None = None
    sparse: bool = False
    dictionary: dict[str, Any] | None = None
    time_unit: TimeUnit | None = None
    dtype: Literal["real", "complex"]
    intercept: bool
    sweeps: int
    forgetting: float
    robust: bool = False
    history: bool = False
    history_slices: int | None = None
    target: str | None = None
    units: dict[str, str] | None = None
    created_at: datetime
    updated_at: datetime
    prequential_rmse: float | None = Field(None, description="Absent from listings")


class SessionPage(BaseModel):
    sessions: list[Session]
    next_cursor: str | None


class Source(BaseModel):
    source: str
    n: int
    last_seen: datetime | None = Field(description="When its newest sample arrived, if known")
    rmse: float | None = Field(description="Of its newest 50 to 100 one-step-ahead errors")
    bias: Number | None = Field(description="Their mean")
    set_aside: int
    weight: float = Field(description="The factor that a robust session puts on its samples now")
    pooled: bool = Field(description="Whether this stands for all sources beyond the limit")


class SourceList(BaseModel):
    sources: list[Source]


class Caveat(BaseModel):
    code: str
    detail: str


class Numbers(StrictModel):
    first: int = Field(ge=1, lt=2**53, description="Samples are numbered from 1")
    last: int = Field(ge=1, lt=2**53)


class Window(BaseModel):
    first: int = Field(description="Samples are numbered from 1")
    last: int
    since: datetime | None = Field(description="When the first arrived, by the store's clock")
    until: datetime | None


class Slice(Window):
    """With `estimate`, it also has the fields of that, from its own samples."""

    n_used: int
    rmse: float | None = Field(description="Of predicting each sample before learning from it")
    theta: Vector | None = None
    values: Vector | None = None
    support: list[int] | None = None
    intercept: Number | None = None
    warnings: list[Caveat] | None = None


class History(BaseModel):
    id: str
    n: int
    slices: list[Slice]
    discards: list[Numbers] = Field(description="The newest 64")


class DiscardReceipt(Numbers):
    id: str
    n: int
    duplicate: bool


class Gain(BaseModel):
    input: str
    gain: Number | None = Field(description="In the steady state; null if the model has none")
    std_error: float | None = Field(description="Null if the estimate cannot tell")


class InputRange(BaseModel):
    """That of evenly spread values with the same mean and variance as the samples."""

    input: str
    low: float
    mean: float
    high: float


class Label(BaseModel):
    label: str
    column: int
    share: float = Field(description="Of the weight of the samples behind the estimate")
    difference: Number | None = Field(description="From the baseline; null if no sample has it")
    std_error: float | None


class Category(BaseModel):
    name: str
    baseline: str | None = Field(description="Null if each label's coefficient stands by itself")
    labels: list[Label]


class _CommonEstimate(BaseModel):
    id: str
    estimate: str
    n: int
    n_used: int = Field(description="The samples behind this estimate")
    set_aside: int = Field(description="The samples that a robust session left out")
    p: int
    theta: Vector | None = None
    values: Vector | None = Field(None, description="format=sparse: in the order of support")
    support: list[int]
    intercept: Number
    noise_std: float
    r_squared: float | None = Field(
        description="The share of y's energy that is explained; about the mean, with an intercept"
    )
    objective: float = Field(description="J at this theta")
    prequential_rmse: float | None
    warnings: list[Caveat]
    features: list[str] | None = Field(None, description="The columns, as they stand")
    categories: list[Category] | None = None
    components: list[dict[str, Any]] | None = Field(None, description="Largest first")
    inputs: list[InputRange] | None = Field(None, description="For a real polynomial dictionary")
    gains: list[Gain] | None = Field(None, description="For an arx dictionary")
    window: Window | None = Field(None, description="The samples that a period came to")


def _as_json(annotation: Any) -> Any:
    """The type in which a field of an estimate is shown. What overflows is shown as null."""
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        parts: Any = {f.name: (_as_json(f.type), ...) for f in dataclasses.fields(annotation)}
        return create_model(annotation.__name__, **parts)
    if annotation in (Reals, Reals | None):
        return list[float | None]
    return Vector if annotation in (Array, Array | None) else annotation


def _reported_by_solvers() -> dict[str, Any]:
    found: dict[str, tuple[dataclasses.Field[Any], list[str]]] = {}
    for solver in all_solvers():
        for known in reported_fields(solver.result):
            found.setdefault(known.name, (known, []))[1].append(solver.name)
    return {
        name: (
            _as_json(known.type) | None,
            Field(None, description=f"{', '.join(solvers)}: {known.metadata['reported']}"),
        )
        for name, (known, solvers) in found.items()
    }


Estimate = create_model("Estimate", __base__=_CommonEstimate, **_reported_by_solvers())


class Prediction(BaseModel):
    y: Vector
    lower: Vector | None = None
    upper: Vector | None = None
    estimate: str
    n: int
    window: Window | None = None
    warnings: list[Caveat]


class Periodogram(BaseModel):
    id: str
    n: int
    frequency: list[float]
    amplitude: list[float] = Field(description="Of a sinusoid at each frequency, after the trend")


class Token(BaseModel):
    token_id: str
    token: str = Field(description="Shown only here")
    scope: Literal["view", "read", "write"]


class Column(BaseModel):
    name: str
    kind: Literal["number", "text", "empty"]
    unit: str | None = None
    nearly_empty: bool = Field(False, description="Such a column is no input unless it is chosen")


class TableColumns(BaseModel):
    has_header: bool
    columns: list[Column]


class Status(BaseModel):
    status: str


class Problem(BaseModel):
    """RFC 9457"""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable; for programs")
    detail: str
    request_id: str | None
