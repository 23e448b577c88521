"""A session's settings: as users send them, and in the one form in which they are stored."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from app.errors import DamagedError, InvalidError, quoted
from app.settings import Settings
from estimator import Dictionary
from estimator.arrays import MAX_MAGNITUDE

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$"
_Count = Annotated[int, Field(ge=1, le=10**9)]
_Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE, allow_inf_nan=False)]
_Model = TypeVar("_Model", bound=BaseModel)


class StrictModel(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class FrequencyGrid(StrictModel):
    """Evenly spaced, with both ends."""

    start: _Number
    stop: _Number
    count: _Count


class SinusoidsSettings(StrictModel):
    kind: Literal["sinusoids"]
    frequencies: Annotated[list[_Number], Field(min_length=1, fail_fast=True)] | FrequencyGrid = (
        Field(description="In cycles per unit of x")
    )
    origin: _Number = Field(0.0, description="The x at which phases are given")


class FirSettings(StrictModel):
    kind: Literal["fir"]
    taps: _Count


class Fourier2dSettings(StrictModel):
    kind: Literal["fourier2d"]
    shape: Annotated[list[_Count], Field(min_length=2, max_length=2)]


_DictionarySettings = Annotated[
    SinusoidsSettings | FirSettings | Fourier2dSettings, Field(discriminator="kind")
]


class SessionSettings(StrictModel):
    """Exactly one of `p`, `features` and `dictionary`."""

    p: _Count | None = Field(None, description="The number of coefficients")
    features: Annotated[list[str], Field(min_length=1, fail_fast=True)] | None = Field(
        None, description="Their names"
    )
    dictionary: _DictionarySettings | None = Field(None, description="Builds each row from an x")
    dtype: Literal["real", "complex"] = "real"
    intercept: bool = Field(False, description="Fit an unpenalised constant")
    sweeps: int = Field(1, ge=0, description="Passes after each sample; 0 only accumulates")
    forgetting: float = Field(1.0, gt=0, le=1, description="The past's weight at each sample")

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if [self.p, self.features, self.dictionary].count(None) != 2:
            raise ValueError("give exactly one of p, features and dictionary")
        if isinstance(self.dictionary, Fourier2dSettings):
            if "dtype" in self.model_fields_set and self.dtype == "real":
                raise ValueError("a fourier2d dictionary is always complex")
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


def check_name(name: str, what: str, limits: Settings) -> None:
    if len(name) > limits.max_name_length:
        raise InvalidError(
            f"{what} {quoted(name)} is longer than {limits.max_name_length} characters "
            "(OLSPICE_MAX_NAME_LENGTH)"
        )


def _check_size(p: int, limits: Settings) -> None:
    if p > limits.max_p:
        raise InvalidError(f"p would be {p}, above the limit of {limits.max_p} (OLSPICE_MAX_P)")


class Spec:
    """Settings in the form of `OnlineSpice.settings`, and what follows from them."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.is_complex: bool = settings["dtype"] == "complex"
        self.dtype: np.dtype[Any] = np.dtype(complex if self.is_complex else float)
        self.sweeps: int = settings["sweeps"]
        self.features: list[str] | None = settings.get("features")
        self.dictionary: Dictionary | None = None
        self.input_dtype = self.dtype
        if "dictionary" in settings:
            self.dictionary = Dictionary.from_settings(settings["dictionary"])
            self.input_dtype = np.dtype(self.dictionary.input_dtype(self.is_complex))
            self.p = self.dictionary.size(self.is_complex)
        else:
            self.p = len(self.features) if self.features else settings["p"]
        self.input_shape = self.dictionary.input_shape if self.dictionary else (self.p,)
        self.input_name = "x" if self.dictionary else "h"
        self.keeps_history = bool(self.dictionary and self.dictionary.memory)

    @classmethod
    def requested(cls, request: SessionSettings, limits: Settings) -> Self:
        """The spec for a new session, if it is within the limits."""
        settings = request.model_dump(exclude_none=True, exclude={"id"})
        grid = settings.get("dictionary", {}).get("frequencies")
        if isinstance(grid, dict):
            _check_size(grid["count"], limits)
            spaced = np.linspace(grid["start"], grid["stop"], grid["count"])
            settings["dictionary"]["frequencies"] = spaced.tolist()
        spec = cls(settings)
        _check_size(spec.p, limits)
        if spec.sweeps > limits.max_sweeps:
            raise InvalidError(f"sweeps is above {limits.max_sweeps} (OLSPICE_MAX_SWEEPS)")
        seen = set()
        for name in spec.features or ():
            check_name(name, "the feature", limits)
            if name in seen or not name:
                raise InvalidError(f"features: {quoted(name)} is {'repeated' if name else 'empty'}")
            seen.add(name)
        return spec

    @classmethod
    def stored(cls, encoded: bytes) -> Self:
        try:
            return cls(orjson.loads(encoded))
        except (ValueError, KeyError, TypeError):
            raise DamagedError("the session has unreadable settings") from None

    def encode(self) -> bytes:
        return orjson.dumps(self.settings)

    @cached_property
    def work_per_sample(self) -> float:
        """About the multiplications that one sample costs. One core does 1e10 in a second."""
        width = self.p * (2 if self.is_complex else 1) + 100
        return width**2 * (0.25 + 0.5 * self.sweeps) + (300 * self.p if self.dictionary else 0)

    @property
    def default_estimate(self) -> str:
        return "online" if self.sweeps else "exact"
