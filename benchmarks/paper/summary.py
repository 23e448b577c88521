"""Averages over Monte Carlo runs."""

from collections.abc import Sequence

import numpy as np

from benchmarks.paper.experiments import Run
from estimator.arrays import Array


def _decibels(ratio: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(ratio, 1e-30)))


class Summary:
    """NMSE, and its two parts, in dB for each method at each stage."""

    def __init__(self, stages: Sequence[int], runs: Sequence[Run]) -> None:
        self.stages = np.array(stages)
        truths = np.array([run.theta for run in runs])[:, None]
        energy = np.mean(np.sum(np.abs(truths) ** 2, axis=-1))
        self.nmse: dict[str, Array] = {}
        self.variance: dict[str, Array] = {}
        self.bias: dict[str, Array] = {}
        for name in runs[0].estimates:
            errors = np.array([run.estimates[name] for run in runs]) - truths
            self.nmse[name] = _decibels(np.sum(np.abs(errors) ** 2, axis=-1).mean(axis=0) / energy)
            self.variance[name] = _decibels(errors.var(axis=0).sum(axis=-1) / energy)
            self.bias[name] = _decibels(np.sum(np.abs(errors.mean(axis=0)) ** 2, axis=-1) / energy)
        self.seconds = {
            name: float(np.median([run.seconds[name] for run in runs])) for name in runs[0].seconds
        }

    def at(self, name: str, stage: int, curves: dict[str, Array] | None = None) -> float:
        values = (curves or self.nmse)[name]
        return float(np.interp(stage, self.stages[: len(values)], values))

    def overtakes(self, winner: str, *losers: str) -> float:
        """The stage from which `winner` stays ahead of all `losers`, interpolated; or infinity."""
        lead = np.min([self.nmse[name] for name in losers], axis=0) - self.nmse[winner]
        behind = np.flatnonzero(lead <= 0)
        if not len(behind):
            return float(self.stages[0])
        if behind[-1] == len(lead) - 1:
            return np.inf
        around = slice(behind[-1], behind[-1] + 2)
        return float(np.interp(0, lead[around], self.stages[around]))

    def spread(self, names: Sequence[str], first: int, last: int = 1000) -> float:
        """The widest distance between these curves over a range of stages."""
        stages = self.stages[(self.stages >= first) & (self.stages <= last)]
        return max(float(np.ptp([self.at(name, stage) for name in names])) for stage in stages)
