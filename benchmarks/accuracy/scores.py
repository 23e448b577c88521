"""One run of a scene or a table: every method's error, and how honest `auto` was."""

from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy import peers
from benchmarks.accuracy.scenes import Scene
from benchmarks.accuracy.tables import Table
from estimator import AutoEstimate, Estimate, OnlineSpice
from estimator.arrays import Array

OURS = ("auto", "online", "exact", "refit", "ls")
ORACLE = "Told the support"
_NEW_SAMPLES = 300


@dataclass
class Run:
    errors: dict[str, float]
    """Mean squares: of predictions on a table, and of their noiseless part on a scene."""
    warnings: dict[str, set[str]]
    coverage: float
    """The share of new samples within the 95% intervals of `auto`."""
    signal: float = 1.0
    is_sure_and_real: tuple[bool, ...] = ()
    """For each coefficient with a probability above 0.95, whether it is not zero."""
    has_true_support: bool = False


def _estimates(rows: Array, values: Array, intercept: bool) -> dict[str, Estimate]:
    model = OnlineSpice(rows.shape[1], rows.dtype, intercept)
    model.update(rows, values)
    return {name: getattr(model, name)() for name in OURS}


def _codes(estimates: dict[str, Estimate]) -> dict[str, set[str]]:
    return {name: {warning.code for warning in e.warnings} for name, e in estimates.items()}


def _coverage(estimate: Estimate, rows: Array, values: Array) -> float:
    assert isinstance(estimate, AutoEstimate)
    lower, upper = (bound.view(float) for bound in estimate.interval(rows))
    parts = np.ascontiguousarray(values).view(float)
    return float(np.mean((lower <= parts) & (parts <= upper)))


def _told_the_support(rows: Array, values: Array, theta: Array, noise: float) -> Array:
    """Least squares on the true support, with the best ridge where the support is large."""
    support, found = np.flatnonzero(theta), np.zeros_like(theta)
    columns = rows[:, support]
    ridge = noise**2 / np.mean(np.abs(theta[support]) ** 2) * (len(support) > len(rows) / 2)
    gram = columns.conj().T @ columns + ridge * np.eye(len(support))
    found[support] = np.linalg.solve(gram, columns.conj().T @ values)
    return found


def run_scene(scene: Scene, seed: int) -> Run:
    draw = scene.draw(seed, _NEW_SAMPLES)
    rows, values = draw.rows[: scene.n], draw.values[: scene.n]
    estimates = _estimates(rows, values, intercept=False)
    thetas = {name: estimate.theta for name, estimate in estimates.items()}
    thetas |= {name: peers.fit(name, rows, values, False)[0] for name in peers.PEERS}
    thetas[ORACLE] = _told_the_support(rows, values, draw.theta, draw.noise)
    auto = estimates["auto"]
    assert isinstance(auto, AutoEstimate)
    return Run(
        errors={name: draw.energy(theta - draw.theta) for name, theta in thetas.items()},
        warnings=_codes(estimates),
        coverage=_coverage(auto, draw.rows[scene.n :], draw.values[scene.n :]),
        signal=draw.energy(draw.theta),
        is_sure_and_real=tuple(draw.theta[auto.probability > 0.95] != 0),
        has_true_support=np.array_equal(auto.support, np.flatnonzero(draw.theta)),
    )


def run_table(table: Table, seed: int) -> Run:
    (rows, values), (new_rows, new_values) = table.split(seed)
    estimates = _estimates(rows, values, intercept=True)
    fits = {name: (estimate.theta, estimate.intercept) for name, estimate in estimates.items()}
    fits |= {name: peers.fit(name, rows, values, True) for name in peers.PEERS}
    errors = {
        name: float(np.mean((new_rows @ theta + intercept - new_values) ** 2))
        for name, (theta, intercept) in fits.items()
    }
    return Run(errors, _codes(estimates), _coverage(estimates["auto"], new_rows, new_values))


def is_empty_on_noise(shape: tuple[int, int], seed: int) -> bool:
    rng = np.random.default_rng([seed, *shape])
    model = OnlineSpice(shape[1], sweeps=0)
    model.update(rng.normal(size=shape), rng.normal(size=shape[0]))
    return not model.auto().theta.any()
