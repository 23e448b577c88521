"""The estimator in process, beside its peers."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cvxpy
import numpy as np
from matplotlib.figure import Figure
from numba import njit
from scipy.linalg.blas import dsyrk
from skglm.experimental import SqrtLasso
from sklearn.linear_model import LassoCV

from benchmarks import peers
from benchmarks.scenes import decibels, scene
from benchmarks.timing import Comparison, Times, interleave, median, timed
from estimator import Estimate, OnlineSpice
from estimator.arrays import Array
from estimator.solvers.exact import exact

STREAM = 8000


def _race(
    sides: dict[str, tuple[Callable[[], Array], int]], repeats: int
) -> tuple[dict[str, Times], dict[str, Array]]:
    """Each side's seconds for each of its units of work, and its estimate."""
    estimates: dict[str, Array] = {}

    def once(name: str) -> float:
        run, units = sides[name]
        return timed(lambda: estimates.update({name: run()}), units)

    return interleave({name: partial(once, name) for name in sides}, repeats), estimates


def _recursions(
    work: str,
    data: tuple[Array, Array, Array],
    rivals: dict[str, tuple[peers.Learner, int, float]],
    repeats: int,
) -> Iterator[Comparison]:
    rows, values, theta = data
    for name, (learner, count, target) in rivals.items():
        sides = {peers.OURS: (peers.ours(rows, values), len(rows))}
        sides[name] = learner(rows[:count], values[:count]), count
        times, estimates = _race(sides, repeats)
        level = peers.ours(rows[:count], values[:count])()
        errors = decibels(level, theta), decibels(estimates[name], theta)
        yield Comparison(
            work, f"{name}, n = {count:,}", times[peers.OURS], times[name], target, errors
        )


def _bulk(repeats: int) -> Comparison:
    rows, values, _ = scene(STREAM)
    sides = {
        "ours": lambda: timed(lambda: OnlineSpice(500, sweeps=0).update(rows, values), STREAM),
        "syrk": lambda: timed(lambda: dsyrk(1.0, rows.T), STREAM),
    }
    times = interleave(sides, 3 * repeats)
    return Comparison("Bulk load, `sweeps: 0`", "BLAS syrk", times["ours"], times["syrk"], 0.7)


def _robust(seen: int, repeats: int) -> Comparison:
    """On clean data, where no sample is saved by being set aside. Eight sources take turns."""
    rows, values, _ = scene(seen + STREAM)
    sources = [f"device-{turn % 8}" for turn in range(len(rows))]

    def per_sample(robust: bool) -> float:
        model = OnlineSpice(500, robust=robust)
        model.update(rows[:seen], values[:seen], source=sources[:seen])
        rest = rows[seen:], values[seen:]
        return timed(lambda: model.update(*rest, source=sources[seen:]), STREAM)

    sides = {"robust": partial(per_sample, True), "plain": partial(per_sample, False)}
    times = interleave(sides, 3 * repeats)
    work = f"A robust sample, numbers {seen + 1:,} to {seen + STREAM:,}"
    return Comparison(work, "A plain one", times["robust"], times["plain"], 1 / 1.3)


def _skglm(rows: Array, values: Array) -> Callable[[], Array]:
    norms = np.linalg.norm(rows, axis=0)
    columns = np.asfortranarray(rows / norms)
    # Its default tolerance brings J within about 1e-7 of the optimum, which ours certifies.
    solver = SqrtLasso(alpha=len(rows) ** -0.5, fit_intercept=False)
    return lambda: solver.fit(columns, values).coef_ / norms


def _cvxpy(rows: Array, values: Array) -> Callable[[], Array]:
    weights = np.linalg.norm(rows, axis=0) / np.sqrt(len(rows))

    def run() -> Array:
        theta = cvxpy.Variable(rows.shape[1])
        cost = cvxpy.norm2(values - rows @ theta) + weights @ cvxpy.abs(theta)
        cvxpy.Problem(cvxpy.Minimize(cost)).solve()
        return np.asarray(theta.value)

    return run


def _from_a_copy(model: OnlineSpice) -> Estimate:
    return exact(model.unfolded(detached=True), model.theta)


def _exact(
    n: int, name: str, peer: peers.Learner, repeats: int, copying: bool = False
) -> Comparison:
    """Over five draws of the scene, as both solvers' times vary with the draw."""
    models, solvers = [], []
    for seed in range(5):
        rows, values, theta = scene(n, seed=seed)
        models.append(OnlineSpice(500))
        models[-1].update(rows, values)
        solvers.append(peer(rows, values))
    ours = _from_a_copy if copying else OnlineSpice.exact
    sides: dict[str, tuple[Callable[[], Array], int]] = {
        "ours": (lambda: np.array([ours(model).theta for model in models]), 5),
        name: (lambda: np.array([solve() for solve in solvers]), 5),
    }
    with warnings.catch_warnings(action="ignore"):
        times, found = _race(sides, repeats)
    errors = decibels(found["ours"], theta), decibels(found[name], theta)
    work = f"`exact`, n = {n:,}" + (", from a copy as in the service" if copying else "")
    return Comparison(work, name, times["ours"], times[name], 10, errors)


def _auto(n: int, target: float, repeats: int) -> Comparison:
    """Over three draws. The session has its statistics already; LassoCV starts from the samples."""
    draws = [scene(n, seed=seed) for seed in range(3)]
    models = [OnlineSpice(500, sweeps=0) for _ in draws]
    for model, (rows, values, _) in zip(models, draws, strict=True):
        model.update(rows, values)
    peer = LassoCV(fit_intercept=False)
    sides: dict[str, tuple[Callable[[], Array], int]] = {
        "ours": (lambda: np.array([model.auto().theta for model in models]), 3),
        "peer": (lambda: np.array([peer.fit(*draw[:2]).coef_ for draw in draws]), 3),
    }
    with warnings.catch_warnings(action="ignore"):
        times, found = _race(sides, repeats)
    errors = decibels(found["ours"], draws[0][2]), decibels(found["peer"], draws[0][2])
    work = f"`auto`, n = {n:,}"
    return Comparison(work, "scikit-learn LassoCV", times["ours"], times["peer"], target, errors)


def comparisons(repeats: int) -> Iterator[Comparison]:
    yield from _recursions("Recursion, a sample", scene(STREAM), peers.PEERS, repeats)
    rival = {peers.TRANSCRIPTION: (peers.transcription, 100, 40.0)}
    yield from _recursions("Complex, p = 1,024", scene(STREAM, 1024, complex), rival, repeats)
    yield _bulk(repeats)
    yield _robust(0, repeats)
    yield _robust(2000, repeats)
    for n in (250, 1000):
        for copying in (False, True):
            yield _exact(n, "skglm SqrtLasso", _skglm, repeats, copying)
    yield _exact(100, "cvxpy", _cvxpy, repeats)
    yield _auto(250, 2, repeats)
    yield _auto(20_000, 20, repeats)


@njit
def _multiply_often(steps: Array, columns: Array, times: int) -> None:
    for _ in range(times):
        columns[0] = np.dot(steps, columns)


def _beside_blas(repeats: int) -> tuple[str, str]:
    """What no arrangement of the recursion can skip: updating Γ, and reading the moving columns."""
    rows, values, _ = scene(STREAM)
    ours = peers.ours(rows, values)
    moving = np.count_nonzero(ours())
    steps, columns = np.full(moving, 1 / moving), rows[:moving].copy()
    sides = {
        "ours": partial(timed, ours, STREAM),
        "syrk": partial(timed, partial(dsyrk, 1.0, rows.T), STREAM),
        "gemv": partial(timed, partial(_multiply_often, steps, columns, STREAM), STREAM),
    }
    times = interleave(sides, repeats)
    share = np.median(np.add(times["syrk"], times["gemv"]) / times["ours"])
    return (
        f"BLAS alone for a sample at p = 500: `syrk`, and `gemv` on {moving} moving columns",
        f"{median(times['syrk'])} and {median(times['gemv'])}, or {share:.0%} of our sample",
    )


def growth(repeats: int) -> Iterator[tuple[str, str]]:
    yield _beside_blas(repeats)

    def further(model: OnlineSpice, rows: Array, values: Array) -> float:
        return timed(lambda: model.update(rows, values), len(rows))

    sides: dict[str, Callable[[], float]] = {}
    for p, seen, count in (
        (50, 8000, 8000),
        (500, 8000, 2048),
        (500, 80_000, 2048),
        (4096, 4096, 128),
    ):
        rows, values, _ = scene(seen + count * (repeats + 1), p)
        model = OnlineSpice(p)
        model.update(rows[:seen], values[:seen])
        parts = zip(*(np.split(array[seen:], repeats + 1) for array in (rows, values)), strict=True)
        label = f"A sample at p = {p:,}, after {seen:,} samples"
        sides[label] = lambda model=model, parts=parts: further(model, *next(parts))  # type: ignore[misc]
    for label, times in interleave(sides, repeats).items():
        yield label, median(times)


def plot_error_against_time(file: Path) -> None:
    rows, values, theta = scene(STREAM)
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots()
    learners = {peers.OURS: peers.ours} | {name: peer[0] for name, peer in peers.PEERS.items()}
    for name, learner in learners.items():
        seconds, errors = [], []
        for count in (125, 250, 500, 1000, 2000, 4000, 8000):
            run = learner(rows[:count], values[:count])
            seconds.append(timed(lambda run=run: errors.append(decibels(run(), theta))))  # type: ignore[misc]  # noqa: B023
            if seconds[-1] > 8:
                break
        axes.semilogx(seconds, errors, "o-", label=name, linewidth=3 if name == peers.OURS else 1.5)
    axes.set(xlabel="Seconds", ylabel="NMSE, dB", title="p = 500; points at n = 125, 250, 500, …")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(file, dpi=100)
