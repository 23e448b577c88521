"""Whether a plant was already running when a `fir` model, which starts from silence, first saw it.

A source's *opening* is its first samples, kept raw until they have been judged. The rows that reach
back before the first one are then tested against the fit of the later rows (Chow's test).
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.special import fdtrc

from estimator.arrays import MAX_MAGNITUDE, MAX_WEIGHT, MIN_WEIGHT, Array, Reals
from estimator.findings import Culprit
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest, Saved, reading_manifest
from estimator.state.records import require, require_indices

WATCHED = 8
"""The most openings that are kept at a time, and the most verdicts."""
_X, _Y, _WEIGHT, _NUMBER = range(4)
_LATER_ROWS = 768
_MOST_LAGS = 96  # A test on so many takes a few milliseconds.
_FEWEST_SAMPLES = 16
_PLAIN = 5.0  # The ratio of squared errors from which a start is plainly wrong


def opening_bytes(taps: int, dtype: np.dtype[Any]) -> int:
    return 4 * (taps + _LATER_ROWS) * dtype.itemsize


class _Fit(NamedTuple):
    errors: Array
    leverage: Reals
    rank: int

    @property
    def energy(self) -> float:
        return float(np.vdot(self.errors, self.errors).real)


def _fit(table: Array) -> _Fit:
    """Least squares of the last column on the others. Γ would lose an input with a large offset."""
    basis, upper, _ = linalg.qr(table[:, :-1], mode="economic", pivoting=True, check_finite=False)
    basis = basis[:, np.abs(upper.diagonal()) > 1e-12 * abs(upper[0, 0])]
    errors = table[:, -1] - basis @ (basis.conj().T @ table[:, -1])
    return _Fit(errors, (np.abs(basis) ** 2).sum(axis=1), basis.shape[1])


def _tables(opening: Array, reach: int, intercept: bool) -> Array:
    """Weighted rows that end in y: after silence, and after an input that stood at its mean.

    Of a long response they hold only the lags that matter most.
    """
    x, y, weights = opening[:, _X], opening[:, _Y], opening[:, _WEIGHT].real
    x, y = (each / (np.abs(each).max() or 1) for each in (x, y))
    lags = np.arange(reach)
    if reach > (most := min(_MOST_LAGS, (len(x) - reach) // 2)):
        pull = np.correlate(y - y.mean(), x - x.mean(), "full")[len(x) - 1 :][:reach]
        lags = np.argsort(-np.abs(pull), kind="stable")[:most]
    tables = np.ones((2, len(x), len(lags) + intercept + 1), x.dtype)
    for table, before in zip(tables, (0, x.mean()), strict=True):
        past = sliding_window_view(np.concatenate([np.full(reach - 1, before), x]), reach)
        table[:, : len(lags)], table[:, -1] = past[:, reach - 1 - lags], y
    tables *= np.sqrt(weights / weights.max())[:, None]
    return tables


def misfit(opening: Array, taps: int, intercept: bool) -> float:
    """How many times too large the first rows' squared errors are, or 0 if that is not plain."""
    if len(opening) < _FEWEST_SAMPLES:
        return 0.0
    reach = min(taps, len(opening) // 2)
    tables, early = _tables(opening, reach, intercept), reach - 1
    later = _fit(tables[0, early:])
    floor = 1e-18 * float(np.vdot(tables[0, :, -1], tables[0, :, -1]).real) + 1e-290
    # Slow noise would pass for a bad start, so what each error carries into the next is taken out.
    carried = np.vdot(later.errors[:-1], later.errors[1:]) / (later.energy + floor)
    if abs(carried) > 0.2:
        tables[:, 1:] -= carried * tables[:, :-1]
        tables[:, 0] *= np.sqrt(1 - abs(carried) ** 2)
        later = _fit(tables[0, early:])
    spare = len(opening) - early - later.rank
    noise = max(later.energy, floor) / spare

    def ratio(silent: _Fit, running: Array) -> float:
        free = max(len(silent.errors) - silent.rank - spare, 1)
        if (excess := (silent.energy - later.energy) / noise) < _PLAIN**2:
            return 0.0
        left = (_fit(running).energy - later.energy) / noise
        if excess - left > max(_PLAIN**2, left / 2):  # An input that was switched on explains it.
            return excess - left
        # Too few taps also spoil a true start from rest, but silence then fits far better.
        is_plain = excess > _PLAIN * free and fdtrc(free, spare, excess / free) < 1e-6
        return excess / free if is_plain and left < 1.5 * excess else 0.0

    if not (found := ratio(whole := _fit(tables[0]), tables[1])) or early < 3:
        return found
    # One wild sample, which spoils its own row and the next, is no running start.
    surprise = np.abs(whole.errors) ** 2 / np.maximum(1 - whole.leverage, 1e-9)
    worst = 1 + int(np.argmax(surprise[1:early] + surprise[2 : early + 1]))
    silent, running = np.delete(tables, range(worst, min(worst + 2, early)), axis=1)
    return found if ratio(_fit(silent), running) else 0.0


class RunningStart(NamedTuple):
    first: int
    last: int
    """The numbers of the samples whose rows reach back before the source's first."""
    misfit: float
    source: str


class Openings:
    def __init__(self, taps: int, dtype: np.dtype[Any], intercept: bool) -> None:
        self._taps, self._dtype, self._intercept = taps, dtype, intercept
        self._length = taps + _LATER_ROWS
        self._open: dict[str, Array] = {}
        self._found: list[RunningStart] = []
        self._interim: dict[str, tuple[int, RunningStart | None]] = {}

    def note(
        self, source: str, is_new: bool, samples: tuple[Array, Array, Reals], earlier: int
    ) -> None:
        """Call this for each run of samples. `earlier` is the model's n before them."""
        if is_new and len(self._open) < WATCHED:
            self._open[source] = np.zeros((0, 4), self._dtype)
        if (opening := self._open.get(source)) is None:
            return
        added = np.empty((min(len(samples[0]), self._length - len(opening)), 4), self._dtype)
        added[:, _X], added[:, _Y], added[:, _WEIGHT] = (each[: len(added)] for each in samples)
        added[:, _NUMBER] = np.arange(earlier + 1, earlier + 1 + len(added))
        self._open[source] = np.concatenate([opening, added])
        if len(opening) + len(added) == self._length:
            self._close(source)

    def watches(self, source: str) -> bool:
        return source in self._open

    def _numbers(self, opening: Array) -> tuple[int, int]:
        numbers = opening[: self._taps - 1, _NUMBER].real
        return int(numbers[0]), int(numbers[-1])

    def _verdict(self, source: str) -> RunningStart | None:
        """An opening that is still growing is judged again whenever it has grown by a quarter."""
        opening = self._open[source]
        step = 1 << max(len(opening).bit_length() - 3, 0)
        length = len(opening) if len(opening) == self._length else len(opening) // step * step
        if self._interim.get(source, (None,))[0] != length:
            found = misfit(opening[:length], self._taps, self._intercept)
            start = RunningStart(*self._numbers(opening[:length]), found, source) if found else None
            self._interim[source] = length, start
        return self._interim[source][1]

    def _close(self, source: str) -> None:
        self._found = [*self._found, *filter(None, [self._verdict(source)])][-WATCHED:]
        del self._open[source], self._interim[source]

    def _starts(self) -> list[RunningStart]:
        return [*self._found, *filter(None, map(self._verdict, self._open))]

    def running_start(self, n: int, forgetting: float) -> Culprit | None:
        """The newest of those that have not been forgotten."""
        starts = [s for s in self._starts() if s.misfit * forgetting ** (n - s.last) > _PLAIN]
        start = max(starts, default=None)
        return start and Culprit(start.misfit, start.first, start.source)

    def merge(self, other: "Openings", offset: int, continued: Collection[str]) -> None:
        """Their samples are numbered after our `offset`. They take over the `continued` sources."""
        for source in [name for name in self._open if name in continued]:
            self._close(source)
        theirs = (s._replace(first=s.first + offset, last=s.last + offset) for s in other._starts())
        self._found = [*self._found, *theirs][-WATCHED:]

    def discard(self, discards: Collection[tuple[int, int]]) -> None:
        def is_gone(first: int, last: int) -> bool:
            return all(any(a <= number <= b for a, b in discards) for number in (first, last))

        self._found = [start for start in self._found if not is_gone(start.first, start.last)]
        for source in [name for name, kept in self._open.items() if is_gone(*self._numbers(kept))]:
            del self._open[source]
            self._interim.pop(source, None)

    def saved(self) -> Saved:
        fields: dict[str, Any] = {"running_starts": self._found} if self._found else {}
        if not self._open:
            return Saved(fields, {})
        fields["openings"] = [(source, len(opening)) for source, opening in self._open.items()]
        return Saved(fields, {"openings": np.concatenate(list(self._open.values()))})

    def load(self, manifest: Manifest, archive: Archive, n: int) -> None:
        """A state from before starts were judged has nothing to judge."""
        with reading_manifest():
            listed = manifest.fields.get("running_starts", [])
            self._found = [RunningStart(int(a), int(b), float(c), f"{d}") for a, b, c, d in listed]
            lengths = {f"{name}": int(size) for name, size in manifest.fields.get("openings", [])}
        named = {*lengths, *(start.source for start in self._found)}
        require(named <= set(manifest.sources), "an opening belongs to no source")
        require(max(len(lengths), len(self._found)) <= WATCHED, "there are too many openings")
        require(
            all(0 < s.first <= s.last <= n and 0 < s.misfit < 1e300 for s in self._found),
            "a running start is out of range",
        )
        require(all(0 < size < self._length for size in lengths.values()), "an opening is too long")
        if not lengths:
            return
        table = archive.array("openings", (sum(lengths.values()), 4), self._dtype)
        table = table.astype(self._dtype)
        weights = table[:, _WEIGHT].real
        require(np.abs(table).max() <= 2 * MAX_MAGNITUDE, "an opening holds too large a value")
        require(
            MIN_WEIGHT <= weights.min() <= weights.max() <= MAX_WEIGHT, "a weight is out of range"
        )
        require_indices(table[:, _NUMBER].real, 1, n + 1, "a sample's number")
        parts = np.split(table, np.cumsum(list(lengths.values()))[:-1])
        self._open = dict(zip(lengths, parts, strict=True))
