"""What an estimate says of a plant: its gains, whether it is stable, and its answer to inputs.

With A(q) = 1 − Σ aₖ q⁻ᵏ from the feedback terms, the model is A(q) y = B(q) x + intercept + noise.
"""

from typing import Any

import numpy as np

from estimator.arrays import Array, Reals
from estimator.dictionaries import Arx
from estimator.models.lags import continued, lagged_rows
from estimator.solvers import Caveat, Estimate, UncertainEstimate
from estimator.statistics import Statistics

_FEW_INPUTS = 16
UNSTABLE = Caveat(
    "unstable",
    "The feedback terms make this model unstable: it has no steady state, and predictions over "
    "many steps run away. If the plant does settle, send a longer record or use less feedback.",
)
NEARLY_UNSTABLE = Caveat(
    "unstable",
    "The samples cannot tell this model from one that never settles, so its gains may be far off. "
    "If the plant integrates its input, model the steps of y. Otherwise send a longer record.",
)
ASSUMED_PAST = Caveat(
    "assumed_past",
    "The samples before these inputs are not all known, so some were assumed. The first steps may "
    "be far off, and their intervals too narrow. Name a source that has a full history (the empty "
    "name for samples that had none), or start the inputs earlier and drop those steps.",
)


def is_stable(feedback: Array) -> bool:
    """Whether all poles lie inside the unit circle, by Schur and Cohn's test."""
    if np.abs(feedback).sum() < 1 - 1e-9:
        return True
    tail = -np.trim_zeros(feedback, "b")
    while len(tail):
        if not abs(last := tail[-1]) < 1 - 1e-9:
            return False
        tail = (tail[:-1] - last * tail[-2::-1].conj()) / (1 - abs(last) ** 2)
    return True


def _error_of(estimate: Estimate, slopes: Array) -> float | None:
    """The standard error of slopes @ theta, if the estimate can tell."""
    if not isinstance(estimate, UncertainEstimate) or estimate._doubt is None:
        return None
    if not np.isfinite(estimate.std_error[slopes[estimate.support] != 0]).all():
        return None
    columns, root, moments = estimate._doubt
    used = np.flatnonzero(slopes[columns])
    error = float(np.linalg.norm((slopes[columns] / moments.norms[columns])[used] @ root[used]))
    return error if 0 < error < np.inf else None


def steady_state(arx: Arx, estimate: Estimate) -> tuple[list[dict[str, Any]], tuple[Caveat, ...]]:
    """Each input's gain B(1) / A(1), which is None if there is no steady state; and warnings."""
    forward, feedback = arx.split(estimate.theta)
    gains: list[dict[str, Any]] = [
        {"input": arx.label(i), "gain": None, "std_error": None} for i in range(arx.width)
    ]
    with np.errstate(all="ignore"):
        if not is_stable(feedback):
            return gains, (UNSTABLE,)
        leak = 1 - feedback.sum()
        for place, gain in enumerate(forward.sum(axis=1) / leak):
            slopes = np.zeros_like(estimate.theta)
            own, of_feedback = arx.split(slopes)
            own[place], of_feedback[:] = 1 / leak, gain / leak
            gains[place] |= {"gain": gain.item(), "std_error": _error_of(estimate, slopes)}
        slopes = np.zeros_like(estimate.theta)
        arx.split(slopes)[1][:] = 1
        # Least squares puts an integrator's pole up to about three errors inside the circle.
        is_doubtful = abs(leak) < 3 * (_error_of(estimate, slopes) or 0)
    return gains, (NEARLY_UNSTABLE,) * bool(is_doubtful)


class _Feedback:
    """1 / A(q), for a signal that comes in blocks along its first axis."""

    def __init__(self, feedback: Array) -> None:
        self._denominator = np.append(1, -np.trim_zeros(feedback, "b"))
        self._state: Array | None = None

    def __call__(self, block: Array) -> Array:
        if (order := len(self._denominator) - 1) == 0 or not block.size:
            return block
        from scipy.signal import lfilter  # Only here, as it takes half a second to load.

        if self._state is None:
            self._state = np.zeros((order, *block.shape[1:]), self._denominator.dtype)
        filtered, self._state = lfilter([1.0], self._denominator, block, 0, self._state)
        return np.asarray(filtered)


def usual_row(arx: Arx, statistics: Statistics) -> Array | None:
    """The mean row, and under it how each column has moved with each input's newest value.

    None for a model with no intercept, for which silence is the natural past.
    """
    moments = statistics.moments
    if not moments.has_intercept:
        return None
    newest, norms = np.arange(arx.width) * arx.taps, moments.norms
    if arx.width > _FEW_INPUTS or not arx.memory:
        return moments.mean_h[None]
    scales = np.divide(1, norms[newest], np.zeros(arx.width), where=norms[newest] > 0)[:, None]
    shared = statistics.rows(newest) * scales
    inverse = np.linalg.pinv(shared[:, newest] * scales.T, 1e-8, hermitian=True)
    return np.vstack([moments.mean_h, scales * (inverse @ shared)])


def _usual_past(arx: Arx, usual: Array | None, first: Array) -> Array:
    """The history that best matches, by the samples so far, a row that starts with these inputs."""
    past = np.zeros((arx.memory, arx.width + 1), first.dtype)
    if usual is not None:
        distance = first - arx.split(usual[0])[0][:, 0]
        lagged, outputs = arx.split(usual[0] + distance[: len(usual) - 1] @ usual[1:])
        past[: arx.taps - 1, :-1], past[: arx.feedback, -1] = lagged[:, 1:].T, outputs
    return past[::-1]


def lacks_past(arx: Arx, history: Array | None) -> bool:
    """Whether the next row would hold a value that is not known."""
    signals = continued(arx, history, np.zeros((1, arx.width)), np.zeros(1))
    return bool(np.isnan(arx.rows(signals, False)).any())


def with_assumed_past(
    arx: Arx, history: Array | None, inputs: Array, values: Array, usual: Array | None
) -> Array:
    """`continued`, with no value unknown. Gaps are bridged, and what never came is `usual`."""
    signals = continued(arx, history, inputs, values)
    is_unknown = np.isnan(signals[: arx.memory])
    if not (len(inputs) and is_unknown.any()):
        return signals
    past, steps = _usual_past(arx, usual, signals[arx.memory, :-1]), np.arange(arx.memory)
    for place in np.flatnonzero(is_unknown.any(axis=0)).tolist():
        if len(known := steps[~is_unknown[:, place]]):
            past[:, place] = np.interp(steps, known, signals[known, place])
    np.copyto(signals[: arx.memory], past, where=is_unknown)
    return signals


def _echoed(feedback: Array, weights: Reals) -> Reals:
    """The variance that each step has from the noise of the steps so far, if weight 1 gives 1."""
    if not feedback.any():
        return 1 / weights
    impulse = np.zeros(len(weights), feedback.dtype)
    impulse[0] = 1
    echo = np.abs(_Feedback(feedback)(impulse)) ** 2
    if (weights == weights[0]).all():
        return np.cumsum(echo / weights[0], dtype=np.float64)
    # An FFT would lose the small terms beside the large ones, so the echo's tail is cut instead.
    length = 1 + int(np.flatnonzero(~(echo < 1e-12 * weights.min() / weights.max()))[-1])
    return np.asarray(np.convolve(1 / weights, echo[:length])[: len(weights)], float)


def _half_widths(
    arx: Arx, estimate: UncertainEstimate, signals: Array, weights: Reals, level: float
) -> Array:
    """Both the noise and the error of theta feed back. The latter is taken to first order."""
    one_step = estimate.half_width(level)
    assert estimate._doubt
    (columns, root, moments), feedback = estimate._doubt, arx.split(estimate.theta)[1]
    through, from_theta = _Feedback(feedback), []
    for _, rows in lagged_rows(arx, signals):
        centred = (rows[:, columns] - moments.mean_h[columns]) / moments.norms[columns]
        from_theta.append(np.linalg.norm(through(centred) @ root, axis=1))
    of_the_mean = moments.has_intercept * moments.inflation / moments.weight
    of_the_mean *= np.abs(_Feedback(feedback)(np.ones(len(weights)))) ** 2
    noise = estimate.noise_std * np.sqrt(_echoed(feedback, weights) + of_the_mean)
    return np.asarray(one_step * np.hypot(noise, np.concatenate(from_theta)))


def run_forward(
    arx: Arx,
    estimate: Estimate,
    inputs: Array,
    weights: Reals,
    history: Array | None,
    level: float | None,
) -> Array:
    """A row of predictions, each of which feeds the next; with `level`, also rows of bounds."""
    to_come = np.zeros(len(inputs), estimate.theta.dtype)
    signals = with_assumed_past(arx, history, inputs, to_come, estimate.usual_row)
    driven = [rows @ estimate.theta for _, rows in lagged_rows(arx, signals)]
    predicted = _Feedback(arx.split(estimate.theta)[1])(np.concatenate(driven) + estimate.intercept)
    if not (level and isinstance(estimate, UncertainEstimate)):
        return predicted[None]
    signals[arx.memory :, -1] = predicted
    half = _half_widths(arx, estimate, signals, weights, level)
    return np.array([predicted, predicted - half, predicted + half])
