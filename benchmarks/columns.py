"""What it costs to gain columns one at a time, beside having them all from the start."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.scenes import NOISE
from benchmarks.timing import Comparison, interleave, timed
from estimator import OnlineSpice

_P, _OLD_NAMES = 1000, 9
_NAMES = [f"c{column}" for column in range(_P)]
_Samples = list[tuple[dict[str, float], float]]


def _samples() -> _Samples:
    """Each brings one new name, and has a few of the earlier ones."""
    random, samples = np.random.default_rng(0), []
    theta = random.normal(size=_P) * (random.random(_P) < 0.1)
    for new in range(_P):
        columns = [*random.permutation(new)[:_OLD_NAMES], new]
        entries = random.normal(size=len(columns))
        row = {_NAMES[i]: entry for i, entry in zip(columns, entries.tolist(), strict=True)}
        samples.append((row, entries @ theta[columns] + NOISE * random.normal()))
    return samples


def _learn(samples: _Samples, declared: list[str], sweeps: int) -> None:
    model = OnlineSpice(features=declared, sparse=True, sweeps=sweeps)
    for row, value in samples:
        model.update(row, value)
    assert (model.p, model.n) == (_P, len(samples))


def comparisons(repeats: int) -> Iterator[Comparison]:
    samples = _samples()
    for sweeps in (1, 0):
        sides = {
            name: partial(timed, partial(_learn, samples, declared, sweeps))
            for name, declared in (("growing", []), ("full", _NAMES))
        }
        times = interleave(sides, 3 * repeats)
        work = f"Growing to p = {_P:,} one column at a time, `sweeps: {sweeps}`"
        yield Comparison(work, "All columns from the start", times["growing"], times["full"], 1 / 3)
