"""One Monte Carlo run of each experiment."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from estimator import Fourier2d, OnlineLasso, OnlineRLS, OnlineSpice, Sinusoids
from estimator.arrays import Array

P, NOISE = 500, 0.1
SPICE, EXACT, REFIT, AUTO = "OL-SPICE", "exact", "refit", "auto"
SOLVED = (EXACT, REFIT, AUTO)
LASSO, TOLD_LASSO, RLS, ORACLE = "OL-LASSO", "OL-LASSO*", "OL-RLS", "OL-RLS*"
DOUBLED_LASSO, ADJUSTED_LASSO = "OL-LASSO, 2λ", "OL-LASSO, λ/100"
SPICE_10, SPICE_100 = "OL-SPICE, L = 10", "OL-SPICE, L = 100"

COUNTS = (
    *(21, 40, 60, 80, 100, 120, 150, 175, 200, 250, 300, 350, 375, 400, 450, 500),
    *(550, 600, 700, 750, 800, 900, 1000, 1500, 2000, 3000, 5000, 10_000),
)
QUICK_COUNTS = (21, 100, 250, 400, 600, 1000)
SNRS = (0, 5, 10, 15, 20, 25, 30, 35, 40)
RADAR_COUNTS = (64, 128, 256, 512, 1024)

Model = OnlineSpice | OnlineLasso | OnlineRLS


@dataclass
class Run:
    theta: Array
    estimates: dict[str, list[Array]]
    """For each method, one at each stage. A costly method may stop early."""
    seconds: dict[str, float]
    """For each sample; for the solved estimates, for each solve."""


def _competitors(p: int, noise: float, dtype: type = float) -> dict[str, Model]:
    return {
        SPICE: OnlineSpice(p, dtype),
        LASSO: OnlineLasso(p, _penalty(p, 1), dtype),
        TOLD_LASSO: OnlineLasso(p, _penalty(p, np.sqrt(2) * noise), dtype),
        RLS: OnlineRLS(p, 1.0, dtype=dtype),
    }


def _penalty(p: int, factor: float) -> Callable[[int], float]:
    return lambda n: factor * float(np.sqrt(n * np.log(p)))


def _stream(
    models: dict[str, Model],
    rows: Array,
    values: Array,
    theta: Array,
    counts: Sequence[int],
    dictionary: Sinusoids | None = None,
) -> Run:
    run = Run(theta, {name: [] for name in (*models, *SOLVED)}, {})
    for name, model in models.items():
        spent = dict.fromkeys((name, *SOLVED), 0.0)
        for count in counts:
            if count > 1000 and name in (SPICE_10, SPICE_100):
                break
            started = time.perf_counter()
            model.update(rows[model.n : count], values[model.n : count])
            spent[name] += time.perf_counter() - started
            run.estimates[name].append(model.theta)
            if name == SPICE and isinstance(model, OnlineSpice):
                if dictionary:
                    model.group_size = dictionary.group_size(is_complex=False)
                    model.least_distinctness = dictionary.least_distinctness
                for solver in SOLVED:
                    started = time.perf_counter()
                    run.estimates[solver].append(model.solve(solver).theta)
                    spent[solver] += time.perf_counter() - started
        run.seconds[name] = spent[name] / model.n
        if name == SPICE:
            run.seconds |= {solver: spent[solver] / len(counts) for solver in SOLVED}
    return run


def _three_terms(indices: Sequence[int], values: Sequence[float] | Array = (1, 1, 3)) -> Array:
    theta = np.zeros(P)
    theta[list(indices)] = values
    return theta


def _with_sweeps_and_oracle(theta: Array) -> dict[str, Model]:
    return _competitors(P, NOISE) | {
        SPICE_10: OnlineSpice(P, sweeps=10),
        SPICE_100: OnlineSpice(P, sweeps=100),
        ORACLE: OnlineRLS(P, 0.0, np.flatnonzero(theta)),
    }


def _gaussian(
    rng: np.random.Generator, theta: Array, models: dict[str, Model], counts: Sequence[int]
) -> Run:
    rows = rng.normal(size=(counts[-1], P))
    return _stream(models, rows, rows @ theta + NOISE * rng.normal(size=len(rows)), theta, counts)


def sparse(rng: np.random.Generator, counts: Sequence[int]) -> Run:
    theta = _three_terms((9, 19, 139))
    doubled = {DOUBLED_LASSO: OnlineLasso(P, _penalty(P, 2))}
    return _gaussian(rng, theta, _with_sweeps_and_oracle(theta) | doubled, counts)


def dense(rng: np.random.Generator, counts: Sequence[int]) -> Run:
    return _gaussian(rng, 1.0 * (np.arange(P) < 50), _competitors(P, NOISE), counts)


def random(rng: np.random.Generator, counts: Sequence[int]) -> Run:
    theta = _three_terms((9, 19, 139), rng.normal(size=3))
    return _gaussian(rng, theta, _competitors(P, NOISE), counts)


def snr(rng: np.random.Generator, _: Sequence[int]) -> Run:
    """The stages are SNRS, each at n = 250."""
    theta, rows, noise = _three_terms((9, 19, 139)), rng.normal(size=(250, P)), rng.normal(size=250)
    runs = [
        _stream(_competitors(P, level), rows, rows @ theta + level * noise, theta, [250])
        for level in 10 ** (-np.array(SNRS) / 20)
    ]
    estimates = {name: [run.estimates[name][0] for run in runs] for name in runs[0].estimates}
    return Run(theta, estimates, {})


def sinusoids(rng: np.random.Generator, counts: Sequence[int]) -> Run:
    """ω = 0, π/250, …, with the sines of lines 10, 20 and 140 present."""
    dictionary = Sinusoids(np.arange(250) / 500)
    rows = dictionary.rows(np.arange(1.0, counts[-1] + 1), is_complex=False)
    theta = _three_terms((19, 39, 279))
    values = rows @ theta + NOISE * rng.normal(size=len(rows))
    return _stream(_with_sweeps_and_oracle(theta), rows, values, theta, counts, dictionary)


def radar(rng: np.random.Generator, counts: Sequence[int]) -> Run:
    """Ten unit scatterers, seen at the 1,024 discrete frequencies in random order."""
    theta, noise = np.zeros(1024, complex), 10 ** (-25 / 20)
    theta[rng.choice(1024, 10, replace=False)] = 1
    angles = np.column_stack(np.divmod(rng.permutation(1024), 32)) / 32
    rows = Fourier2d((32, 32)).rows(angles, is_complex=True)
    values = rows @ theta + noise / np.sqrt(2) * rng.normal(size=2048).view(complex)
    models = _competitors(1024, noise, complex)
    del models[LASSO]
    models[ADJUSTED_LASSO] = OnlineLasso(1024, _penalty(1024, 0.01), complex)
    return _stream(models, rows, values, theta, counts)
