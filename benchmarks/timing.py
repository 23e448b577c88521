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


@dataclass
class Comparison:
    work: str
    beside: str
    ours: Times
    theirs: Times
    target: float
    errors: tuple[float, float] | None = None
    """Ours and theirs, in dB, on the same samples."""

    HEADINGS = ("Work", "Ours", "Beside", "Theirs", "Speed ratio (range)", "Target", "Met")

    def row(self) -> list[str]:
        ratios = [theirs / ours for ours, theirs in zip(self.ours, self.theirs, strict=True)]
        middle = statistics.median(ratios)

        def spell(ratio: float) -> str:
            return f"{ratio:.0%}" if self.target < 1 else f"{float(f'{ratio:.3g}'):g}×"

        errors = [f", {error:.1f} dB" for error in self.errors] if self.errors else ["", ""]
        return [
            self.work,
            median(self.ours) + errors[0],
            self.beside,
            median(self.theirs) + errors[1],
            f"{spell(middle)} ({spell(min(ratios))} to {spell(max(ratios))})",
            spell(self.target),
            "yes" if middle >= self.target else "**no**",
        ]
