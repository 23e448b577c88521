"""Why a spectrum's answer may be wrong, and what to do about it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from estimator.arrays import Reals
from estimator.dictionaries.spectrum import MOST_CYCLES
from estimator.grid import Stretch
from estimator.kernels.spreading import NUMBER, SAMPLE_WEIGHT, SOURCE, X, Y
from estimator.solvers.estimates import Caveat
from estimator.solvers.lines.estimate import Curve
from estimator.solvers.lines.search import MOST_LINES, Search

_DOMINANT = 0.1  # Of the residual's energy
_FEW_CYCLES = 1.5
_FEW_SAMPLES = 20

TOO_FEW = Caveat(
    "too_few_samples",
    f"To be found, a line needs about {_FEW_SAMPLES} samples of like weight that span a cycle. "
    "Send more, or check the weights, and that max_frequency is in cycles per unit of x.",
)
_ABOVE_THE_BAND = Caveat(
    "out_of_band",
    "Most of what this answer leaves unexplained lies above max_frequency. "
    "To see it, use a higher one in a new session.",
)
_DISAGREEING = Caveat(
    "mixed_series",
    "Samples at the same time disagree by far more than their mean varies, so this answer is a "
    "blend of different series. Give each sensor a session of its own.",
)


def left_out(n: int, stretch: Stretch | None) -> Iterator[Caveat]:
    if stretch and stretch.strays:
        yield Caveat(
            "stray_times",
            f"This answer covers x from {stretch.first:.12g} to {stretch.last:.12g}, and leaves "
            f"out {stretch.strays:,} of the samples, which lie far from those. Check the clock of "
            "whatever sent them. If their times are right, give them a session of their own.",
        )
    if gone := n - (stretch.n + stretch.strays if stretch else 0):
        covered = f"x from {stretch.first:.12g} to {stretch.last:.12g}" if stretch else "none"
        yield Caveat(
            "span_limited",
            f"A spectrum holds the newest {MOST_CYCLES:,} cycles of max_frequency, and no x too "
            f"large to resolve one. So {gone:,} of the samples have gone, and this answer covers "
            f"{covered}. For a longer span, use a session with a lower max_frequency.",
        )


def outliers(
    stretch: Stretch, curve: Curve, energy: float, sources: Sequence[str]
) -> Iterator[Caveat]:
    """From the extreme samples, which the grid keeps whole. `energy` is the residual's."""
    kept = stretch.extremes
    y = kept[:, Y] + 1j * kept[:, Y + 1]
    squares = kept[:, SAMPLE_WEIGHT] * np.abs(y - curve.at(kept[:, X])) ** 2
    order = np.argsort(-squares)[: max(stretch.n // 10, 1)]
    total, counts = np.cumsum(squares[order]), np.arange(1, len(order) + 1)
    # Each is judged against the noise without it and the worse ones, as they would hide each other.
    others = np.maximum(energy - total, 1e-9 * energy) / np.maximum(stretch.n - counts, 1)
    is_wild = squares[order] > (25 + 2 * math.log(stretch.n)) * others
    count = int(counts[is_wild].max(initial=0))
    if count and total[count - 1] > _DOMINANT * energy:
        worst = kept[order[0]]
        source = sources[int(worst[SOURCE])]
        yield Caveat(
            "outliers",
            f"A few samples dominate the fit, with {min(total[count - 1] / energy, 1):.0%} of the "
            f"residual's energy, and may hide lines. The worst is sample {int(worst[NUMBER])}"
            f"{f' from the source {source!r}' if source else ''}, at x = {worst[X]:.12g}. "
            "Send the data to a new session without them.",
        )


def marker(stretch: Stretch, energy: float) -> Iterator[Caveat]:
    """A value such as −999 for "no reading". Where there are many, no single one stands out."""
    spread = math.sqrt(stretch.energy / stretch.weight)
    if not energy > _DOMINANT * stretch.energy:
        return  # The lines explain it, as they do the "off" of a machine that runs by the clock.
    y = stretch.extremes[:, Y]
    for value in (y.min(), y.max()):
        is_marker, rest = y == value, y[y != value]
        if is_marker.sum() < 3 or len(np.unique(rest)) < 2:
            continue
        gap = np.abs(rest - value).min()
        if gap > max(4 * np.ptp(rest), 2 * spread):
            first = stretch.extremes[is_marker][0]
            yield Caveat(
                "outliers",
                f"Many samples have the value {value:g}, far from all others, and they may hide "
                f"lines. One is sample {int(first[NUMBER])}, at x = {first[X]:.12g}. If it marks a "
                f"missing reading, send the data to a new session with --missing {value:g}.",
            )


def _listed(frequencies: Reals) -> str:
    return ", ".join(f"{frequency:.6g}" for frequency in frequencies[:3])


def _of_sampling(search: Search) -> Iterator[Caveat]:
    fit = search.residual.fit
    sampling, step = fit.sampling, fit.record.step
    if sampling.is_cut:
        yield Caveat(
            "aliased",
            f"The samples are {step / 2 / sampling.nyquist:.6g} apart, so each line above "
            f"{sampling.ceiling / step:.6g} looks exactly like one below, and is reported there. "
            "To tell them apart, sample faster or at uneven times.",
        )
    elif search.doubts:
        largest = max(search.doubts, key=lambda place: abs(fit.amplitudes[place]))
        line, twin = fit.nu[largest] / step, search.doubts[largest] / step
        yield Caveat(
            "aliased",
            f"The sample times can hardly tell the line at {line:.9g} from one at {twin:.9g}, and "
            "frequency_error does not include that doubt. Add samples at other times.",
        )


def _of_band(search: Search) -> Iterator[Caveat]:
    residual, fit = search.residual, search.residual.fit
    record, sampling, size = fit.record, fit.sampling, np.abs(fit.nu)
    at_top = (size >= sampling.high) & (sampling.high < sampling.ceiling)
    at_edge = at_top | ((size <= sampling.low) & (size * record.span > _FEW_CYCLES))
    if at_edge.any():
        yield Caveat(
            "out_of_band",
            f"The line at {_listed(fit.nu[at_edge] / record.step)} is at the edge of the search, "
            "and probably lies beyond it. Use a wider band, in a new session.",
        )
    # White noise would have the same periodogram within the band as beyond it.
    is_resolved = record.n > 50 and fit.energy > 10 * fit.rounding
    if is_resolved and fit.energy / record.n > 10 * residual.power.mean():
        yield _DISAGREEING if sampling.high >= 0.99 * sampling.ceiling else _ABOVE_THE_BAND


def _of_lines(search: Search) -> Iterator[Caveat]:
    fit = search.residual.fit
    record = fit.record
    if (is_slow := np.abs(fit.nu) * record.span < _FEW_CYCLES).any():
        yield Caveat(
            "few_cycles",
            f"The record holds less than {_FEW_CYCLES} cycles of the line at "
            f"{_listed(fit.nu[is_slow] / record.step)}, so that may be a bend in the trend. "
            "Use a longer record, or a higher degree of trend in a new session.",
        )
    if search.unsteady is not None:
        yield Caveat(
            "unsteady",
            f"Near the frequency {search.unsteady / record.step:.4g} there is more than "
            "steady lines explain: one that fades or wanders, a resonance, or several too close to "
            "tell apart. Lines there are rougher than their errors say. Look at the periodogram.",
        )
    if search.is_full:
        yield Caveat(
            "too_many_lines",
            f"The search stopped with lines left to find; it takes at most {MOST_LINES}. "
            "Narrow the band with min_frequency and max_frequency, in a new session.",
        )


def of_search(search: Search, wanted_degree: int) -> Iterator[Caveat]:
    fit = search.residual.fit
    record, sampling = fit.record, fit.sampling
    is_scant = record.n < _FEW_SAMPLES or sampling.effective_n < _FEW_SAMPLES / 4
    if not len(fit.nu) and (is_scant or sampling.low >= sampling.high):
        yield TOO_FEW
        return
    if record.degree < wanted_degree:
        yield Caveat(
            "too_few_samples",
            f"The times determine a trend of degree {record.degree} at most. Add other times.",
        )
    yield from _of_sampling(search)
    yield from _of_band(search)
    yield from _of_lines(search)
