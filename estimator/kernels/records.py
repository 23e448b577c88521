"""What the compiled loops remember about faults. Every field is a double, counts included, so that
a record is saved as a plain array.

A *level* is the logarithm of a typical weighted one-step error. A *slot* is a source's place in
the table of sources, and a *number* is a sample's place in the stream, from 1.
"""

from typing import Any, NamedTuple

import numpy as np

from estimator.arrays import Array, Reals

NEVER = 1e300
"""Stands for infinity, which a saved state may not hold."""


def _record(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.float64) for name in names])


SOURCE = _record(
    "n",
    "set_aside",
    "last_seen",  # Milliseconds since 1970, or 0 if unknown
    "last_number",
    *("last_real", "last_imag"),  # Its newest y
    # Weighted sums of errors, over the block of samples that is being filled and the one before
    *("count", "weight", "real_sum", "imag_sum", "squares"),
    *("old_weight", "old_real", "old_imag", "old_squares"),
    # The rest is used by robust models only.
    "level",
    "trust",  # The factor on the weight of its samples
    "credit",  # The sum of those factors, over the samples that were used
    "is_unfit",  # Whether its newest samples disagree with the model
)
ALARMS = _record(
    "seen",  # Samples, less those of a start at which y stood still
    "count",  # Of the errors behind the levels
    *("recent", "steady"),  # Levels with a memory of about 32 and 128 samples
    "calm",  # The lowest that `steady` has been
    "excess",  # The energy of errors that were far above the level
    "excess_in_runs",  # The part of it from samples that closely followed another such
    *("surprises", "last_surprise"),  # Their count, and the newest one's number
    *("worst", "worst_number", "worst_slot", "worst_is_input"),
    "folds",
)
END = _record("first", "second", "count", "number", "weight", "slot")
"""The two most extreme values at one end of a column; how often the first occurred, and where."""

GATE = _record(
    "set_aside",
    "is_on_probation",
    *("count", "level"),
    "lead",  # The mean logarithm of the running estimate's error over that of `fitted`
    "tail",  # The share of errors that are large, but not plainly faulty
    "share",  # Of recent samples, that were set aside
    "run",  # How many were set aside since that share was low
    "refused",  # How many in a row were set aside, stuck ones included
    "is_noisy",  # Whether a lasting rise of the errors has been put down to noise
    *("quantum", "quantum_count"),  # The smallest step of y, and how often it occurred
    "repeats",  # How many samples in a row have been identical
    *("docketed", "witnessed"),  # The rows in the docket, and all that were ever witnesses
    *("next_trial", "next_hearing", "next_fit"),  # In terms of `docketed`, `run` and samples used
    "is_appeal_due",
    "founding_scale",  # Of the errors at the end of probation, while it may yet prove noisy
    "founder",  # The slot of a source that had the probation to itself
    "newcomers",  # The samples that other sources have added since
)
NOTE = _record("number", "slot", "weight", "trust", "column")
"""About a row in the docket. `trust` is 0 if it was set aside. `column` is a quiet column in which
it moved, or -1."""


class Watch(NamedTuple):
    """What every model keeps in order to notice faults."""

    alarms: Array
    sources: Array
    ends: Array  # (2, real numbers in h and y): the top of each, and the top of its negative
    guess: Array  # A rough theta, where there are no sweeps to predict with


class Screen(NamedTuple):
    """What a robust model keeps in order to judge samples. A row is h, and then y."""

    gate: Array
    fitted: Array  # A second theta, then its intercept, as the running one can be slow to converge
    docket: Array  # On probation all rows so far, and after it those that were set aside
    notes: Array
    witnesses: Array  # A ring of the newest rows that were used


class Rules(NamedTuple):
    """The settings that the recursion follows."""

    intercept: bool
    sweeps: int
    forgetting: float
    column_floor: float
    discarded: float  # Samples that have left the statistics, but keep their numbers


def as_doubles(records: Array) -> Reals:
    """A view with the fields along a last axis."""
    fields = len(records.dtype.names or ())
    return records.view(np.float64).reshape(*records.shape, fields)
