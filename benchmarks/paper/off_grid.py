"""The paper's sinusoids, with their frequencies moved off its grid.

No theta on the grid is the true one then, so the error is that of the fitted signal.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import pages
from benchmarks.paper.experiments import NOISE
from estimator import DictionarySpice, Sinusoids, Spectrum
from estimator.arrays import Reals

_GRID = np.arange(250) / 500
_POINTS, _SIZES = np.array([9, 19, 139]), np.array([1, 1, 3])
_STYLES = {
    "OL-SPICE, lines on its grid": ("#d55e00", ":"),
    "OL-SPICE": ("#d55e00", "-"),
    "spectrum": ("#0072b2", "-"),
}
_TABULATED = (100, 250, 500, 1000, 10_000)


def run(seed: int, counts: Sequence[int]) -> Reals:
    """The NMSE of each method's signal over the samples so far, in a row for each count."""
    rng, x = np.random.default_rng([6, seed]), np.arange(1.0, counts[-1] + 1)
    moved = _GRID[_POINTS] + rng.uniform(-0.5, 0.5, 3) * _GRID[1]
    on, off = (np.sin(2 * np.pi * np.outer(x, f)) @ _SIZES for f in (_GRID[_POINTS], moved))
    noise, rows = NOISE * rng.normal(size=len(x)), Sinusoids(_GRID).rows(x, is_complex=False)
    lucky, gridded = DictionarySpice(Sinusoids(_GRID)), DictionarySpice(Sinusoids(_GRID))
    spectrum, errors = Spectrum(0.5, trend=0), []
    for count in counts:
        new = slice(spectrum.n, count)
        for model, signal in ((lucky, on), (gridded, off), (spectrum, off)):
            model.observe(x[new], signal[new] + noise[new])
        fits = [rows[:count] @ model.theta for model in (lucky, gridded)]
        truths = np.array([on, off, off])[:, :count]
        misses = np.array([*fits, spectrum.auto().predict(x[:count])]) - truths
        errors.append((misses**2).sum(axis=1) / (truths**2).sum(axis=1))
    return np.array(errors)


def report(folder: Path, counts: Sequence[int], runs: Sequence[Reals]) -> str:
    """Draw the figure, and return the table."""
    levels = 10 * np.log10(np.mean(runs, axis=0))
    figure = Figure(figsize=(8, 3.7), layout="constrained")
    axes = figure.subplots()
    for (name, (colour, style)), curve in zip(_STYLES.items(), levels.T, strict=True):
        axes.plot(counts, curve, color=colour, linestyle=style, label=name)
    axes.set(xlabel="n", ylabel="NMSE of the signal, dB", xscale="log")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.suptitle("Sinusoids off the grid")
    figure.savefig(folder / "paper-sinusoids-off-grid.png", dpi=90)
    rows = [
        (f"{count:,}", *(f"{level:.1f}" for level in row))
        for count, row in zip(counts, levels, strict=True)
        if count in _TABULATED
    ]
    return pages.table(("n", *_STYLES), rows)
