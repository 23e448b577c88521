"""`olspice send --spectrum`: a band that suits the file's times, and the unit of those times."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import typer

from app.cli.common import CommandError, err
from app.cli.periods import in_words
from app.cli.sources import Samples
from estimator.arrays import Reals
from estimator.dictionaries.spectrum import MOST_CYCLES
from olspice.client import Session

_MOST_TIMES = 4_000_000  # Of a file's first rows, which are enough to show how it is sampled
_CYCLES_PER_SAMPLE = 100  # Uneven times have no Nyquist frequency, so the search goes far.
_QUICK_CYCLES = 100_000


def requested(
    dictionary: dict[str, Any] | None, is_asked: bool, **settings: float | None
) -> dict[str, Any] | None:
    """The dictionary that the options ask for. Any of a spectrum's settings asks for one."""
    given = {name: value for name, value in settings.items() if value is not None}
    if not (is_asked or given):
        return dictionary
    if dictionary:
        raise CommandError(f"a session is either a spectrum or {dictionary['kind']}: ask for one")
    for name, value in given.items():
        if not 0 <= value <= 1e50:
            raise CommandError(f"--{name.replace('_', '-')} must be a positive number, not {value}")
    return {"kind": "spectrum", **given}


def stated_unit(session: Session | None, option: str, context: typer.Context) -> str | None:
    """The unit of x, if the session remembers one or the user has typed one."""
    source = context.get_parameter_source("time_unit")
    asked = option if source and source.name != "DEFAULT" else None
    stored = session.time_unit if session else None
    if stored and asked and stored != asked:
        raise CommandError(f"the session counts time in {stored}, not {asked}: drop --time-unit")
    return stored or asked


def _times(blocks: Iterable[Samples]) -> Reals:
    found, count = [], 0
    for block in blocks:
        found.append(block.inputs.real.ravel())
        if (count := count + len(block.values)) >= _MOST_TIMES:
            break
    return np.unique(np.concatenate(found).astype(float))


def _even_step(gaps: Reals) -> float | None:
    """The step of which all gaps are about multiples, if there is one."""
    for guess in np.quantile(gaps, [0.5, 0.05, 0], method="lower"):
        # Rounded times and months jitter about their step, and their mean shows it.
        step = float(gaps[np.abs(gaps - guess) < 0.2 * guess].mean())
        # Nightly visits keep roughly to a step too, but their scatter tells a line from its alias.
        least = 0.95 if np.mean(gaps < 1.5 * step) > 0.75 else 0.995
        if np.mean(np.cos(2 * np.pi * gaps / step)) > least and np.mean(gaps < step / 2) < 0.1:
            return step
    return None


def _highest_frequency(count: int, gaps: Reals, span: float) -> tuple[float, str]:
    """And the reason for it."""
    step, roomy = _even_step(gaps), MOST_CYCLES / 2 / span  # The session may yet grow.
    if step and (0.5 / step <= roomy or np.mean(gaps < 1.5 * step) > 0.75):
        neat = float(f"{0.5 / step:.3g}")
        is_close = -1e-7 < neat * 2 * step - 1 < 0.005
        return neat if is_close else float(
            f"{0.5 / step:.7g}"
        ), "the Nyquist frequency of these even times"
    usual = 0.5 / float(np.median(gaps))
    far = min(_CYCLES_PER_SAMPLE * count, _QUICK_CYCLES) / span
    return float(f"{min(max(usual, far), roomy):.2g}"), "as uneven times allow a wide search"


def completed(
    dictionary: dict[str, Any] | None, blocks: Iterable[Samples], unit: str | None
) -> dict[str, Any] | None:
    """A new spectrum's settings, with a highest frequency that suits the samples."""
    if not dictionary or dictionary["kind"] != "spectrum":
        return dictionary
    times, per = _times(blocks), f"per {unit or 'unit of x'}"
    if len(times) < 2:
        if "max_frequency" in dictionary:
            return dictionary
        raise CommandError("the file has only one time, which shows no rate: give --max-frequency")
    # The ends are left out of the span, as a clock that was never set would make it far too long.
    inner = times[len(times) // 10 : len(times) - len(times) // 10]
    gaps, span = np.diff(times), min(float(np.ptp(times)), 4 * float(np.ptp(inner)))
    highest, reason = _highest_frequency(len(times), gaps, span)
    if asked := dictionary.get("max_frequency"):
        if asked * span > MOST_CYCLES and asked > 10 * highest:
            raise CommandError(
                f"the file spans {asked * span:.3g} cycles of {asked:g} {per}, and a spectrum "
                f"holds {MOST_CYCLES:,}. Lower --max-frequency, or give its unit with --time-unit"
            )
        return dictionary
    if "max_frequency" not in dictionary:
        err.print(
            f"Searching up to {highest:g} cycles {per}, {reason}. That is a period of "
            f"{in_words(1 / highest, unit, 4)}; --max-frequency changes it."
        )
    return {"max_frequency": highest} | dictionary
