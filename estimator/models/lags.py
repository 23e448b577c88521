"""Learning from a plant's samples, whose rows reach back into their source's history.

In a history, NaN stands for a value that never arrived: one from before the source's first sample,
or one that was missing. A sample whose row would hold such a value is *passed over*. It has a
number, and counts in n, but stays out of the statistics.
"""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.dictionaries import Arx

if TYPE_CHECKING:
    from estimator.models.expansion import DictionarySpice

_BLOCK_ENTRIES = 2**16  # Rows are built this many entries at a time, however long the batch.


def continued(arx: Arx, history: Array | None, inputs: Array, values: Array) -> Array:
    """The history, and then these samples."""
    signals = arx.signals(inputs, values)
    if history is None:
        history = np.full((arx.memory, arx.width + 1), np.nan, signals.dtype)
    return np.concatenate([history, signals])


def is_complete(inputs: Array, values: Array) -> Array:
    """For each sample, whether it has all its values."""
    lacks_input = np.isnan(inputs).any(axis=tuple(range(1, inputs.ndim)))
    return np.asarray(~(lacks_input | np.isnan(values)))


def lagged_rows(arx: Arx, signals: Array) -> Iterator[tuple[slice, Array]]:
    """The rows for what `continued` gave, block by block, each with its place."""
    step = max(_BLOCK_ENTRIES // arx.size(False), 1)
    for start in range(0, len(signals) - arx.memory, step):
        block = signals[start : start + step + arx.memory]
        yield slice(start, start + step), np.ascontiguousarray(arx.rows(block, False))


def _pass_over(model: "DictionarySpice", values: Array, slot: int) -> None:
    count, source = len(values), model.senders.table[slot]
    if model.screen and not source["n"]:  # A robust model starts a newcomer at the usual level.
        source["level"] = model.screen.gate[0]["level"]
    model.discarded += count
    source["n"] += count
    source["last_real"], source["last_imag"] = values[-1].real, values[-1].imag
    if model.timeline:
        model.timeline.pass_over(count)


def _stretches(is_whole: Array) -> Iterator[slice]:
    borders = np.flatnonzero(is_whole[1:] != is_whole[:-1]) + 1
    for start, stop in itertools.pairwise([0, *borders.tolist(), len(is_whole)]):
        if stop > start:
            yield slice(start, stop)


def _learn_whole_rows(
    model: "DictionarySpice", rows: Array, values: Array, weights: Reals, slots: Indices
) -> None:
    is_whole = np.asarray(~np.isnan(rows).any(axis=1))
    for part in _stretches(is_whole):
        if is_whole[part.start]:
            model.learn(rows[part], values[part], weights[part], slots)
        else:
            _pass_over(model, values[part], int(slots[0]))


def _learn_warily(
    model: "DictionarySpice", arx: Arx, signals: Array, weights: Reals, slots: Indices
) -> None:
    """Go sample by sample, and strike each y that is set aside from `signals`.

    Under a lag whose coefficient is zero, a bad y causes no error, and so would be let in. Lags
    are so alike that it could then move the coefficients far.
    """
    assert model.screen
    gate, memory = model.screen.gate[0], arx.memory
    for block, rows in lagged_rows(arx, signals):
        newest, weight = signals[memory:][block], weights[block]
        values, spoilt = newest[:, -1].copy(), -1
        is_whole = np.asarray(~np.isnan(rows).any(axis=1))
        for t in np.flatnonzero(is_complete(newest, values)).tolist():
            one, before = slice(t, t + 1), gate["set_aside"]
            if t <= spoilt or not is_whole[t]:
                _pass_over(model, values[one], int(slots[0]))
                continue
            model.learn(rows[one], values[one], weight[one], slots)
            if gate["set_aside"] > before:
                newest[t, -1], spoilt = np.nan, t + arx.feedback


def learn_run(
    model: "DictionarySpice",
    arx: Arx,
    samples: tuple[Array, Array, Reals],
    history: Array | None,
    slots: Indices,
) -> Array:
    """Learn from one source's inputs, values and weights, and return its new history.

    One that lacks a value of its own is no sample, and has no number. It only holds its place.
    """
    inputs, values, weights = samples
    signals = continued(arx, history, inputs, values)
    if model.robust and arx.feedback:
        _learn_warily(model, arx, signals, weights, slots)
    elif not np.isnan(signals).any():
        for block, rows in lagged_rows(arx, signals):
            model.learn(rows, values[block], weights[block], slots)
    else:
        for block, rows in lagged_rows(arx, signals):
            kept = is_complete(inputs[block], values[block])
            _learn_whole_rows(model, rows[kept], values[block][kept], weights[block][kept], slots)
    return signals[len(values) :].copy()
