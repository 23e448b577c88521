"""A theta that moves: `window=auto`, the best `forgetting` in hindsight, and river."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from river import drift, linear_model, optim

from benchmarks import pages
from estimator import OnlineSpice
from tests.drifts import DRIFTS, drifting
from tests.faults import NOISE, Stream

_FORGETTING = (0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.997, 0.998, 0.999, 0.9995, 1.0)
_STILL_RUNS = 7  # For each seed


@dataclass
class Run:
    error: float
    samples: int
    forgetting: dict[str, float]
    river: dict[str, float]


def _fed(stream: Stream, **options: Any) -> OnlineSpice:
    model = OnlineSpice(stream.rows.shape[1], sweeps=0, **options)
    model.update(stream.rows, stream.values)
    return model


def _bayesian(smoothing: float | None) -> Any:
    return linear_model.BayesianLinearRegression(beta=NOISE**-2, smoothing=smoothing)


def _river(stream: Stream) -> dict[str, float]:
    """Its linear models that follow drift: by a constant step, by smoothing, and by restarting."""
    models = {
        f"SGD, rate {rate}": linear_model.LinearRegression(optim.SGD(rate), intercept_lr=0)
        for rate in (0.001, 0.002, 0.005, 0.01)
    }
    models |= {f"Bayesian, smoothing {s}": _bayesian(s) for s in (0.97, 0.99, 0.997)}
    restarting, detector = _bayesian(None), drift.ADWIN()
    samples = [(dict(enumerate(row)), y) for row, y in zip(stream.rows, stream.values, strict=True)]
    for row, y in samples:
        for model in models.values():
            model.learn_one(row, y)
        before = detector.estimation
        detector.update(abs(y - restarting.predict_one(row)))
        if detector.drift_detected and detector.estimation > before:
            restarting, detector = _bayesian(None), drift.ADWIN()
        restarting.learn_one(row, y)
    models["Bayesian, restarted by ADWIN"] = restarting
    units = [dict(enumerate(row)) for row in np.eye(len(stream.theta))]
    return {
        name: stream.error(np.array([model.predict_one(unit) for unit in units]))
        for name, model in models.items()
    }


def run_drift(name: str, seed: int) -> Run:
    stream = drifting(name, seed)
    found = _fed(stream, history=True).auto(window="auto")
    fixed = {f"{f:g}": stream.error(_fed(stream, forgetting=f).auto().theta) for f in _FORGETTING}
    return Run(stream.error(found.theta), found.n_used, fixed, _river(stream))


def keeps_all(seed: int) -> bool:
    stream = drifting("Still", seed)
    return _fed(stream, history=True).ls(window="auto").n_used == len(stream.values)


def _decibels(errors: Sequence[float]) -> str:
    return f"{10 * np.log10(np.mean(errors)):z.1f}".replace("-", "−")


def _best(runs: Sequence[dict[str, float]]) -> str:
    name = min(
        runs[0], key=lambda name: np.nan_to_num(np.mean([r[name] for r in runs]), nan=np.inf)
    )
    return f"{_decibels([run[name] for run in runs])} ({name})"


def sections(pool: Executor, seeds: range, _record: bool) -> dict[str, str]:
    rows = []
    for name in DRIFTS:
        runs = list(pool.map(partial(run_drift, name), seeds))
        ours = (
            _decibels([run.error for run in runs]),
            f"{np.median([r.samples for r in runs]):,.0f}",
        )
        fixed, unchanged = [r.forgetting for r in runs], [r.forgetting["1"] for r in runs]
        rows.append(
            [name, *ours, _best(fixed), _decibels(unchanged), _best([r.river for r in runs])]
        )
    kept = list(pool.map(keeps_all, range(seeds.start, seeds.start + _STILL_RUNS * len(seeds))))
    headings = "`window=auto`", "Its median length", "Best `forgetting`", "None", "Best of river"
    return {
        "run": f"{len(seeds)} seeds for each row, on {pages.machine()}; river {version('river')}.",
        "drift": pages.table(("θ", *headings), rows),
        "still": f"On a still stream it kept the whole history in {sum(kept)} of {len(kept)} runs.",
    }
