"""Interleaved repeats, so that a noisy neighbour slows both sides of a ratio alike."""

import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

Times = list[float]


def timed(work: Callable[[], object], units: int = 1) -> float:
    started = time.perf_counter()
    work()
    return (time.perf_counter() - started) / units


def interleave(sides: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, Times]:
    """Each side returns its seconds for one unit of work. The first round only warms up."""
    rounds = [{name: side() for name, side in sides.items()} for _ in range(repeats + 1)]
    return {name: [found[name] for found in rounds[1:]] for name in sides}


def duration(seconds: float) -> str:
    unit, size = next(((u, s) for u, s in (("s", 1), ("ms", 1e-3)) if seconds >= s), ("µs", 1e-6))
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def median(times: Sequence[float]) -> str:
    return duration(statistics.median(times))


def verdict(target: str, is_met: bool) -> str:
    """For the terminal only: the docs give figures, and no targets."""
    return f"target {target}: {'met' if is_met else 'MISSED'}"


@dataclass
class Comparison:
    work: str
    beside: str
    ours: Times
    theirs: Times
    target: float
    errors: tuple[float, float] | None = None
    """Ours and theirs, in dB, on the same samples."""

    HEADINGS = ("Work", "Ours", "Beside", "Theirs", "Speed ratio (range)")

    @property
    def _ratios(self) -> list[float]:
        return [theirs / ours for ours, theirs in zip(self.ours, self.theirs, strict=True)]

    @property
    def ratio(self) -> float:
        return statistics.median(self._ratios)

    def _spell(self, ratio: float) -> str:
        return f"{ratio:.0%}" if self.target < 1 else f"{float(f'{ratio:.3g}'):,g}×"

    @property
    def verdict(self) -> str:
        return verdict(self._spell(self.target), self.ratio >= self.target)

    def row(self) -> list[str]:
        errors = [f", {error:.1f} dB" for error in self.errors] if self.errors else ["", ""]
        middle, low, high = map(self._spell, (self.ratio, min(self._ratios), max(self._ratios)))
        return [
            self.work,
            median(self.ours) + errors[0],
            self.beside,
            median(self.theirs) + errors[1],
            f"{middle} ({low} to {high})",
        ]


@dataclass
class Measure:
    """A figure with no peer beside it."""

    name: str
    result: str
    verdict: str = ""

    HEADINGS = ("Measure", "Result")

    def row(self) -> list[str]:
        return [self.name, self.result]
