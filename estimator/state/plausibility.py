"""Whether a loaded state could be the statistics of some data."""

import numpy as np

from estimator.arrays import MAX_MAGNITUDE, MAX_WEIGHT, MIN_WEIGHT, Array, Reals
from estimator.errors import InvalidStateError
from estimator.kernels import FADED, RUNAWAY
from estimator.state.sums import Sums
from estimator.statistics import joint_gram, whole_gram

_SLACK = 1e-6
_LARGEST_SQUARE = 16 * MAX_MAGNITUDE**2 * MAX_WEIGHT  # Of one weighted, centred, complex entry
_TINY = 1e10 * FADED  # What forgetting has all but erased need not add up.


def require(holds: object, reason: str) -> None:
    if not holds:
        raise InvalidStateError(f"these are not the statistics of any data: {reason}")


def _check_counts(model: Sums) -> None:
    totals, n = model.buffers.totals[0], model.used
    require(totals["held_count"] <= n, "more rows are held than were seen")
    for name, factor in (("mass", model.forgetting), ("mass_squared", model.forgetting**2)):
        expected = n if factor == 1 else (1 - factor**n) / (1 - factor)
        require(
            np.isclose(totals[name], expected, 1e-3 * (factor < 1), 0), f"{name} and n disagree"
        )
    lightest, heaviest = totals["mass"] * MIN_WEIGHT, totals["mass"] * MAX_WEIGHT
    require(lightest / 2 <= totals["weight"] <= heaviest * 2, "the total weight is out of range")
    require(totals["error_weight"] <= totals["weight"] * (1 + _SLACK), "errors outweigh samples")
    require(totals["error_energy"] <= totals["error_weight"] * 1e221, "the errors are too large")
    scale = model.forgetting ** int(totals["held_count"])
    require(
        np.isclose(totals["gram_scale"], scale, _SLACK, 0), "gram_scale and forgetting disagree"
    )


def _check_sums(model: Sums, gram: Array) -> None:
    buffers, energy = model.buffers, float(model.buffers.totals[0]["energy"])
    require(not np.diagonal(buffers.gram).imag.any(), "a sum of squares is complex")
    require((buffers.diagonal >= 0).all(), "a sum of squares is negative")
    largest_mean = 2 * MAX_MAGNITUDE if model.has_intercept and model.used else 0
    require(np.abs(buffers.mean).max() <= largest_mean, "a mean is out of range")
    check_joint(joint_gram(gram, buffers.cross, energy), model.used, buffers.diagonal)


def check_joint(joint: Array, n: int, diagonal: Reals | None = None) -> None:
    """Whether this could be the Gram matrix of `n` rows and their y. It is overwritten."""
    squares = joint.diagonal().real.copy()
    require((squares >= 0).all(), "a sum of squares is negative")
    require((squares <= n * _LARGEST_SQUARE).all(), "a sum of squares is too large")
    require(n or not joint.any(), "there are sums but no samples")
    is_same = diagonal is None or np.allclose(diagonal, squares[:-1], _SLACK, _TINY)
    require(is_same, "the diagonal is not Γ's")

    scales = 1 / np.sqrt(squares + _TINY)
    joint *= scales
    joint *= scales[:, None]
    require(np.abs(joint).max() <= 1 + _SLACK, "a correlation is above 1")
    if n < len(joint) - 1:
        # A matrix of rank n has at most n eigenvalues, so their squares cannot be too small.
        trace, spread = joint.trace().real, np.vdot(joint, joint).real
        require(trace**2 <= n * spread * (1 + _SLACK), "Γ has a higher rank than n allows")
    joint.flat[:: len(joint) + 1] += 1e-9
    try:
        np.linalg.cholesky(joint)
    except np.linalg.LinAlgError:
        require(False, "the Gram matrix of the rows and y is not positive semidefinite")


def _check_iterate(model: Sums, gram: Array) -> None:
    buffers, totals, theta = model.buffers, model.buffers.totals[0], model.buffers.theta
    if model.sweeps == 0:
        require(not theta.any(), "there is a running estimate, but no sweeps")
        return
    norms = np.sqrt(buffers.diagonal + _TINY)
    reach = np.sqrt(totals["energy"] + _TINY) + norms @ np.abs(theta)
    require(reach < RUNAWAY and (model.used or not theta.any()), "theta is out of range")
    held = buffers.held[:, : model.width]
    require(np.abs(buffers.held_errors).max() <= 2 * reach, "a held residual is out of range")
    correlation = buffers.cross - gram @ theta
    stored = buffers.correlation[: model.width] + (buffers.held_errors @ held).conj()
    require((np.abs(stored - correlation) <= 1e-4 * reach * norms).all(), "ζ does not match theta")
    residual_energy = totals["energy"] - np.vdot(theta, buffers.cross + correlation).real
    mismatch = abs(residual_energy - totals["residual_energy"])
    require(mismatch <= 1e-4 * reach**2, "η does not match theta")


def check_plausible(model: Sums) -> None:
    """Raise InvalidStateError, with the reason, for numbers that no stream could have left."""
    with np.errstate(all="ignore"):  # NaN and infinity fail every comparison.
        _check_counts(model)
        gram = whole_gram(model.buffers)[: model.width, : model.width]
        _check_sums(model, gram)
        _check_iterate(model, gram)
