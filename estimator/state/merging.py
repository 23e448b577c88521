"""Adding one model's statistics to another's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimator import kernels
from estimator.errors import MergeError
from estimator.state import rewriting
from estimator.state.sums import Sums
from estimator.statistics import whole_gram

_ADDITIVE = ("n", "mass", "mass_squared", "weight", "energy", "error_energy", "error_weight")


def check_mergeable(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> None:
    """Raise MergeError, with the reason, unless models with these settings can be merged."""
    if ours["forgetting"] < 1 or theirs["forgetting"] < 1:
        raise MergeError(
            "a model with forgetting cannot be merged: the two sets of samples have no common age"
        )
    names = {*ours, *theirs}
    if ours.get("history"):  # The sums become one slice, whatever slices they had.
        names -= {"history", "history_slices"}
    if "time_unit" not in ours or "time_unit" not in theirs:  # An unstated unit contradicts none.
        names.discard("time_unit")
    if ours.get("sparse") and "features" in theirs:  # Any name can be added, or be absent.
        names -= {"features", "sparse"}
    if len(ours.get("features", ())) == theirs.get("p") and not names & {"categories", "sparse"}:
        names -= {"features", "p"}  # A frame makes a named session, but leaves a model its p.
    for name in ("features", "categories"):  # Columns are matched by name.
        if set(ours.get(name, ())) == set(theirs.get(name, ())):
            names.discard(name)
    differing = sorted(name for name in names if ours.get(name) != theirs.get(name))
    if differing:
        raise MergeError(
            f"only equal settings can be merged, and these differ in {', '.join(differing)}"
        )


def _add_between_means(model: Sums, other: Sums, weight: float, added: float) -> None:
    """Chan, Golub and LeVeque: the distance between two means counts as one more sample."""
    buffers, p = model.buffers, model.width
    if weight == 0:
        buffers.mean[:] = other.buffers.mean
        return
    distance = (other.buffers.mean - buffers.mean).sum(axis=0)
    row = distance * np.sqrt(weight * (added / (weight + added)))
    buffers.held[0, :p] = row[:p]
    buffers.cross[:] += row[:p].conj() * row[p]
    buffers.totals["energy"] += abs(row[p]) ** 2
    buffers.totals["held_count"] = 1
    rewriting.set_mean(
        buffers, buffers.mean[0], buffers.mean[1] + distance * (added / (weight + added))
    )


def add_statistics(model: Sums, other: Sums) -> None:
    """Make `model` stand for the samples of both. Neither may forget."""
    if other.used == 0:
        return
    buffers, sweeping = model.buffers, model.sweeps > 0
    weight, added = float(buffers.totals[0]["weight"]), float(other.buffers.totals[0]["weight"])
    kernels.fold(buffers, sweeping)
    buffers.gram[:, : model.width] += whole_gram(other.buffers)[:, : model.width].conj()
    buffers.cross[:] += other.buffers.cross
    for name in _ADDITIVE:
        buffers.totals[name] += other.buffers.totals[name]
    if model.has_intercept:
        _add_between_means(model, other, weight, added)
    kernels.fold(buffers, sweeping)
    if not sweeping:
        return

    # Go on from whichever running estimate suits the joint data better.
    moments, starts, objectives = model.moments(), (buffers.theta.copy(), other.buffers.theta), []
    for start in starts:
        buffers.theta[:] = start
        kernels.refresh(buffers)
        with np.errstate(over="ignore", invalid="ignore"):
            objectives.append(
                moments.objective(start[: moments.p], buffers.totals[0]["residual_energy"])
            )
    buffers.theta[:] = starts[objectives[1] < objectives[0]]
    kernels.refresh(buffers)
    rewriting.sweep(buffers, model.column_floor, model.sweeps)
