"""A spectrum beside `sinusoids`, and beside the periodograms of astropy and nifty-ls."""

from collections.abc import Iterator

import nifty_ls
import numpy as np
from astropy.timeseries import LombScargle

from benchmarks.timing import Comparison, interleave, timed
from estimator import DictionarySpice, Sinusoids, Spectrum
from estimator.arrays import Reals

SAMPLES, CYCLES = 1_000_000, 100_000
"""The times span so many cycles of the highest frequency, which is 1."""
_LINES = {0.1234567: 1.0, 0.5432109: 0.3, 0.8765432: 0.03}
_POINTS = 3 * CYCLES  # Of the peers' periodograms. Both would take 5 for each cycle by default.
_MORE = 1000
_ON_A_GRID = 256  # Samples, which are enough to time `sinusoids`


def _record(rng: np.random.Generator, count: int) -> tuple[Reals, Reals]:
    """The times are in random order, which is the slowest for spreading."""
    x = rng.uniform(0, CYCLES, count)
    waves = np.cos(2 * np.pi * np.outer(x, list(_LINES)) + np.arange(len(_LINES)))
    return x, waves @ list(_LINES.values()) + rng.normal(size=count)


def _loaded(x: Reals, y: Reals) -> Spectrum:
    model = Spectrum(1)
    model.observe(x, y)
    return model


def _check(found: list[float], count: int) -> None:
    """A quick answer counts only if it is right."""
    np.testing.assert_allclose(found, list(_LINES)[:count], rtol=0, atol=0.5 / CYCLES)


def _answer(model: Spectrum) -> None:
    _check([line["frequency"] for line in model.auto().components], len(_LINES))


def _astropy(x: Reals, y: Reals) -> None:
    frequencies = np.arange(1, _POINTS + 1) / _POINTS
    power = LombScargle(x, y).power(frequencies, method="fast", assume_regular_frequency=True)
    _check([frequencies[power.argmax()]], 1)


def _nifty(x: Reals, y: Reals) -> None:
    found = nifty_ls.lombscargle(x, y, fmin=1 / _POINTS, fmax=1, Nf=_POINTS, nthreads=1)
    _check([found.freq()[found.power.argmax()]], 1)


def comparisons(repeats: int) -> Iterator[Comparison]:
    rng = np.random.default_rng(0)
    x, y = _record(rng, SAMPLES)
    grid = DictionarySpice(Sinusoids(np.linspace(0, 1, 2049)[1:]))
    running = _loaded(x, y)

    def on_the_grid() -> float:
        more = _record(rng, _ON_A_GRID)
        return timed(lambda: grid.observe(*more), _ON_A_GRID)

    def anew() -> float:
        more = _record(rng, _MORE)
        return timed(lambda: running.observe(*more)) + timed(lambda: _answer(running))

    races = [
        (
            "Spectrum: a sample",
            lambda: timed(lambda: _loaded(x, y), SAMPLES),
            "`sinusoids`, 2,048 frequencies",
            on_the_grid,
            2000,
        ),
        (
            "Spectrum: load 1e6 samples and find the lines",
            lambda: timed(lambda: _answer(_loaded(x, y))),
            "astropy's fast periodogram",
            lambda: timed(lambda: _astropy(x, y)),
            15,
        ),
        (
            "Spectrum: 1,000 more samples and a new answer",
            anew,
            "nifty-ls's periodogram",
            lambda: timed(lambda: _nifty(x, y)),
            1,
        ),
    ]
    for work, ours, beside, theirs, target in races:
        times = interleave({"ours": ours, "theirs": theirs}, repeats)
        yield Comparison(work, beside, times["ours"], times["theirs"], target)
