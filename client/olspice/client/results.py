"""What a client returns."""

from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from olspice.client import display

Array: TypeAlias = NDArray[Any]
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Receipt:
    id: str
    n: int
    accepted: int
    duplicate: bool
    skipped: int = 0


@dataclass(frozen=True)
class Token:
    token_id: str
    token: str = field(repr=False)
    scope: str


@dataclass(frozen=True)
class Session:
    id: str
    n: int
    p: int
    dtype: str
    intercept: bool
    sweeps: int
    forgetting: float
    created_at: datetime
    updated_at: datetime
    features: list[str] | None = None
    dictionary: dict[str, Any] | None = None
    prequential_rmse: float | None = None
    time_unit: str | None = None
    robust: bool = False
    history: bool = False
    history_slices: int | None = None
    categories: list[str] | None = None
    sparse: bool = False
    target: str | None = None
    units: dict[str, str] | None = None


@dataclass(frozen=True)
class Source:
    """`rmse` and `bias` are of its recent one-step-ahead errors."""

    source: str
    n: int
    last_seen: datetime | None
    rmse: float | None
    bias: complex | None
    set_aside: int
    weight: float
    pooled: bool = False


@dataclass(frozen=True)
class Caveat:
    code: str
    detail: str


@dataclass(frozen=True)
class Window:
    """Samples by their numbers, from 1, and by their times of arrival."""

    first: int
    last: int
    since: datetime | None
    until: datetime | None


@dataclass(frozen=True, eq=False)
class Slice(Window):
    """The fields from `theta` on are there if an estimate was asked for."""

    n_used: int
    rmse: float | None
    raw: dict[str, Any] = field(repr=False)
    theta: Array | None = None
    support: NDArray[np.intp] | None = None
    intercept: complex | None = None
    std_error: Array | None = None
    components: list[dict[str, Any]] | None = None
    warnings: list[Caveat] | None = None
    categories: "list[Category] | None" = None


@dataclass(frozen=True)
class Discarded:
    id: str
    n: int
    first: int
    last: int
    duplicate: bool


@dataclass(frozen=True)
class Label:
    """`column` is its place in theta, and `share` that of the samples which had it."""

    label: str
    column: int
    share: float
    difference: complex | None
    """None if no sample behind the estimate has this label."""
    std_error: float | None = None


@dataclass(frozen=True)
class Category:
    """Each label's difference is from the baseline, or from zero if there is none."""

    name: str
    baseline: str | None
    labels: list[Label]


@dataclass(frozen=True)
class Gain:
    """How far y moves in the end, for each unit by which the input is moved and held."""

    input: str
    gain: complex | None
    std_error: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """It prints as a table."""

    id: str
    estimate: str
    n: int
    p: int
    theta: Array
    support: NDArray[np.intp]
    intercept: complex
    noise_std: float
    objective: float
    prequential_rmse: float | None
    warnings: list[Caveat]
    raw: dict[str, Any] = field(repr=False)
    """The response as it came."""
    features: list[str] | None = None
    components: list[dict[str, Any]] | None = None
    gap: float | None = None
    converged: bool | None = None
    covariance: dict[str, Any] | None = None
    std_error: Array | None = None
    r_squared: float | None = None
    n_used: int | None = None
    probability: Array | None = None
    importance: Array | None = None
    set_aside: int = 0
    fundamental: dict[str, float] | None = None
    trend: dict[str, Any] | None = None
    span: dict[str, float] | None = None
    window: Window | None = None
    categories: list[Category] | None = None
    gains: list[Gain] | None = None

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


@dataclass(frozen=True, eq=False)
class Periodogram:
    id: str
    n: int
    frequency: Array
    amplitude: Array


@dataclass(frozen=True, eq=False)
class Prediction:
    y: Array
    estimate: str
    n: int
    warnings: list[Caveat]
    lower: Array | None = None
    upper: Array | None = None
    window: Window | None = None


def _array(value: Any) -> Array:
    if isinstance(value, dict):
        return np.array([value["re"], value["im"]], float).T.copy().view(complex)[..., 0]
    return np.array(value, float)


def _scalar(value: Any) -> Any:
    return complex(value["re"], value["im"]) if isinstance(value, dict) else value


_CONVERTERS: dict[str, Any] = {
    **dict.fromkeys(("theta", "y", "lower", "upper", "frequency", "amplitude"), _array),
    **dict.fromkeys(("probability", "importance"), _array),
    "std_error": lambda value: _array(value) if isinstance(value, list) else value,
    **dict.fromkeys(("created_at", "updated_at"), datetime.fromisoformat),
    "support": lambda value: np.array(value, np.intp),
    **dict.fromkeys(("intercept", "bias", "difference", "gain"), _scalar),
    **dict.fromkeys(("last_seen", "since", "until"), lambda v: v and datetime.fromisoformat(v)),
    "window": lambda value: parse(Window, value),
    # A session has only its categories' names.
    "categories": lambda items: [parse(Category, c) if isinstance(c, dict) else c for c in items],
    "labels": lambda items: [parse(Label, item) for item in items],
    "gains": lambda items: [parse(Gain, item) for item in items],
    "warnings": lambda items: [Caveat(item["code"], item["detail"]) for item in items],
    "components": lambda items: [{key: _scalar(v) for key, v in item.items()} for item in items],
    "trend": lambda value: value | {k: _array(value[k]) for k in ("coefficients", "std_error")},
    "covariance": lambda value: value | {"prior_variance": _array(value["prior_variance"])},
}


def parse(kind: type[_Result], content: dict[str, Any]) -> _Result:
    """Fields that a newer service adds are passed over."""
    content = content | {"raw": content}
    names = [known.name for known in fields(kind) if known.name in content]  # type: ignore[arg-type]
    return kind(**{name: _CONVERTERS.get(name, lambda v: v)(content[name]) for name in names})
