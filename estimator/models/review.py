"""What a dictionary adds to a finished estimate: a plant's gains, or a warning about a curve."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from estimator.dictionaries import Arx, Dictionary, Polynomial
from estimator.models.response import steady_state, usual_row
from estimator.solvers import Caveat, Estimate, Solver
from estimator.solvers.diagnostics import ILL_CONDITIONED
from estimator.solvers.estimates import distinct
from estimator.statistics import Statistics

_Estimate = TypeVar("_Estimate", bound=Estimate)


def _without_repeated_powers(polynomial: Polynomial, statistics: Statistics) -> Statistics:
    """An input with only k values has no power from k on that its lower ones do not make up.

    What each power adds to those below it then falls off a cliff. Far from zero it fades steadily.
    """
    moments, repeated = statistics.moments, []
    for place in range(polynomial.width * (moments.has_intercept and polynomial.degree > 1)):
        if not moments.norms[columns := polynomial.powers_of(place)][0]:
            continue
        if not moments.norms[columns[1]]:  # The input is ±1, or the like.
            repeated += polynomial.multiples_of(int(columns[1]))
            continue
        columns = columns[moments.norms[columns] > 0]
        offset = abs(moments.mean_h[place]) ** 2 * moments.weight / moments.norms[place] ** 2
        gram = statistics.unit_gram(columns)
        for k in range(1, len(columns)):
            before = gram[k - 1, k - 1].real
            if before < 1e-7 * (1 + offset):
                break
            gram = gram - np.outer(gram[:, k - 1], gram[k - 1]) / before
            if gram[k, k].real < 1e-12:
                repeated += polynomial.multiples_of(int(columns[k]))
                break
    return statistics.without(repeated) if repeated else statistics


def _far_from_origin(polynomial: Polynomial, statistics: Statistics) -> tuple[Caveat, ...]:
    """The powers of an input that is far from zero look alike, so Γ loses what tells them apart.

    A sparse estimate then leaves the higher terms out, and no check on Γ can miss them.
    """
    statistics = _without_repeated_powers(polynomial, statistics)
    moments = statistics.moments
    if polynomial.degree < 2 or moments.n <= polynomial.degree:
        return ()
    means, norms = moments.mean_h[: polynomial.width], moments.norms[: polynomial.width]
    is_far = (np.abs(means) * np.sqrt(moments.weight) > 1.5 * norms) & (norms > 0)
    for place in np.flatnonzero(is_far).tolist():
        columns = polynomial.powers_of(place)
        gram = statistics.unit_gram(columns[moments.norms[columns] > 0])
        if np.linalg.eigvalsh(gram)[0] < ILL_CONDITIONED / 10:
            spread = norms[place] / np.sqrt(moments.weight)
            middle = round(
                polynomial.origin[place] + means[place].real, -int(np.log10(spread) // 1)
            )
            detail = (
                f"The input {polynomial.label(place)!r} is so far from zero that its powers can "
                "hardly be told apart, and terms may be missing or wrong. Send the samples to a "
                f"new session whose origin for it is about {middle:.15g}, or use a lower degree."
            )
            return (Caveat("ill_conditioned", detail),)
    return ()


def _ranges(polynomial: Polynomial, statistics: Statistics) -> list[dict[str, Any]]:
    """For each real input, the range of evenly spread values that would give the same sums.

    With no intercept the sums hold no mean. The range then starts at the origin, or lies around it.
    """
    moments, found = statistics.moments, []
    for place in range(polynomial.width * (moments.n > 0 and moments.cross.dtype.kind != "c")):
        mean = float(polynomial.origin[place] + moments.mean_h[place])
        half = float(moments.norms[place] * np.sqrt(3 / moments.weight))
        pair = polynomial.powers_of(place)[:2]
        has_skew = not moments.has_intercept and len(pair) == 2 and moments.norms[pair].all()
        if has_skew and abs(skew := statistics.unit_gram(pair)[0, 1]) > 0.8:
            half /= 2
            mean += half if skew > 0 else -half
        name = polynomial.label(place)
        found.append({"input": name, "low": mean - half, "mean": mean, "high": mean + half})
    return found


def needs_review(dictionary: Dictionary | None) -> bool:
    return isinstance(dictionary, Arx | Polynomial)


def reviewed(estimate: _Estimate, dictionary: Dictionary, statistics: Statistics) -> _Estimate:
    if isinstance(dictionary, Arx):
        gains, warnings = steady_state(dictionary, estimate)
        warnings = (*estimate.warnings, *warnings)
        usual = usual_row(dictionary, statistics)
        return replace(estimate, gains=gains, usual_row=usual, warnings=warnings)
    if isinstance(dictionary, Polynomial):
        warnings = distinct(*_far_from_origin(dictionary, statistics), *estimate.warnings)
        return replace(estimate, inputs=_ranges(dictionary, statistics), warnings=warnings)
    return estimate


def with_review(solver: Solver, dictionary: Dictionary) -> Solver:
    def solve(statistics: Statistics, *arguments: Any, **options: Any) -> Estimate:
        solved = statistics
        if isinstance(dictionary, Polynomial) and solver.has_intervals:
            solved = _without_repeated_powers(dictionary, statistics)
        return reviewed(solver.solve(solved, *arguments, **options), dictionary, statistics)

    return replace(solver, solve=solve) if needs_review(dictionary) else solver
