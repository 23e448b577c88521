"""A spectrum's answer, with periods in the units that people use."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from olspice.client.results import Estimate

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86_400}
_SECONDS["yr"] = 365.25 * _SECONDS["d"]
_LONGEST = {"ns": 1000, "us": 1000, "ms": 1000, "s": 120, "min": 100, "h": 48, "d": 1000}


def _fitting(length: float, unit: str) -> tuple[str, float]:
    """The unit in which people would give this length of time, and its size in `unit`."""
    seconds = length * _SECONDS[unit]
    fitting = (name for name, longest in _LONGEST.items() if seconds < longest * _SECONDS[name])
    name = next(fitting, "yr")
    return name, _SECONDS[name] / _SECONDS[unit]


def in_words(period: float, unit: str | None, digits: int = 6) -> str:
    """A period that is given in `unit`. If that is not known, it stays a plain number."""
    if unit is None:
        return f"{period:.{digits}g}"
    name, size = _fitting(period, unit)
    return f"{period / size:.{digits}g} {name}"


def _digits(value: float, error: float | None) -> int:
    """Those that the error leaves worth printing, and one more."""
    if not error or not value:
        return 6
    return min(max(math.ceil(math.log10(abs(value) / error)) + 1, 4), 10)


def _period(line: dict[str, Any], unit: str | None) -> str:
    return in_words(line["period"], unit, _digits(line["frequency"], line["frequency_error"]))


def _error(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.2g}"


def table(estimate: "Estimate", unit: str | None) -> tuple[list[str], list[list[str]]]:
    """The headings and rows."""
    lines, per = estimate.components or [], {None: "", "s": ", Hz"}.get(unit, f", per {unit}")
    columns: list[tuple[str, Callable[[dict[str, Any]], str]]] = [
        ("period", lambda line: _period(line, unit)),
        (f"frequency{per}", lambda line: f"{line['frequency']:.8g}"),
        ("error", lambda line: _error(line["frequency_error"])),
        ("amplitude", lambda line: f"{line['amplitude']:.5g}"),
        ("error", lambda line: _error(line["amplitude_error"])),
        ("phase", lambda line: f"{line['phase']:.3f}"),
    ]
    if estimate.fundamental:
        columns.append(("harmonic", lambda line: str(line["harmonic"] or "")))
    return [name for name, _ in columns], [[cell(line) for _, cell in columns] for line in lines]


def remarks(estimate: "Estimate", unit: str | None) -> list[str]:
    """The fundamental and the trend."""
    found = [] if estimate.components else ["No line stands out from the noise."]
    if base := estimate.fundamental:
        found.append(
            f"Fundamental: period {_period(base, unit)}, frequency {base['frequency']:.8g}"
        )
    if estimate.trend and estimate.span:
        level, *slopes = estimate.trend["coefficients"]
        text = f"Trend at x = {estimate.trend['origin']:.10g}: level {level:.6g}"
        length = estimate.span["last"] - estimate.span["first"]
        name, size = _fitting(length, unit) if unit else ("unit of x", 1.0)
        for power, slope in enumerate(slopes, 1):
            text += f", {slope * size**power:.4g} per {name}{f'^{power}' if power > 1 else ''}"
        found.append(text)
    return found
