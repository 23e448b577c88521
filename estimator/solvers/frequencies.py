"""What Γ shows about a list of frequencies: twins among them, and a grid that is too coarse.

The *likeness* of two frequencies is the squared correlation of their sinusoids at the sample times.
For times that fill a span T it is sinc²(T Δf), and even times repeat that around each alias. As
only Γ is read, these checks follow weights, forgetting and merges by themselves.
"""

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.kernels import native
from estimator.solvers.budget import Budget
from estimator.solvers.estimates import Caveat
from estimator.statistics import Statistics

_FEWEST_SAMPLES = 12  # With fewer, any two frequencies may be alike by chance.
_SHORT_LIST = 12
_LINES_CHECKED = 6  # The largest
_PROBES = 12
_ALIKE, _SAME = 0.9, 0.999  # For a warning, and for leaving the higher twin out
_HALFWAY = 0.35  # The likeness of an alias that falls between two points of a grid
_LOBE = 4  # So many points on each side stand in for a frequency between them.
_STEPS = 8
_RUN = 32


class _Frequencies:
    """Those with a column that holds something, in order. A *place* is an index into `values`."""

    def __init__(self, statistics: Statistics, frequencies: Reals) -> None:
        self._statistics, self._width = statistics, statistics.hints.group_size
        self._norms = statistics.moments.norms.reshape(-1, self._width)
        signed = frequencies if self._width == 1 else np.abs(frequencies)
        order = np.argsort(signed, kind="stable")
        self.terms = order[self._norms[order].any(axis=1)]
        self.values = signed[self.terms]

    def columns(self, places: Indices) -> Indices:
        """All that these frequencies have, whether or not they hold something."""
        return (self.terms[places, None] * self._width + np.arange(self._width)).ravel()

    def likeness(self, places: Indices) -> Reals:
        """A row for each. It is rough where a cosine and its sine are alike, as near 0."""
        norms, columns = self._norms.ravel(), self.columns(places)
        inverse = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        squares = np.abs(self._statistics.rows(columns) * inverse[columns, None] * inverse) ** 2
        if self._width == 2:
            squares = squares[::2] + squares[1::2]
            squares = squares[:, ::2] + squares[:, 1::2]
        counts = (self._norms[self.terms[places]] > 0).sum(axis=1)
        return np.asarray(squares[:, self.terms] / counts[:, None])

    def _reproduced(self, place: int, others: Indices) -> float:
        """The share of a sinusoid at this place that those at the other places can imitate."""
        columns = np.sort(self.columns(np.append(others, place)))
        columns = columns[self._norms.ravel()[columns] > 0]
        gram, own = self._statistics.unit_gram(columns), columns // self._width == self.terms[place]
        gram[np.diag_indices_from(gram)] += 1e-7
        cross = gram[~own][:, own]
        imitated = cross.conj().T @ np.linalg.solve(gram[~own][:, ~own], cross)
        return float(np.linalg.solve(gram[own][:, own], imitated).trace().real / own.sum())

    def twin(self, place: int, likeness: Reals, is_allowed: Array, least: float) -> int | None:
        """The lowest allowed place that the times cannot tell from this one, bar its neighbours."""
        heights = np.where(is_allowed, likeness, 0)
        heights[place] = 0
        is_long, is_equal = len(likeness) > _SHORT_LIST, np.abs(likeness - likeness[place]) < 1e-9
        sides = np.concatenate([[0], heights, [0]])
        least_height = np.maximum(np.maximum(sides[:-2], sides[2:]) - 1e-9, _HALFWAY)
        peaks = np.flatnonzero(heights >= least_height)
        for peak in peaks[np.argsort(np.abs(self.values[peaks]), kind="stable")][:_PROBES].tolist():
            between = likeness[min(place, peak) + 1 : max(place, peak)]
            others = np.array([peak])
            if len(between) and between.mean() < 0.1:
                # An alias need not lie on the grid. Fringes, which crowd, must not pass for one.
                reach = min(_LOBE, len(between) // 2)
                others = np.arange(max(peak - reach, 0), min(peak + reach + 1, len(likeness)))
                others = others[is_allowed[others]]
            elif between.min(initial=1) > 0.5 and is_long and not is_equal[peak]:
                continue  # A neighbour on a fine grid
            if self._reproduced(place, others) >= least:
                return int(peak)
        return None

    def are_independent(self) -> bool:
        """Whether a run of neighbours is. On a grid finer than 1/span, long runs never are."""
        places = np.arange(len(self.values))[max(len(self.values) - _RUN, 0) // 2 :][:_RUN]
        columns = np.sort(self.columns(places))
        gram = self._statistics.unit_gram(columns[self._norms.ravel()[columns] > 0])
        np.fill_diagonal(gram, 0.99)
        return len(places) >= _RUN // 2 and bool(native.cholesky_in_place(gram))

    def step(self) -> float | None:
        """That of an even grid. A short list is no grid if it could be a series of harmonics."""
        if len(self.values) < 5:
            return None
        gaps = np.diff(self.values)
        step = float(np.sort(gaps)[len(gaps) // 2])
        # A frequency whose columns are empty leaves a gap, and typed frequencies are rounded.
        if not step or np.mean(np.abs(gaps - step) < 0.05 * step) < 0.9:
            return None
        is_series = len(self.values) <= _SHORT_LIST and abs(self.values[0] / step - 1) < 0.01
        return None if is_series else step


def _frequencies_of(statistics: Statistics) -> _Frequencies | None:
    frequencies = statistics.hints.frequencies
    if frequencies is None or statistics.moments.effective_n < _FEWEST_SAMPLES:
        return None
    found = _Frequencies(statistics, frequencies)
    return found if len(found.values) > 1 else None


def without_higher_twins(statistics: Statistics, budget: Budget) -> Indices | None:
    """The columns that are left if each set of twins keeps its lowest frequency; None for all."""
    if (frequencies := _frequencies_of(statistics)) is None:
        return None
    values = frequencies.values
    rising = np.lexsort((values < 0, np.abs(values)))
    ranks = np.argsort(rising)
    probes = rising[np.unique(np.linspace(0, len(values) - 1, _PROBES).astype(int))]
    if all(
        frequencies.twin(place, likeness, ranks < ranks[place], _SAME) is None
        for place, likeness in zip(probes, frequencies.likeness(probes), strict=True)
    ):
        return None
    stays = np.zeros(len(values), bool)
    for places in np.array_split(rising, len(values) // 64 + 1):
        for place, likeness in zip(places, frequencies.likeness(places), strict=True):
            twin = None if budget.is_spent() else frequencies.twin(place, likeness, stays, _SAME)
            stays[place] = twin is None
    return np.sort(frequencies.columns(np.flatnonzero(stays)))


def _is_too_coarse(frequencies: _Frequencies, n: float, p: int) -> bool:
    """Whether a line between two neighbours would resemble neither of them."""
    steps = np.arange(1, min(_STEPS, len(frequencies.values) // 2) + 1)
    places = np.linspace(0, len(frequencies.values) - len(steps) - 1, 5).astype(int)[1:4]
    rows = np.take_along_axis(frequencies.likeness(places), places[:, None] + steps, axis=1)
    likeness = np.sort(rows, axis=0)[1]
    if likeness[0] > np.clip(5 / n, 0.05, 0.25):
        # Gaps in the record can leave neighbours somewhat alike, however far apart they are.
        return bool(likeness[0] < 0.5 and frequencies.are_independent())
    if n <= 1.05 * p and likeness.mean() < 0.25 / n:
        return False  # The grid of the discrete Fourier transform, which misses nothing
    # Just short of 1/span the neighbours are nearly unlike too, but in a pattern of their own.
    patterns = np.abs(np.sinc(np.outer(np.linspace(0.55, 0.97, 85), steps)))
    return bool((np.abs(patterns - np.sqrt(likeness)).max(axis=1) > 0.2 * patterns[:, 0]).all())


def frequency_warnings(statistics: Statistics, theta: Array) -> tuple[Caveat, ...]:
    """`grid_too_coarse` and `aliased`, if the columns are sinusoids."""
    if (frequencies := _frequencies_of(statistics)) is None:
        return ()
    moments, values, found = statistics.moments, frequencies.values, []
    step = frequencies.step()
    if step and _is_too_coarse(frequencies, moments.effective_n, moments.p):
        detail = (
            f"The frequencies are {step:.4g} apart, which is wider than this record resolves, so "
            "a line between two of them is missed or misplaced. Unless you know that every line "
            "is on this grid, use a session of the kind spectrum (olspice send --spectrum)."
        )
        found.append(Caveat("grid_too_coarse", detail))

    energies = (np.abs(theta * moments.norms) ** 2).reshape(-1, statistics.hints.group_size)
    sizes = energies.sum(axis=1)[frequencies.terms]
    places = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _LINES_CHECKED)]
    everywhere = np.ones(len(values), bool)
    for place, likeness in zip(places, frequencies.likeness(places), strict=True):
        if (twin := frequencies.twin(place, likeness, everywhere, _ALIKE)) is not None:
            detail = (
                f"The sample times can hardly tell the line at {values[place]:.9g} from one at "
                f"{values[twin]:.9g}. Of exact twins, auto and refit report the lowest. Keep the "
                "frequencies below half the sampling rate, or use a session of the kind spectrum "
                "(olspice send --spectrum)."
            )
            return (*found, Caveat("aliased", detail))
    return tuple(found)
