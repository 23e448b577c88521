"""A session's settings: as users send them, and in the one form in which they are stored."""

import operator
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

import orjson
from pydantic import BaseModel, Field, ValidationError, model_validator

from app.errors import DamagedError, InvalidError, quoted
from app.settings import Settings
from estimator.columns import ColumnNames
from estimator.dictionaries.declaration import Count, KindSettings, StrictModel, TimeUnit
from estimator.models import Spec, offered_kinds, spec_for
from estimator.models.history.timeline import FEWEST_SLICES, raw_bytes, slice_bytes

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$"
SWITCHES = ("robust", "history", "sparse", "categories")
_Model = TypeVar("_Model", bound=BaseModel)
_KINDS = offered_kinds()

if TYPE_CHECKING:
    _AnyKind = KindSettings
else:
    _AnyKind = Annotated[
        reduce(operator.or_, [kind.Settings for kind in _KINDS.values()]),
        Field(discriminator="kind"),
    ]


class SessionSettings(StrictModel):
    """Exactly one of `p`, `features` and `dictionary`."""

    p: Count | None = Field(None, description="The number of coefficients")
    features: Annotated[list[str], Field(fail_fast=True)] | None = Field(
        None, description="Their names"
    )
    categories: Annotated[list[str], Field(fail_fast=True)] | None = Field(
        None, description="The features that hold labels. Each label gets a column when it comes"
    )
    sparse: bool = Field(False, description="A new name adds a column, and an absent one is zero")
    dictionary: _AnyKind | None = Field(None, description="Builds each row from an x")
    time_unit: TimeUnit | None = Field(
        None, description="With a dictionary: the unit of x, in which dates are read"
    )
    dtype: Literal["real", "complex"] = "real"
    intercept: bool = Field(False, description="Fit an unpenalised constant")
    sweeps: int = Field(1, ge=0, description="Passes after each sample; 0 only accumulates")
    forgetting: float = Field(1.0, gt=0, le=1, description="The past's weight at each sample")
    robust: bool = Field(
        False, description="Set faulty samples aside, and trust noisy sources less"
    )
    history: bool = Field(False, description="Keep slices of the past, to read or discard them")
    history_slices: int | None = Field(
        None, ge=FEWEST_SLICES, description="The most old slices; by default, all that may be"
    )

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if self.sparse or self.categories:
            if self.p or self.dictionary:
                raise ValueError("categories and sparse need features, not p or a dictionary")
            self.features = self.features or []
        if self.features == [] and not self.sparse:
            raise ValueError("features: give at least 1, or set sparse")
        if [self.p, self.features, self.dictionary].count(None) != 2:
            raise ValueError("give exactly one of p, features and dictionary")
        if self.time_unit and not self.dictionary:
            raise ValueError("time_unit is the unit of a dictionary's x, so it needs a dictionary")
        if self.history_slices and not self.history:
            raise ValueError("history_slices needs history")
        kind = getattr(self.dictionary, "kind", None)
        if kind and _KINDS[kind].always_complex:
            if "dtype" in self.model_fields_set and self.dtype == "real":
                raise ValueError(f"a {kind} dictionary is always complex")
            self.dtype = "complex"
        return self


def validated(model: type[_Model], data: object) -> _Model:
    """`data` as `model`, or InvalidError naming the field."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # Of a union's branches, the one that got furthest is the one that the user meant.
        first = max(error.errors()[:4], key=lambda found: len(found["loc"]))
        path = ".".join(str(part) for part in first["loc"] if "[" not in str(part))
        if first["type"] == "extra_forbidden":
            raise InvalidError(f"unknown field {quoted(path)}") from None
        cause = first["msg"].removeprefix("Value error, ")[:200]
        raise InvalidError(f"{path}: {cause}" if path else cause) from None


def names_bytes(count: int, limits: Settings) -> int:
    """The most JSON that settings with so many names can take. An escaped emoji takes 12 bytes."""
    return count * (12 * limits.max_name_length + 32) + 2**16


def check_name(name: str, what: str, limits: Settings) -> None:
    if len(name) > limits.max_name_length:
        raise InvalidError(
            f"{what} {quoted(name)} is longer than {limits.max_name_length} characters "
            "(OLSPICE_MAX_NAME_LENGTH)"
        )


def _check_size(p: int, limits: Settings) -> None:
    if p > limits.max_p:
        raise InvalidError(f"p would be {p}, above the limit of {limits.max_p} (OLSPICE_MAX_P)")


def _slices(request: SessionSettings, spec: Spec, limits: Settings) -> int:
    """How many slices a history is to keep."""
    room = limits.max_history_bytes - raw_bytes(spec.p, spec.dtype)
    fitting, wanted = room // slice_bytes(spec.p, spec.dtype), request.history_slices
    if wanted and wanted > limits.max_history_slices:
        raise InvalidError(
            f"history_slices is above {limits.max_history_slices} (OLSPICE_MAX_HISTORY_SLICES)"
        )
    if fitting < (needed := wanted or FEWEST_SLICES):
        raise InvalidError(
            f"p = {spec.column_count} is too large for a history: {needed} slices do not fit in "
            f"{limits.max_history_bytes:,} bytes (OLSPICE_MAX_HISTORY_BYTES)"
        )
    return wanted or min(fitting, limits.max_history_slices)


def requested_spec(request: SessionSettings, limits: Settings) -> Spec:
    """The spec for a new session, if it is within the limits."""
    settings: dict[str, Any] = request.model_dump(
        exclude_none=True, include=set(SessionSettings.model_fields)
    )
    for name in SWITCHES:  # Sessions from before these settings must compare equal.
        if not settings.get(name):
            settings.pop(name, None)
    if request.sparse or request.categories:
        features, categories = request.features or [], request.categories or []
        _check_size(max(len(features), len(categories)), limits)
        settings |= ColumnNames(features, categories, request.sparse).settings
    if request.history:
        settings["history_slices"] = FEWEST_SLICES
    if request.dictionary:
        _check_size(request.dictionary.least_size(), limits)
        settings["dictionary"] = request.dictionary.stored()
    spec = spec_for(settings)
    _check_size(spec.column_count, limits)
    if request.history:
        spec = spec_for(settings | {"history_slices": _slices(request, spec, limits)})
    if request.sweeps > limits.max_sweeps:
        raise InvalidError(f"sweeps is above {limits.max_sweeps} (OLSPICE_MAX_SWEEPS)")
    for name in spec.input_names or ():
        check_name(name, "the input", limits)
    seen = set()
    for name in spec.features or ():
        check_name(name, "the feature", limits)
        if name in seen or not name:
            raise InvalidError(f"features: {quoted(name)} is {'repeated' if name else 'empty'}")
        seen.add(name)
    return spec


def stored_spec(encoded: bytes) -> Spec:
    try:
        return spec_for(orjson.loads(encoded))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise DamagedError("the session has unreadable settings") from None


def encode_spec(spec: Spec) -> bytes:
    return orjson.dumps(spec.settings)
