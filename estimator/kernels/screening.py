"""The robust recursion: each sample is given a weight by its one-step error, or is set aside.

The loop stops whenever the samples that it has kept raw need judging together. `models/robust.py`
does that, and resumes it. Those stops depend on the samples alone, never on the cut into batches.
"""

from typing import Any

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.kernels.buffers import Buffers
from estimator.kernels.compiler import allocating, inlined, square, strict
from estimator.kernels.gram import FADED, predict
from estimator.kernels.judging import Past, error_size, is_in_tail, taper
from estimator.kernels.learning import take_sample
from estimator.kernels.records import NEVER, Rules, Screen, Watch
from estimator.kernels.watching import (
    capped,
    is_repeat,
    level_of,
    note_early,
    nudged,
    tally,
)

MOSTLY = 0.7  # With this share of recent samples set aside, the fault may be the model's.
NOISIER = 2.0  # A source loses weight once its errors are so many times the session's,
USELESS = 10.0  # and from this factor on its samples are set aside.
NOISIEST = 1e3  # Its errors are not followed further, so that it soon recovers when it mends.
FIRST_HEARING = 12
_ACTIVE = 5000  # A source has a say for this many samples after its last.
_IDENTICAL = 8


@inlined
def least_scale(gate: Any, energy: float, mass: float, value: Any, weight: float) -> float:
    """Errors are never judged more finely than y is quantised, or than the statistics resolve."""
    step = 0.4 * gate.quantum if gate.quantum_count >= 4 else 0.0
    resolved = 1e-6 * np.sqrt(energy / max(mass, 1.0))
    return float(max(np.sqrt(weight) * max(step, 1e-13 * abs(value)), resolved, np.sqrt(FADED)))


@inlined
def _note_step(gate: Any, source: Any, value: Any) -> None:
    step = abs(value.real - source.last_real)
    if source.n > 0 and step > 0:
        if step < 0.99 * gate.quantum:
            gate.quantum, gate.quantum_count = step, 1
        elif step < 1.01 * gate.quantum:
            gate.quantum_count += 1


@strict
def is_mostly_unfit(sources: Array, number: float) -> bool:
    """Whether most of the sources that are still sending disagree with the model."""
    votes = 0
    for k in range(len(sources)):
        if sources[k].n > 0 and sources[k].last_number > number - _ACTIVE:
            votes += 1 if sources[k].is_unfit else -1
    return votes > 0


@strict
def _quiet_column(screen: Screen, row: Array) -> int:
    """The first column in which this row moves while none of the witnesses does, or -1."""
    witnesses = screen.witnesses[: int(min(screen.gate[0].witnessed, len(screen.witnesses)))]
    for j in range((len(row) - 1) * (len(witnesses) > 1)):
        if row[j] != witnesses[0, j]:
            k = 1
            while k < len(witnesses) and witnesses[k, j] == witnesses[0, j]:
                k += 1
            if k == len(witnesses):
                return j
    return -1


@inlined
def _copy(row: Array, target: Array) -> None:
    for j in range(len(row)):
        target[j] = row[j]


@strict
def _docket(
    screen: Screen, row: Array, number: float, slot: int, weight: float, trust: float
) -> None:
    gate, place = screen.gate[0], int(screen.gate[0].docketed)
    _copy(row, screen.docket[place])
    note = screen.notes[place]
    note.number, note.slot, note.weight, note.trust = number, slot, weight, trust
    note.column = -1 if trust or gate.is_on_probation else _quiet_column(screen, row)
    for earlier in range(place * (note.column >= 0)):
        if screen.notes[earlier].column == note.column:
            gate.is_appeal_due = 1
    gate.docketed += 1


@strict
def _is_idle(screen: Screen, row: Array, repeats: bool) -> Any:
    """Whether a sample on probation repeats many before it, so that it could only outvote others.

    A y that is known to be quantised may well repeat, so then its whole row must too.
    """
    gate = screen.gate[0]
    previous = screen.docket[max(int(gate.docketed) - 1, 0)]
    is_same = repeats and gate.docketed > 0
    for j in range(len(row) * (gate.quantum_count >= 4)):
        is_same &= row[j] == previous[j]
    gate.repeats = gate.repeats + 1 if is_same else 0
    return gate.repeats >= _IDENTICAL


@inlined
def _is_fitted_better(gate: Any, running: Any, fitted: Any) -> Any:
    """Given both errors. Either estimate may vouch for a sample, unless it is usually far worse."""
    is_better = gate.lead > 0.7 or (gate.lead > -0.7 and square(fitted) < square(running))
    ratio = 0.5 * np.log((square(running) + FADED) / (square(fitted) + FADED))
    gate.lead += (min(max(ratio, -2.0), 2.0) - gate.lead) / 16
    return is_better


@strict
def _trust(
    gate: Any,
    sources: Array,
    slot: int,
    number: float,
    size: float,
    least: float,
    is_complex: bool,
    repeats: bool,
) -> Any:
    """The factor on a sample's weight. It also moves the levels of the session and the source."""
    source = sources[slot]
    newest = level_of(min(max(size, least), 1e150) ** 2, is_complex)
    if gate.count == 0:  # Nothing is known yet, and a trial will judge this sample later.
        if not gate.is_on_probation and size < NEVER:
            gate.level, gate.count = newest + 3, 1
        return 1.0 if size < NEVER or gate.is_on_probation else 0.0
    scale = max(np.exp(gate.level), least)
    own = source.level if source.n else gate.level
    source.level = min(nudged(own, newest, 1 / 16), np.log(NOISIEST * scale))
    ratio, trust = np.exp(own) / scale, taper(size / scale, gate.tail, is_complex)
    source.is_unfit, source.last_number = trust == 0 or ratio > 1.6, number
    source.trust = 1.0
    if ratio > NOISIER and (gate.is_noisy or not is_mostly_unfit(sources, number)):
        source.trust = 1 / (ratio * ratio)
        trust = taper(size / (scale * ratio), gate.tail, is_complex)
        if not gate.is_noisy:  # One source's fault says nothing about the model.
            return trust * source.trust * (ratio < USELESS)
    elif gate.is_noisy and not is_mostly_unfit(sources, number):
        gate.is_noisy = 0

    if trust or not repeats:  # A stuck y is no sign of a change.
        gate.share += ((trust == 0) - gate.share) / 8
        gate.run = gate.run + (trust == 0) if gate.share > 0.1 else 0
        gate.next_hearing = gate.next_hearing if gate.run else FIRST_HEARING
    if not repeats and source.trust == 1 and gate.share < MOSTLY:
        gate.tail += (is_in_tail(size / scale, is_complex) - gate.tail) / 256
    if trust and not repeats and source.trust == 1 and gate.share < MOSTLY:
        gate.count += 1
        gate.level = nudged(gate.level, newest, max(2 / (gate.count + 1), 1 / 64))
    return trust * source.trust


@inlined
def is_hearing_due(gate: Any) -> Any:
    return gate.share > MOSTLY and gate.run >= gate.next_hearing


@allocating
def learn_robustly(
    buffers: Any,
    watched: Any,
    screened: Any,
    rows: Array,
    values: Array,
    weights: Reals,
    slots: Indices,
    outcomes: Reals,
    settings: Any,
) -> Any:
    """`learn`, up to the next stop. Returns how many samples it took, and whether it stopped."""
    state, watch, screen, rules = (
        Buffers(*buffers),
        Watch(*watched),
        Screen(*screened),
        Rules(*settings),
    )
    totals, gate, p = state.totals[0], screen.gate[0], len(state.theta)
    row, centred = np.empty(p + 1, state.theta.dtype), np.empty(p + 1, state.theta.dtype)
    norms, inverse_norms, no_penalties = np.empty(p), np.empty(p), np.empty(0)
    running, is_complex = state.theta if rules.sweeps else watch.guess, row.itemsize > 8
    fitted = screen.fitted[:p]

    for t in range(len(rows)):
        slot, weight, number = (
            slots[t if len(slots) > 1 else 0],
            weights[t],
            totals.n + gate.set_aside + rules.discarded + 1,
        )
        source = watch.sources[slot]
        _copy(rows[t], row)
        row[p] = values[t]
        for j in range(p + 1):
            centred[j] = (row[j] - state.mean[0, j]) - state.mean[1, j]
        theta, error = running, capped(centred[p] - predict(centred, running))
        other = capped(row[p] - predict(row, fitted) - screen.fitted[p])
        if _is_fitted_better(gate, error, other):
            theta, error = fitted, other

        repeats = is_repeat(source, row[p])
        is_idle = gate.is_on_probation and _is_idle(screen, row, repeats)
        _note_step(gate, source, row[p])
        least = least_scale(gate, totals.energy, totals.mass, state.mean[0, p], weight)
        scale = max(np.exp(gate.level), least)
        witnesses = screen.witnesses[: int(min(gate.witnessed, len(screen.witnesses)))]
        past = Past(state.diagonal, totals.energy, max(totals.mass, 1.0), scale, witnesses)
        size, most = error_size(row, centred, error, theta, weight, past)
        trust = 0.0
        if not is_idle:
            trust = most * _trust(
                gate, watch.sources, slot, number, size, least, is_complex, repeats
            )
        trust *= trust * weight >= 1e-30
        tally(source, number, row[p], error, weight * (gate.count > 0))
        if len(outcomes):
            outcomes[t, 0], outcomes[t, 1] = weight * trust, square(error) * (gate.count > 0)
        if not is_idle and (gate.is_on_probation or not (trust or repeats)):
            _docket(screen, row, number, slot, weight, trust)
        gate.refused = 0 if trust else gate.refused + (size > 5 * scale)
        if trust:
            source.credit += trust
            note_early(watch, row, number, weight * trust, slot, repeats)
            _copy(row, screen.witnesses[int(gate.witnessed) % len(screen.witnesses)])
            gate.witnessed += 1
            gate.newcomers += gate.founder > 0 and slot != gate.founder
            take_sample(
                state,
                watch,
                rules,
                row,
                weight * trust,
                number,
                slot,
                repeats,
                norms,
                inverse_norms,
                no_penalties,
                0.0,
            )
        else:
            gate.set_aside += 1
            source.set_aside += 1

        is_full = gate.docketed >= (gate.next_trial if gate.is_on_probation else len(screen.docket))
        is_stale = totals.n >= gate.next_fit and not gate.is_on_probation
        has_company = gate.newcomers >= len(screen.witnesses)
        if is_full or is_stale or has_company or gate.is_appeal_due or is_hearing_due(gate):
            return t + 1, True
    return len(rows), False
