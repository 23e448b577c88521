"""Moving a model's columns, and adding some that were zero in every sample so far. Both are exact.

An *order* gives, for each new column, the old column that it takes, or ZERO.
"""

import copy
from typing import TYPE_CHECKING

import numpy as np

from estimator import kernels
from estimator.arrays import Array, Indices
from estimator.kernels.buffers import Buffers, allocate
from estimator.kernels.records import NEVER, Screen
from estimator.models.history.timeline import Timeline
from estimator.models.monitor import Monitor
from estimator.models.screen import new_screen

if TYPE_CHECKING:
    from estimator.models.recursion import Recursion

ZERO = -1


def _gathered(array: Array, order: Indices) -> Array:
    """Along the last axis."""
    zeros = np.zeros((*array.shape[:-1], 1), array.dtype)
    return np.concatenate([array, zeros], axis=-1).take(order, axis=-1)


def _with_y(array: Array, order: Indices) -> Array:
    """For an array whose last column is y, or the intercept, and stays last."""
    return _gathered(array, np.append(order, array.shape[-1] - 1))


def _buffers(old: Buffers, order: Indices, sweeping: bool) -> Buffers:
    width, held = len(old.theta), int(old.totals[0]["held_count"])
    new = allocate(len(order), old.theta.dtype, sweeping)
    new.totals[:], new.mean[:] = old.totals, _with_y(old.mean, order)
    for name in ("diagonal", "cross", "theta", "correlation"):
        getattr(new, name)[: len(order)] = _gathered(getattr(old, name)[:width], order)
    new.held[:held, : len(order)] = _gathered(old.held[:held, :width], order)
    new.held_errors[:held] = old.held_errors[:held]
    if np.array_equal(order[:width], np.arange(width)):  # Ten times quicker than moving entries
        new.gram[:width, :width] = old.gram[:, :width]
    else:
        kernels.mirror(whole := old.gram.copy())
        taken = np.flatnonzero(order != ZERO)
        new.gram[np.ix_(taken, taken)] = whole[np.ix_(order[taken], order[taken])]
    new.is_complete[:] = False
    return new


def _monitor(old: Monitor, order: Indices, width: int) -> Monitor:
    new = copy.copy(old)
    if len(old.guess):
        new.guess = _gathered(old.guess, order)
    parts = old.ends.reshape(2, -1, width + 1)  # The real and the imaginary
    zeros = parts[..., -1:].copy()
    has_seen = zeros["first"] != -NEVER
    zeros["first"], zeros["second"] = np.where(has_seen, 0, -NEVER), -NEVER
    zeros["count"] = has_seen * max(old.alarms[0]["seen"], 1)
    ends = np.concatenate([parts, zeros], axis=-1).take(np.append(order, width), axis=-1)
    new.ends = ends.reshape(2, -1)
    return new


def _screen(old: Screen, order: Indices) -> Screen:
    new, rows = new_screen(len(order), old.fitted.dtype), len(old.docket)
    new.gate[:], new.notes[:rows] = old.gate, old.notes
    new.fitted[:], new.witnesses[:] = _with_y(old.fitted, order), _with_y(old.witnesses, order)
    new.docket[:rows] = _with_y(old.docket, order)
    moves, taken = np.full(len(old.fitted), -1), np.flatnonzero(order != ZERO)
    moves[order[taken]] = taken
    new.notes["column"][:rows] = moves[old.notes["column"].astype(np.intp)]
    return new


def rearrange(model: "Recursion", order: Indices) -> None:
    """The old arrays are left as they are, so this may be done to a shallow copy of a model."""
    model.monitor = _monitor(model.monitor, order, model.width)
    model.buffers = _buffers(model.buffers, order, model.sweeps > 0)
    if model.screen:
        model.screen = _screen(model.screen, order)
    if model.timeline:
        model.timeline = rearranged_timeline(model.timeline, order)


def rearranged_timeline(old: Timeline, order: Indices) -> Timeline:
    new = copy.copy(old)
    new.p, new.sealed = len(order), []
    new.blocks = [block._replace(table=_with_y(block.table, order)) for block in old.blocks]
    for each in old.sealed:
        scatter = each.scatter
        joint = _with_y(_with_y(scatter.joint(), order).T, order).T
        moved = scatter.of_joint(scatter.n, scatter.weight, _with_y(scatter.mean, order), joint)
        new.sealed.append(each._replace(scatter=moved))
    return new


def widen(model: "Recursion", width: int) -> None:
    if width != model.width:
        order = np.arange(width)
        rearrange(model, np.where(order < model.width, order, ZERO))
