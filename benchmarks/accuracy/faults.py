"""Streams with a known fault: a plain session, a robust one, and scikit-learn's robust fits."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import HuberRegressor, RANSACRegressor

from benchmarks import pages
from estimator import AutoEstimate, OnlineSpice
from estimator.arrays import Array
from tests.faults import FAULTS, faulty
from tests.scenes import PUBLISHED

AIR_QUALITY = PUBLISHED / "tables/AirQualityUCI.csv"
_SHAPES: dict[str, tuple[int, type]] = {
    "p = 5": (5, float),
    "p = 50": (50, float),
    "p = 500": (500, float),
    "Complex, p = 50": (50, complex),
}
_MAIN = "p = 50"
_METHODS = ("Plain", "Huber", "RANSAC", "Robust", "Told")
_CODES = {"outliers", "drift"}
_COSTLY = 10.0  # dB


@dataclass(frozen=True)
class Case:
    fault: str
    shape: str


@dataclass
class Run:
    errors: dict[str, float]
    is_warned: bool
    """Whether the plain session's estimate said that something is wrong."""


CASES = [Case(fault, shape) for shape in _SHAPES for fault in FAULTS]
Results = dict[Case, Sequence[Run]]


def _auto(
    rows: Array,
    values: Array,
    sources: Sequence[str] = "",
    *,
    robust: bool,
    intercept: bool = False,
) -> AutoEstimate:
    model = OnlineSpice(rows.shape[1], rows.dtype, intercept, robust=robust)
    model.update(rows, values, source=sources)
    return model.auto()


def _peers(rows: Array, values: Array, seed: int) -> dict[str, Array]:
    with warnings.catch_warnings(action="ignore"):
        ransac = RANSACRegressor(random_state=seed).fit(rows, values).estimator_.coef_
        try:
            huber = HuberRegressor(fit_intercept=False, max_iter=500).fit(rows, values).coef_
        except ValueError:  # Its optimiser gives up on values like 3.4e38.
            huber = np.zeros_like(ransac)
    return {"Huber": huber, "RANSAC": ransac}


def run_fault(case: Case, seed: int) -> Run:
    stream = faulty(case.fault, seed, *_SHAPES[case.shape])
    rows, values, good = stream.rows, stream.values, ~stream.is_bad
    plain = _auto(rows, values, stream.sources, robust=False)
    thetas = {
        "Plain": plain.theta,
        "Robust": _auto(rows, values, stream.sources, robust=True).theta,
        "Told": _auto(rows[good], values[good], robust=False).theta,
    }
    if case.shape == _MAIN:
        thetas |= _peers(rows, values, seed)
    is_warned = any(warning.code in _CODES for warning in plain.warnings)
    return Run({name: stream.error(theta) for name, theta in thetas.items()}, is_warned)


def _level(runs: Sequence[Run], method: str) -> float:
    return float(10 * np.log10(np.mean([run.errors[method] for run in runs])))


def _shown(level: float) -> str:
    return f"{level:z.1f}".replace("-", "−")


def peer_table(results: Results) -> str:
    rows = [
        [case.fault, *(_shown(_level(runs, method)) for method in _METHODS)]
        for case, runs in results.items()
        if case.shape == _MAIN
    ]
    return pages.table(("Fault", *_METHODS), rows)


def gap_table(results: Results) -> str:
    def gap(runs: Sequence[Run]) -> str:
        return _shown(_level(runs, "Robust") - _level(runs, "Told"))

    rows = [[fault, *(gap(results[Case(fault, shape)]) for shape in _SHAPES)] for fault in FAULTS]
    return pages.table(("Fault", *_SHAPES), rows)


def warning_table(results: Results) -> str:
    costly = [
        run.is_warned
        for runs in results.values()
        if _level(runs, "Plain") - _level(runs, "Told") > _COSTLY
        for run in runs
    ]
    clean = [r.is_warned for case, runs in results.items() if case.fault == "None" for r in runs]
    kinds = {f"A fault that costs over {_COSTLY:g} dB": costly, "No fault": clean}
    rows = [[name, f"{sum(flags):,} of {len(flags):,}"] for name, flags in kinds.items()]
    return pages.table(("Plain sessions with", "Warn of `outliers` or `drift`"), rows)


def air_quality_table(file: Path) -> str:
    frame = pd.read_csv(file, sep=";", decimal=",")
    frame = frame.filter(regex=r"^(PT08.*|C6H6.*|T|RH|AH)$").dropna()
    is_valid = (frame != -200).all(axis=1).to_numpy()
    values, rows = frame.pop("C6H6(GT)").to_numpy(), frame.to_numpy()
    fits = {
        "Plain": _auto(rows, values, robust=False, intercept=True),
        "Robust": _auto(rows, values, robust=True, intercept=True),
        f"Plain, without the {np.sum(~is_valid)} marked rows": _auto(
            rows[is_valid], values[is_valid], robust=False, intercept=True
        ),
    }
    cells = [
        [
            name,
            f"{np.sqrt(np.mean((fit.predict(rows) - values)[is_valid] ** 2)):.3f}",
            f"{fit.set_aside:,}",
            ", ".join(f"`{warning.code}`" for warning in fit.warnings),
        ]
        for name, fit in fits.items()
    ]
    return pages.table(("Session", "RMSE on the valid rows", "Set aside", "Warnings"), cells)
