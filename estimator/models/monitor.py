"""What a model keeps in order to notice faults: its alarms, and its sources' figures."""

import math
from typing import Any

import numpy as np

from estimator.arrays import MAX_MAGNITUDE, MAX_WEIGHT, Array
from estimator.findings import NOTHING_FOUND, Culprit, Findings
from estimator.kernels.buffers import Buffers
from estimator.kernels.gram import FADED
from estimator.kernels.records import ALARMS, END, NEVER
from estimator.kernels.watching import LARGEST_ERROR, SETTLED, wildest_ends
from estimator.models.sources import Sources
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest, Saved
from estimator.state.records import read_records, require, require_indices, saved_records

_LEVELS = ("recent", "steady", "calm")
_ADDITIVE = ("seen", "excess", "excess_in_runs", "surprises")
_WORST = ("worst", "worst_number", "worst_slot", "worst_is_input")


def _variance(level: float) -> float:
    return math.exp(2 * level) if level < 340 else math.inf


class Monitor:
    def __init__(self, p: int, dtype: np.dtype[Any], sweeping: bool) -> None:
        self.sources = Sources()
        self.alarms = np.zeros(1, ALARMS)
        self.ends = np.zeros((2, (p + 1) * dtype.itemsize // 8), END)
        self.guess = np.zeros(0 if sweeping else p, dtype)
        self.clear_alarms()

    def clear_alarms(self) -> None:
        self.alarms[:], self.ends[:] = 0, 0
        self.alarms["calm"] = NEVER
        self.ends["first"] = self.ends["second"] = -NEVER

    def start_afresh(self, theta: Array) -> None:
        """Forget all errors so far. `theta` is the best that is known now."""
        self.clear_alarms()
        self.sources.forget_errors()
        self.take_guess(theta)

    def take_guess(self, theta: Array) -> None:
        """Only a model with no sweeps keeps one."""
        if len(self.guess):
            self.guess[:] = theta if np.abs(theta).max() < LARGEST_ERROR else 0

    @property
    def watch(self) -> tuple[Array, ...]:
        """The fields of a `Watch`, for the compiled loops."""
        return self.alarms, self.sources.table, self.ends, self.guess

    def _early(self, side: int, place: int, energy: float) -> Culprit | None:
        if not energy:
            return None
        end = self.ends[side, place]
        return Culprit(
            energy, int(end["number"]), self.sources.name(end["slot"]), int(end["count"])
        )

    def _early_input(
        self, buffers: Buffers, side: int, place: int, energy: float
    ) -> Culprit | None:
        """A value that recurs, and that y follows, is a setting and no fault."""
        culprit, j = self._early(side, place, energy), place % (len(buffers.cross) + 1)
        if culprit and culprit.times > 1:
            explained = abs(buffers.cross[j] / math.sqrt(buffers.diagonal[j] + FADED)) ** 2
            if explained > 0.1 * buffers.totals[0]["energy"]:
                return None
        return culprit

    def findings(self, buffers: Buffers, forgetting: float) -> Findings:
        alarms = dict(zip(ALARMS.names or (), self.alarms.item(), strict=True))
        if alarms["seen"] + alarms["count"] < SETTLED:
            return NOTHING_FOUND
        totals, worst = buffers.totals[0], None
        # Forgetting goes by a sample's number, which also counts those that were not used.
        n = float(totals["n"] if forgetting == 1 else self.sources.table["n"].sum())
        of_y, of_h = wildest_ends(self.ends, buffers.diagonal, totals["energy"], n, forgetting)
        if alarms["worst"]:
            source = self.sources.name(alarms["worst_slot"])
            worst = Culprit(alarms["worst"], int(alarms["worst_number"]), source)
        return Findings(
            recent=_variance(alarms["recent"]),
            calm=_variance(alarms["calm"]),
            excess=alarms["excess"],
            is_excess_in_runs=alarms["excess_in_runs"] > 0.7 * alarms["excess"],
            surprises=alarms["surprises"],
            worst=worst,
            worst_is_input=bool(alarms["worst_is_input"]),
            early_value=self._early(*of_y),
            early_input=self._early_input(buffers, *of_h),
            worst_source=self.sources.worst(),
        )

    def merge(self, other: "Monitor", offset: int) -> Array:
        """Their samples count as the later ones. Returns our slot for each of their sources."""
        slots = self.sources.merge(other.sources, offset)
        ours, theirs = self.alarms[0], other.alarms[0].copy()
        theirs["worst_number"] += offset
        theirs["worst_slot"] = slots[int(theirs["worst_slot"])]
        taken = _WORST * bool(theirs["worst"] > ours["worst"])
        if theirs["count"] > ours["count"]:
            taken += ("count", "recent", "steady")
            self.guess[:] = other.guess
        for name in taken:
            ours[name] = theirs[name]
        for name in _ADDITIVE:
            ours[name] += theirs[name]
        ours["calm"] = min(ours["calm"], theirs["calm"])

        ends = other.ends.copy()
        ends["number"] += offset
        ends["slot"] = slots[ends["slot"].astype(np.intp)]
        values = np.array(
            [part[rank] for part in (self.ends, ends) for rank in ("first", "second")]
        )
        np.copyto(self.ends, ends, where=ends["first"] > self.ends["first"])
        self.ends["second"] = np.where(values < self.ends["first"], values, -NEVER).max(axis=0)
        return slots

    def saved(self) -> Saved:
        fields, arrays, _ = self.sources.saved()
        records = saved_records(alarms=self.alarms, ends=self.ends)
        return Saved(fields, {**arrays, **records, "guess": self.guess})

    def load(self, manifest: Manifest, archive: Archive, n: int) -> None:
        """A state from before faults were watched for starts with nothing noticed."""
        self.sources.load(manifest, archive, n)
        if "senders" not in manifest.fields:
            return
        self.alarms = read_records(archive, "alarms", (1,), ALARMS, _LEVELS)
        self.ends = ends = read_records(archive, "ends", self.ends.shape, END, ("first", "second"))
        self.guess[:] = archive.array("guess", self.guess.shape, self.guess.dtype)
        for table, prefix in ((self.alarms, "worst_"), (ends, "")):
            require_indices(table[f"{prefix}slot"], 0, len(self.sources.table), "a source's slot")
            require_indices(table[f"{prefix}number"], 0, n + 1, "a sample's number")
        is_ordinary = (np.abs(ends["first"]) <= MAX_MAGNITUDE) | (ends["first"] == -NEVER)
        require(is_ordinary.all() and ends["weight"].max() <= MAX_WEIGHT, "an extreme is too large")
        require(np.abs(self.guess).max(initial=0) <= LARGEST_ERROR, "the guess is too large")
        require(all(self.alarms[name] > -700 for name in _LEVELS), "a level is out of range")
