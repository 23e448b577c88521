"""The settings of a spectrum. It has no columns: its model is in `models/spectrum.py`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from estimator.dictionaries.declaration import KindSettings, Number

MOST_CYCLES = 520_000
"""A spectrum holds at least so many cycles of its highest frequency."""


class SpectrumSettings(KindSettings):
    kind: Literal["spectrum"]
    max_frequency: float = Field(
        gt=0, le=1e50, description="The highest frequency of interest, in cycles per unit of x"
    )
    min_frequency: float = Field(0.0, ge=0, description="The lowest")
    trend: int = Field(1, ge=0, le=3, description="The degree of a polynomial in x")
    origin: Number = Field(0.0, description="The x at which phases are given")

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.max_frequency < 1e-50:
            raise ValueError("max_frequency must be at least 1e-50")
        if not self.min_frequency < self.max_frequency:
            raise ValueError("min_frequency must be below max_frequency")
        return self
