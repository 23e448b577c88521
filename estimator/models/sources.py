"""The devices that feed a model: a table with a slot for each, and the figures that it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from estimator.arrays import Array, Indices
from estimator.errors import InvalidInputError
from estimator.findings import WorstSource
from estimator.kernels.records import SOURCE
from estimator.kernels.watching import SOURCE_BLOCK
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest, Saved, reading_manifest
from estimator.state.records import read_records, require, saved_records
from estimator.windows import as_datetime

Runs = Sequence[tuple[str, int]]
"""Sources in order, each with its number of consecutive samples."""

DEFAULT_LIMIT = 1024
OTHERS = "(others)"
UNNAMED, _POOLED, _FIRST_NAMED = range(3)
ONLY_UNNAMED = np.array([UNNAMED], np.intp)
_ENOUGH = 20  # Errors before a source is compared with the others
_SUMS = {
    "old_weight": "weight",
    "old_real": "real_sum",
    "old_imag": "imag_sum",
    "old_squares": "squares",
}
_SIGNED = ("last_real", "last_imag", "real_sum", "imag_sum", "old_real", "old_imag", "level")


@dataclass(frozen=True)
class SourceReport:
    """`rmse` and `bias` are of the one-step-ahead errors of its newest 50 to 100 samples.

    A spectrum makes no such predictions, and gives the residuals of the newest 50 instead.
    """

    source: str
    n: int
    last_seen: datetime | None
    rmse: float | None
    bias: complex | None
    set_aside: int
    weight: float
    """The factor on the weight of its samples. Only a robust model makes it less than 1."""
    pooled: bool = False
    """Whether this stands for all the sources beyond the limit."""


def as_runs(source: str | Sequence[str], count: int) -> Runs:
    """For one name that serves all samples, or a name for each."""
    if isinstance(source, str):
        return [(source, count)] * bool(source and count)
    if not np.iterable(source) or not all(isinstance(name, str) for name in source):
        raise InvalidInputError("source must be a name, or a list with a name for each sample")
    if len(source) != count:
        raise InvalidInputError(f"source has {len(source)} names for {count} rows")
    return [(str(name), 1) for name in source]


def _empty(count: int) -> Array:
    table = np.zeros(count, SOURCE)
    table["trust"] = 1
    return table


class Sources:
    """Samples with no source share the first slot, and sources beyond the limit the second."""

    def __init__(self) -> None:
        self.limit = DEFAULT_LIMIT
        self.table = _empty(_FIRST_NAMED)
        self._names = ["", OTHERS]
        self._slots = {"": UNNAMED}

    @property
    def saved_bytes(self) -> int:
        """About what the named sources add to a saved state."""
        return (len(self._names) - _FIRST_NAMED) * (SOURCE.itemsize + 50)

    @property
    def has_names(self) -> bool:
        return len(self._names) > _FIRST_NAMED

    @property
    def names(self) -> Sequence[str]:
        """By slot."""
        return self._names

    def name(self, slot: float) -> str:
        return self._names[int(slot)]

    def slot(self, name: str) -> int:
        """A new name gets a slot of its own while there is room, and may replace `table`."""
        if (slot := self._slots.get(name)) is not None:
            return slot
        slot = len(self._names)
        if slot - _FIRST_NAMED >= self.limit:
            return _POOLED
        if slot == len(self.table):
            self.table = np.concatenate([self.table, _empty(slot)])
        self._names.append(name)
        self._slots[name] = slot
        return slot

    def slots(self, runs: Runs) -> Indices:
        """One for each sample, or one for all."""
        if not runs:
            return ONLY_UNNAMED
        slots = np.array([self.slot(name) for name, _ in runs], np.intp)
        return slots.repeat([count for _, count in runs]) if len(runs) > 1 else slots

    def note_arrivals(self, times: Mapping[str, int]) -> None:
        for name, milliseconds in times.items():
            slot = self.slot(name)
            record = self.table[slot]
            record["last_seen"] = max(record["last_seen"], milliseconds)

    def forget_errors(self) -> None:
        for name in ("count", "last_real", "last_imag", *_SUMS, *_SUMS.values()):
            self.table[name] = 0

    def _recent(self, old: str) -> Array:
        total: Array = self.table[old] + self.table[_SUMS[old]]
        return total

    def reports(self, is_complex: bool) -> list[SourceReport]:
        """Worst first."""
        found = self.reports_by_slot(is_complex).values()
        return sorted(found, key=lambda report: -(report.rmse or 0))

    def reports_by_slot(self, is_complex: bool) -> dict[int, SourceReport]:
        """There are none until a sample has named its source."""
        if not self.table["n"][_POOLED:].any():
            return {}
        weights, real, imag, squares = (self._recent(name).tolist() for name in _SUMS)
        found = {}
        for slot in np.flatnonzero(self.table["n"]).tolist():
            record, weight = self.table[slot], weights[slot]
            total = complex(real[slot], imag[slot])
            found[slot] = SourceReport(
                source=self._names[slot],
                n=int(record["n"]),
                last_seen=as_datetime(record["last_seen"]),
                rmse=(squares[slot] / weight) ** 0.5 if weight else None,
                bias=(total if is_complex else total.real) / weight if weight else None,
                set_aside=int(record["set_aside"]),
                weight=float(record["trust"]),
                pooled=slot == _POOLED,
            )
        return found

    def worst(self) -> WorstSource | None:
        if not self.has_names:
            return None
        table = self.table
        # Samples that an arx model passed over count in n, but have no errors.
        counts = np.minimum(table["n"], table["count"] + SOURCE_BLOCK * (table["old_weight"] > 0))
        if len(known := np.flatnonzero(counts >= _ENOUGH)) < 2:
            return None
        counts = counts[known]
        variances = self._recent("old_squares")[known] / counts
        order = np.argsort(variances)
        top, usual = order[-1], float(variances[order[(len(order) - 1) // 2]])
        if not usual > 0:
            return None
        return WorstSource(self.name(known[top]), float(variances[top]), usual, float(counts[top]))

    def merge(self, other: "Sources", offset: int) -> Indices:
        """Returns our slot for each of theirs. Their samples are numbered after our `offset`."""
        slots = [UNNAMED, _POOLED, *map(self.slot, other._names[_FIRST_NAMED:])]
        for slot, theirs in zip(slots, other.table, strict=False):
            if not theirs["n"]:
                continue
            ours, merged = self.table[slot], theirs.copy()
            for name in ("n", "set_aside", "credit"):
                merged[name] += ours[name]
            for old, new in _SUMS.items():  # Neither's errors are known to be the newer.
                merged[old] += ours[old] + ours[new]
            merged["last_seen"] = max(ours["last_seen"], theirs["last_seen"])
            merged["last_number"] += offset
            self.table[slot] = merged
        return np.array(slots, np.intp)

    def saved(self) -> Saved:
        table = self.table[: len(self._names)]
        return Saved({"senders": self._names[_FIRST_NAMED:]}, saved_records(senders=table))

    def load(self, manifest: Manifest, archive: Archive, n: int) -> None:
        """A state from before sources were counted has all its `n` samples unnamed."""
        if "senders" not in manifest.fields:
            self.table["n"][UNNAMED] = self.table["credit"][UNNAMED] = n
            return
        self._names += sender_names(manifest)
        self._slots |= {name: i for i, name in enumerate(self._names) if i >= _FIRST_NAMED}
        require(len(self._slots) + 1 == len(self._names), "a source is listed twice")
        self.table = table = read_records(archive, "senders", (len(self._names),), SOURCE, _SIGNED)
        require(table["n"].sum() == n, "the sources' counts and n disagree")
        require((table["set_aside"] <= table["n"]).all(), "more is set aside than was sent")
        require(table["last_seen"].max() < 1e14, "a source's last arrival is no date")
        require(
            np.abs(table["level"]).max() < 700 and table["trust"].max() <= 1,
            "a source's weight is out of range",
        )


def sender_names(manifest: Manifest) -> list[str]:
    """The sources that a state has figures for."""
    with reading_manifest():
        names: Any = manifest.fields.get("senders", [])
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise ValueError("its senders are not a list of names")
        "".join(names).encode()  # JSON can spell half a character, which no response could hold.
        return names


def count_of_slots(manifest: Manifest) -> int:
    return _FIRST_NAMED + len(sender_names(manifest))
