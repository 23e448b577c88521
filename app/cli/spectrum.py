"""`olspice send --spectrum`: a band that suits the file's times, and the unit of those times."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import typer

from app.cli.common import CommandError, err
from app.cli.sources import Samples
from app.ingest.band import highest_frequency, span_of
from estimator.arrays import Reals
from estimator.dictionaries.spectrum import MOST_CYCLES
from olspice.client import Session
from olspice.client.periods import in_words

_MOST_TIMES = 4_000_000  # Of a file's first rows, which are enough to show how it is sampled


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
    span, (highest, reason) = span_of(times), highest_frequency(times)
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
