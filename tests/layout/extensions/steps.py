"""A new kind of model, with no Γ and no fixed p: the mean of y on each step of x."""

from types import MappingProxyType
from typing import Literal

import numpy as np

from estimator.dictionaries.declaration import Count, KindSettings
from estimator.models.interface import Model, Spec
from estimator.solvers import Estimate, Solver
from estimator.state.manifest import Saved


class StepsSettings(KindSettings):
    kind: Literal["steps"]
    width: Count


class Steps(Model):
    def __init__(self, settings, sums):
        self._settings, self.sums = settings, sums  # For each step: its count, and its sum of y

    @property
    def n(self):
        return int(self.sums[:, 0].sum())

    @property
    def settings(self):
        return self._settings

    def _add(self, steps, rows):
        self.sums = np.pad(self.sums, ((0, max(steps.max() + 1 - len(self.sums), 0)), (0, 0)))
        np.add.at(self.sums, steps, rows)

    def absorb(self, inputs, values, weights, sources):
        steps = np.clip(inputs // self.settings["dictionary"]["width"], 0, 999).astype(int)
        self._add(steps, np.column_stack([np.ones(len(values)), values]))

    def snapshot(self, solver):
        return self.sums.copy()

    def merge(self, other):
        self._add(np.arange(len(other.sums)), other.sums)

    def saved(self):
        return Saved({}, {"sums": self.sums})


def means(sums, budget):
    theta, n = sums[:, 1] / np.maximum(sums[:, 0], 1), int(sums[:, 0].sum())
    return Estimate(name="means", n=n, theta=theta, intercept=0.0, noise_std=0.0, objective=0.0)


class StepsSpec(Spec):
    kind = "steps"
    Settings = StepsSettings
    solvers = MappingProxyType({"means": Solver("means", means)})
    work_per_sample, state_bytes = 100, 16_000

    def create(self):
        return Steps(self.settings, np.zeros((1, 2)))

    def load(self, manifest, archive, trusted):
        return Steps(self.settings, archive.read("sums", self.state_bytes).copy())

    def predict(self, estimate, inputs, weights, history, level):
        return estimate.theta[None, (inputs // self.settings["dictionary"]["width"]).astype(int)]

    def work_per_prediction(self, with_interval):
        return 100

    def memory_bytes(self, max_sources):
        return self.state_bytes
