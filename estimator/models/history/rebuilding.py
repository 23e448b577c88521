"""Between a model's running statistics and the slices of its past."""

from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np

from estimator import kernels
from estimator.kernels.buffers import Buffers, allocate
from estimator.models.history.scatter import Scatter
from estimator.models.history.timeline import Timeline
from estimator.state import rewriting
from estimator.statistics import joint_gram, whole_gram

if TYPE_CHECKING:
    from estimator.models.recursion import Recursion

_SWEEPS = 300  # A count and not a time, so that every replica ends at the same theta


def enter_merged(timeline: Timeline, model: "Recursion") -> None:
    """Make all that `model` holds the newest slice."""
    buffers, totals = model.buffers, model.buffers.totals[0]
    joint = joint_gram(whole_gram(buffers)[:, : model.width], buffers.cross, totals["energy"])
    scatter = Scatter.of_joint(model.used, float(totals["weight"]), buffers.mean.copy(), joint)
    if model.sweeps:
        energy = (model.prequential_rmse or 0.0) ** 2 * scatter.weight
    else:  # It has kept no errors.
        guess, mean = model.monitor.guess, buffers.mean[0]
        with np.errstate(all="ignore"):
            energy = scatter.residual_energy(guess, mean[-1] - mean[:-1] @ guess)
    timeline.take_merged(model.n, model.discarded, scatter, float(np.fmin(energy, 1e290)))


def _fill(buffers: Buffers, scatter: Scatter, sweeping: bool) -> None:
    rewriting.clear(buffers)
    joint, totals = scatter.joint(), buffers.totals[0]
    buffers.gram[:, : len(joint) - 1], buffers.cross[:] = joint[:-1, :-1].conj(), joint[:-1, -1]
    totals["n"] = totals["mass"] = totals["mass_squared"] = scatter.n
    totals["weight"], totals["energy"] = scatter.weight, joint[-1, -1].real
    rewriting.set_mean(buffers, *scatter.mean)
    kernels.fold(buffers, sweeping)


def discard(model: "Recursion", timeline: Timeline, first: int, last: int) -> None:
    """Add up what is left, as subtracting a wild sample would leave no digit of the others."""
    timeline.discard(first, last)
    left = reduce(add, (each.scatter for each in timeline.slices()), timeline.nothing())
    model.discarded += model.used - left.n
    swept = model.buffers if model.sweeps else allocate(model.width, model.dtype, sweeping=True)
    _fill(swept, left, sweeping=True)
    if left.n:
        rewriting.sweep(swept, model.column_floor, _SWEEPS)
    theta = swept.theta
    intercept = (swept.mean[0, -1] - swept.mean[0, :-1] @ theta).item()

    # Discarded samples had misled every prediction after them, and the fit of any earlier discard.
    with np.errstate(all="ignore"):
        timeline.score_again(min(timeline.discards)[0], theta, intercept)
    if model.sweeps:
        totals, spans = model.buffers.totals[0], timeline.spans()
        totals["error_weight"] = left.weight
        totals["error_energy"] = min(sum(span.error_energy for span in spans), 1e290)
    else:
        _fill(model.buffers, left, sweeping=False)
    model.monitor.start_afresh(theta)
    if model.screening:
        model.screening.discard(first, last, np.append(theta, intercept))
