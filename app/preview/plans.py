"""The session that suits a table and a job. The table is read just as posting it would."""

import math
from typing import Any

import numpy as np

from app.errors import InvalidError
from app.ingest import csv
from app.ingest.band import highest_frequency
from app.ingest.batch import Batch, checked
from app.ingest.captions import CaptionedSettings
from app.ingest.formats import SampleOptions, parse
from app.ingest.spec import requested_spec, validated
from app.preview.columns import unit_in
from app.preview.shapes import Plan, PlanQuery
from app.settings import Settings
from app.tables import Table, TableOptions
from estimator.arrays import Reals
from estimator.models import Spec

_MOST_ROWS, _MOST_VALUES = 10_000, 100_000
_MOST_LAGS, _ROWS_PER_LAG = 30, 10
_USUAL_DEGREE, _MOST_DEGREE = 3, 6
_FAR = 2  # Widths of an input's range from zero


def _spec(settings: dict[str, Any], limits: Settings) -> Spec:
    return requested_spec(validated(CaptionedSettings, settings), limits)


def _origin(inputs: Reals) -> list[float] | None:
    """A round number amid each input that lies far from zero, whose powers would be too alike."""
    origin = [0.0] * inputs.shape[1]
    for place, (mean, width) in enumerate(zip(inputs.mean(0), np.ptp(inputs, 0), strict=True)):
        if abs(mean) > _FAR * width > 0:
            origin[place] = round(float(mean), -math.floor(math.log10(width)))
    return origin if any(origin) else None


def _degree(batch: Batch | None) -> int:
    """A cubic, unless one input's curve plainly needs more. The estimate drops what it does not."""
    if batch is None or batch.inputs.size != len(batch):
        return _USUAL_DEGREE
    x, y = batch.inputs.ravel(), batch.values
    degrees = range(_USUAL_DEGREE, min(len(np.unique(x)) // 3, _MOST_DEGREE) + 1)

    def cost(degree: int) -> float:
        """Schwarz's criterion, with twice its price for a term"""
        curve, _ = np.polynomial.Chebyshev.fit(x, y, degree, full=True)  # Or it would warn
        left = np.mean((y - curve(x)) ** 2) + 1e-14 * y.var() + 1e-300
        return float(len(y) * np.log(left) + 2 * degree * np.log(len(y)))

    return min(degrees, key=cost, default=_USUAL_DEGREE)


def _dictionary(query: PlanQuery, names: list[str], batch: Batch | None) -> dict[str, Any]:
    """With no batch yet, the settings that depend on its rows get a value that any table fits."""
    if query.job == "curve":
        origin = _origin(batch.inputs.real.reshape(len(batch), -1)) if batch else None
        settings = {"kind": "polynomial", "inputs": names, "degree": query.degree or _degree(batch)}
        return settings | ({"origin": origin} if origin else {})
    if query.job == "response":
        fitting = len(batch) // (_ROWS_PER_LAG * len(names)) if batch else 1
        taps = query.lags or min(max(fitting, 2), _MOST_LAGS)
        return {"kind": "arx", "inputs": names, "taps": taps, "feedback": query.feedback}
    highest = query.max_frequency
    if batch and not highest:
        if len(times := np.unique(batch.inputs.real)) < 2:
            raise InvalidError("the table has only one time, which shows no cycle")
        highest, _ = highest_frequency(times)
    return {"kind": "spectrum", "max_frequency": highest or 1.0, "trend": query.trend}


def _units(table: Table, names: dict[str, int]) -> dict[str, str]:
    units = {name: table.units[i] or unit_in(table.names[i]) for name, i in names.items()}
    return {name: unit for name, unit in units.items() if unit}


def _by_column(batch: Batch, names: list[str], rows: slice) -> dict[str, list[Any]]:
    numbers = iter(batch.inputs.reshape(len(batch), -1)[rows].T)
    return {
        name: [batch.labels[name].texts[code] for code in batch.labels[name].codes[rows]]
        if name in batch.labels
        else next(numbers).tolist()
        for name in names
    }


def plan(body: bytes, query: PlanQuery, limits: Settings) -> Plan:
    given = query.model_dump(include=set(TableOptions.model_fields), exclude_unset=True)
    options = SampleOptions(**given)
    table = csv.open_table(body, query, limits)
    places = [table.column(name, "columns") for name in query.columns]
    target = table.column(query.target or "y", "target")
    if not places and not (query.job == "cycles" and query.step):
        raise InvalidError("choose at least one input column")
    names = ["x"] if query.job == "cycles" else table.features(places)
    if query.job != "cycles" and not table.has_header:
        names = [f"column {name}" for name in names]
    settings: dict[str, Any] = {"intercept": True}

    if query.job == "columns":
        batch = parse(body, "csv", options, None, limits)
        if not table.has_header:
            batch.labels = {f"column {name}": own for name, own in batch.labels.items()}
        names = batch.features = batch.features if table.has_header and batch.features else names
        settings |= {
            "features": names,
            "categories": list(batch.labels),
        }
    else:
        if query.job == "cycles" and "time_unit" in query.model_fields_set:
            settings["time_unit"] = query.time_unit
        settings["dictionary"] = _dictionary(query, names, None)
        batch = parse(body, "csv", options, _spec(settings, limits), limits)
        settings["dictionary"] = _dictionary(query, names, batch)

    settings["target"] = table.label(target) if table.has_header else f"column {target + 1}"
    inputs = {} if query.job == "cycles" else dict(zip(names, places, strict=False))
    units = _units(table, inputs | {settings["target"]: target})
    settings["units"] = units | ({"x": query.x_unit} if query.x_unit else {})
    settings = {name: value for name, value in settings.items() if value}

    most = max(min(_MOST_ROWS, _MOST_VALUES // len(names)), 1)
    is_series = query.job in ("cycles", "response")
    rows = slice(most) if is_series else slice(None, None, -(-len(batch) // most))
    rows_used = len(batch) - (0 if batch.gaps is None else int(batch.gaps.sum()))
    shown = _by_column(batch, names, rows)
    batch = checked(batch, spec := _spec(settings, limits), limits)
    if spec.keeps_gaps:  # Only the check puts NaN in them.
        shown = _by_column(batch, names, rows)
    return Plan(
        settings=settings,
        rows=rows_used,
        skipped=batch.report["skipped"],
        notes=batch.report.get("notes", []),
        inputs=shown,
        y=batch.values[rows].tolist(),
    )
