"""A spectrum on known lines, beside the Cramér–Rao bound, and on noise that has no line."""

from collections.abc import Callable
from concurrent.futures import Executor
from itertools import repeat

import numpy as np
from scipy.signal import lfilter

from benchmarks import pages
from estimator import Spectrum, SpectrumEstimate
from estimator.arrays import Array, Reals

RUNS = 200
FREQUENCIES, SIZES = np.array([0.1013, 0.1023, 0.3141]), np.array([1, 0.5, 0.05])
_COUNT, _SPAN, _NOISE = 600, 500, 0.05
_FINE = 8  # Noise is made at so many points for each unit of x, and read at the sample times.
_QUANTITIES = ("frequency", "amplitude", "phase")


def _found(x: Reals, y: Array, top: float) -> SpectrumEstimate:
    model = Spectrum(top, dtype=y.dtype)
    model.observe(x, y)
    return model.auto()


def three_lines(seed: int) -> Reals | None:
    """For each line, its miss in frequency over the bound, and then each miss over its stated
    error. None if the count of lines is wrong."""
    rng = np.random.default_rng([0, seed])
    x, phases = rng.uniform(0, _SPAN, (_COUNT, 1)), rng.uniform(-np.pi, np.pi, 3)
    angles = 2 * np.pi * x * FREQUENCIES + phases
    lines = _found(x[:, 0], np.cos(angles) @ SIZES + rng.normal(0, _NOISE, _COUNT), 0.5).components
    if len(lines) != 3:
        return None
    slopes = 2 * np.pi * x * SIZES * np.sin(angles)
    columns = np.hstack([slopes, np.cos(angles), np.sin(angles), x, x**0])
    bounds = _NOISE * np.sqrt(np.linalg.inv(columns.T @ columns).diagonal()[:3])
    misses = np.array([[line[name] for line in lines] for name in _QUANTITIES])
    misses -= [FREQUENCIES, SIZES, phases]
    misses[2] = np.angle(np.exp(1j * misses[2]))
    errors = np.array([[line[f"{name}_error"] for line in lines] for name in _QUANTITIES])
    return np.vstack([misses[0] / bounds, misses / errors])


def _remembering(time: float) -> Callable[[Reals], Reals]:
    return lambda white: lfilter([1], [1, -np.exp(-1 / (time * _FINE))], white)


def _flicker(white: Reals) -> Reals:
    return np.fft.irfft(np.fft.rfft(white) / np.sqrt(1 + np.arange(len(white) // 2 + 1)))


_NOISES: dict[str, Callable[[Reals], Reals]] = {
    "White": lambda white: white,
    "Red: correlated over 10 units of x": _remembering(10),
    "Red: 1/f": _flicker,
    "Red: a random walk": np.cumsum,
}
# Each gives the times, which lie below 2,000, and the highest frequency.
_TIMES: dict[str, Callable[[np.random.Generator], tuple[Reals, float]]] = {
    "600 even": lambda _: (np.arange(600.0), 0.5),
    "600 uneven": lambda rng: (rng.uniform(0, _SPAN, 600), 0.5),
    "60 even": lambda _: (np.arange(60.0), 0.5),
    "300 nightly, in 4 seasons, up to 3 a day": lambda rng: (
        365 * rng.integers(4, size=300) + rng.integers(1, 200, 300) + rng.normal(0, 0.08, 300),
        3,
    ),
}


def gives_a_line(noise: str, times: str, seed: int) -> bool:
    rng = np.random.default_rng([1, seed])
    x, top = _TIMES[times](rng)
    series = _NOISES[noise](rng.normal(size=4000 * _FINE))
    y = rng.normal(size=len(x)) if noise == "White" else series[((x + 1000) * _FINE).astype(int)]
    return bool(_found(x, y, top).components)


def sections(pool: Executor, seeds: range, record: bool) -> dict[str, str]:
    """These figures are shares, so they take 200 runs however few `seeds` there are."""
    seeds = range(seeds.start, seeds.start + max(RUNS, len(seeds)))
    runs = np.array([run for run in pool.map(three_lines, seeds) if run is not None])
    in_bounds = np.sqrt(np.mean(runs[:, 0] ** 2, axis=0))
    covered = np.mean(np.abs(runs[:, 1:]) < 1.96, axis=0)
    lines = [
        (f"{size:g} at {frequency}", f"{ratio:.2f}", *(f"{share:.1%}" for share in shares))
        for size, frequency, ratio, shares in zip(
            SIZES, FREQUENCIES, in_bounds, covered.T, strict=True
        )
    ]
    headings = ("Line", "RMS error of frequency, over the bound", "95% covers: frequency")

    def share(noise: str, times: str) -> str:
        alarms = pool.map(gives_a_line, repeat(noise), repeat(times), seeds, chunksize=10)
        return f"{sum(alarms) / len(seeds):.1%}"

    alarms = [(noise, *(share(noise, times) for times in _TIMES)) for noise in _NOISES]
    return {
        "lines": f"Exactly three lines were found in {len(runs)} of {len(seeds)} runs, on "
        f"{pages.machine()}.\n\n{pages.table((*headings, 'Amplitude', 'Phase'), lines)}",
        "noise": pages.table(("Noise", *_TIMES), alarms),
    }
