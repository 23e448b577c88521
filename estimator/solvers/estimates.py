"""What the solvers return."""

from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, Self
from warnings import warn

import numpy as np

from estimator.arrays import Array, Indices, Reals, as_rows
from estimator.columns import ColumnNames
from estimator.matching import matched
from estimator.named_rows import NamedRows
from estimator.solvers.categories import Category, Coding, Expansion, coding_for, report
from estimator.solvers.printing import Table
from estimator.statistics import Moments, Statistics, resolution
from estimator.windows import Window


@dataclass(frozen=True)
class Caveat:
    """A reason not to trust an estimate as it stands. `code` is stable; `detail` is for people."""

    code: str
    detail: str


UNRESOLVED = Caveat(
    "residual_unresolved",
    "The residual is zero, or below the 1e-7 of the signal that the statistics can resolve. "
    "Ignore noise_std and the standard errors: they say nothing about the noise.",
)
OUT_OF_TIME = Caveat(
    "not_converged",
    "The time budget ran out, so this is only the best answer found so far. Allow the solve more "
    "time: OLSPICE_SOLVE_SECONDS in the service, and time_budget in the library.",
)


def distinct(*warnings: Caveat) -> tuple[Caveat, ...]:
    """The first warning of each code."""
    first: dict[str, Caveat] = {}
    for warning in warnings:
        first.setdefault(warning.code, warning)
    return tuple(first.values())


def reported(description: str, **options: Any) -> Any:
    """A field that an estimate adds to the common ones. The API shows and documents it."""
    return field(metadata={"reported": description}, **options)


def reported_fields(kind: type["Estimate"]) -> list[Field[Any]]:
    return [known for known in fields(kind) if "reported" in known.metadata]


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Coefficients, and what goes with them."""

    name: str
    n: int
    theta: Array
    intercept: complex
    noise_std: float
    """For a sample of weight 1."""
    objective: float
    """J at `theta`, whichever estimate this is."""
    warnings: tuple[Caveat, ...] = ()
    r_squared: float | None = None
    """The share of y's energy that is explained; about its mean, if there is an intercept."""
    set_aside: int = 0
    """The samples that a robust model left out. They count in `n` all the same."""
    left_out: int = 0
    """Likewise those that were discarded, or lie outside `window`."""
    window: Window | None = None
    """The samples that were used, if a period was asked for and has any."""
    gains: list[dict[str, Any]] = field(default_factory=list)
    """For an arx dictionary, each `input` with its steady-state `gain` and its `std_error`."""
    inputs: list[dict[str, Any]] = field(default_factory=list)
    """For a polynomial, each `input` with roughly where its samples lie: `low`, `mean`, `high`."""
    usual_row: Array | None = field(default=None, repr=False)
    """For an arx dictionary, what a prediction assumes of a past that it is not told."""
    columns: ColumnNames | None = None
    _coding: Coding | None = None

    def named(self, statistics: Statistics) -> Self:
        """The same, knowing the names of the columns that these statistics have."""
        columns, coding = statistics.hints.columns, self._coding
        if columns and columns.grows and coding is None:
            coding = coding_for(statistics, self.theta)
        return replace(self, columns=columns, _coding=coding) if columns else self

    @property
    def features(self) -> list[str] | None:
        """The name of each coefficient, if they have names."""
        return list(self.columns.names) if self.columns else None

    @property
    def categories(self) -> list[Category]:
        """Each category's labels, as differences from its baseline."""
        if not (self.columns and self._coding):
            return []
        return report(self.columns, self._coding, self.theta, self._errors())

    def _errors(self) -> Reals:
        """Each coefficient's standard error, or NaN."""
        return np.full(len(self.theta), np.nan)

    @property
    def n_used(self) -> int:
        """The samples behind this estimate."""
        return self.n - self.set_aside - self.left_out

    def lean(self) -> Self:
        """The same, without the matrices that only prediction intervals need."""
        return self

    @property
    def support(self) -> Indices:
        return np.flatnonzero(self.theta)

    def expansion(self, rows: NamedRows) -> Expansion:
        assert self.columns
        assert self._coding
        return Expansion(rows, self.columns, self._coding.shares)

    def _rows(self, h: Any) -> Array:
        if not self.columns:
            return as_rows(h, len(self.theta), self.theta.dtype)
        if not isinstance(rows := matched(h, self.columns, self.theta.dtype), NamedRows):
            return rows
        if (expansion := self.expansion(rows)).unseen:
            warn(f"unseen_level: {expansion.advice}", stacklevel=3)
        return expansion.dense(slice(0, len(rows)))

    def predict(self, h: Any) -> Array:
        """The expected y for one row or many. Values that have names are matched by name."""
        predicted: Array = self._rows(h) @ self.theta
        return predicted + self.intercept

    def _terms(self) -> list[dict[str, Any]]:
        """The rows of the printed table. A category's labels stand together."""
        names, errors = self.features or range(len(self.theta)), self._errors()
        values: dict[int, Any] = {int(i): self.theta[i] for i in self.support}
        labelled: list[tuple[int, Any]] = []
        for category in self.categories:
            matters = any(each.difference for each in category.labels)
            for each in sorted(category.labels, key=lambda each: each.label != category.baseline):
                values.pop(each.column, None)
                is_baseline = each.label == category.baseline
                if matters:
                    labelled.append((each.column, "baseline" if is_baseline else each.difference))
        chances = getattr(self, "probability", errors * np.nan)
        return [
            {"term": str(names[i]), "value": value, "std_error": errors[i]}
            | {"probability": None if isinstance(value, str) else round(chances[i], 3)}
            for i, value in (*values.items(), *labelled)
        ]

    def _table(self) -> Table:
        title = f"{self.name} estimate from {self.n_used:,} samples"
        title += f" ({self.set_aside:,} set aside)" * bool(self.set_aside)
        title += f": noise {self.noise_std:.4g}"
        title += "" if self.r_squared is None else f", R² {self.r_squared:.4g}"
        baselines = list(self._coding.baselines.values()) if self._coding else []
        intercept = self.intercept + self.theta[baselines].sum()
        notes = [f"intercept: {intercept:.6g}"] * bool(intercept)
        for name, gain, error in (each.values() for each in self.gains):
            value = "none" if gain is None else f"{gain:.6g}"
            notes.append(f"gain of {name}: {value}" + (f" ± {error:.2g}" if error else ""))
        notes += [f"warning {each.code}: {each.detail}" for each in self.warnings]
        return Table(title, self._terms(), notes)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def __init_subclass__(cls) -> None:
        cls.__repr__ = Estimate.__repr__  # type: ignore[method-assign]  # Or dataclass adds its own.


@dataclass(frozen=True, eq=False, kw_only=True)
class CertifiedEstimate(Estimate):
    """The result of an iterative solver."""

    gap: float = reported("A bound on the relative distance of the objective from its minimum")
    converged: bool = reported("False if the time budget ran out first")


def fault_warnings(moments: Moments, residual_energy: float) -> list[Caveat]:
    """`outliers` and `drift`, for an estimate with this residual."""
    found = moments.findings.warnings(residual_energy, moments.energy, moments.mass)
    return [Caveat(code, detail) for code, detail in found]


def describe(
    moments: Moments,
    theta: Array,
    residual_energy: float,
    *warnings: Caveat,
    fitted_freely: int | None = None,
) -> dict[str, Any]:
    """The fields that all estimates share.

    `fitted_freely` counts unpenalised coefficients, each of which costs the noise a degree of
    freedom.
    """
    degrees = moments.mass
    if fitted_freely is not None and moments.n:
        degrees *= 1 - (fitted_freely + moments.has_intercept) / moments.effective_n
    if moments.energy > 0:
        normalised = np.minimum(np.abs(theta) * moments.norms / np.sqrt(moments.energy), 1e100)
        if residual_energy / moments.energy <= resolution(normalised, moments.effective_n):
            warnings += (UNRESOLVED,)
    return {
        "n": moments.n + moments.findings.set_aside + moments.left_out,
        "set_aside": moments.findings.set_aside,
        "left_out": moments.left_out,
        "window": moments.window,
        "theta": theta,
        "intercept": moments.mean_y - (moments.mean_h @ theta).item(),
        "noise_std": float(np.sqrt(residual_energy / degrees)) if degrees > 0 else 0.0,
        "objective": moments.objective(theta, residual_energy),
        # A fault in the samples comes first, as it is often the cause of the other warnings.
        "warnings": distinct(*fault_warnings(moments, residual_energy), *warnings),
        "r_squared": 1 - residual_energy / moments.energy if moments.energy > 0 else 0.0,
    }
