"""Each source's newest samples, for a model that has no running estimate to measure errors by."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimator.arrays import MAX_MAGNITUDE, MAX_WEIGHT, MIN_WEIGHT, Array, Indices, Reals
from estimator.kernels.watching import LARGEST_ERROR, SOURCE_BLOCK
from estimator.models.sources import SourceReport, Sources
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest, Saved
from estimator.state.plausibility import require

_X, _WEIGHT, _REAL, _IMAG = range(4)
_SHAPE = (SOURCE_BLOCK, 4)
BYTES_PER_SOURCE = 8 * SOURCE_BLOCK * 4 + 200


class RecentSamples:
    def __init__(self) -> None:
        self.sources = Sources()
        self._kept: Reals = np.zeros((0, *_SHAPE))  # The newest are last. Empty rows are zero.

    def _rows(self) -> Reals:
        """A view, with a table of samples for each source."""
        if len(self._kept) < len(self.sources.table):
            missing = np.zeros((len(self.sources.table) - len(self._kept), *_SHAPE))
            self._kept = np.concatenate([self._kept, missing])
        return self._kept[: len(self.sources.names)]

    def _append(self, slot: int, samples: Reals) -> None:
        kept = self._rows()[slot]
        kept[:] = np.concatenate([kept, samples])[-SOURCE_BLOCK:]

    def add(self, slots: Indices, x: Reals, y: Array, weights: Reals) -> None:
        """`slots` has one for each sample, or one for all."""

        def take(slot: int, count: int, rows: slice | Indices) -> None:
            self.sources.table["n"][slot] += count
            self._append(slot, np.array([x[rows], weights[rows], y[rows].real, y[rows].imag]).T)

        if len(slots) == 1:
            take(slots[0], len(x), slice(-SOURCE_BLOCK, None))
            return
        order = np.argsort(slots, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(slots[order])) + 1):
            take(slots[rows[0]], len(rows), rows[-SOURCE_BLOCK:])

    def merge(self, other: "RecentSamples", offset: int) -> Indices:
        """Returns our slot for each of theirs. Their samples come after our `offset` samples."""
        slots = self.sources.merge(other.sources, offset)
        for slot, samples in zip(slots.tolist(), other._rows(), strict=True):
            self._append(slot, samples[samples[:, _WEIGHT] > 0])
        return slots

    def reports(self, predict: Callable[[Reals], Array], is_complex: bool) -> list[SourceReport]:
        """Worst first, by how far their newest samples lie from the predictions."""
        found = []
        for slot, report in self.sources.reports_by_slot(is_complex).items():
            x, weights, real, imag = (kept := self._rows()[slot])[kept[:, _WEIGHT] > 0].T
            with np.errstate(all="ignore"):  # The trend at a wild time may overflow.
                errors = real + 1j * imag - predict(x)
                errors[~(np.abs(errors) < LARGEST_ERROR)] = LARGEST_ERROR
            shares = weights / weights.sum()
            rmse, bias = float(shares @ np.abs(errors) ** 2) ** 0.5, complex(shares @ errors)
            found.append(replace(report, rmse=rmse, bias=bias if is_complex else bias.real))
        return sorted(found, key=lambda report: -(report.rmse or 0))

    def saved(self) -> Saved:
        fields, arrays, _ = self.sources.saved()
        return Saved(fields, {**arrays, "recent": self._rows()})

    def load(self, manifest: Manifest, archive: Archive, n: int, is_complex: bool) -> None:
        self.sources.load(manifest, archive, n)
        shape = (len(self.sources.names), *_SHAPE)
        self._kept = kept = archive.array("recent", shape, float).astype(float, "C")
        is_used = np.arange(SOURCE_BLOCK)[::-1] < self.sources.table["n"][:, None]
        weights = kept[is_used, _WEIGHT]
        require(not kept[~is_used].any(), "a source has more recent samples than it sent")
        require(
            ((weights >= MIN_WEIGHT) & (weights <= MAX_WEIGHT)).all()
            and (np.abs(kept[..., [_X, _REAL, _IMAG]]) <= MAX_MAGNITUDE).all()
            and (is_complex or not kept[..., _IMAG].any()),
            "a source's recent sample is out of range",
        )
