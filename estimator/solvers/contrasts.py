"""Leaving each category's baseline out of an unpenalised fit, which would else be singular."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from estimator.arrays import Array
from estimator.solvers.budget import Budget
from estimator.solvers.categories import (
    MANY_ALIKE,
    Coding,
    label_shares,
    redundant_sets,
    usual_label,
)
from estimator.solvers.estimates import Estimate
from estimator.solvers.exact import rough_minimiser
from estimator.statistics import Statistics

_Solve = TypeVar("_Solve", bound=Callable[..., Estimate])


def _baselines(
    statistics: Statistics, budget: Budget, selects: bool, options: dict[str, Any]
) -> dict[str, int]:
    named = [options[name] for name in ("keep", "support") if options.get(name) is not None]
    pilot: Array | None = None
    found = {}
    for name, ranked in redundant_sets(statistics):
        # A label that was asked for gets a coefficient, unless all of them were.
        free = ranked[~np.isin(ranked, named)]
        found[name] = int((free if len(free) else ranked)[0])
        if options.get("nonnegative") or (selects and len(free) > MANY_ALIKE):
            if pilot is None:
                problem = statistics.normalised()
                pilot = problem.theta(rough_minimiser(problem, budget.share(0.1)))
            free = free if len(free) else ranked
            lowest = int(free[np.argmin(pilot[free].real)])
            found[name] = lowest if options.get("nonnegative") else usual_label(free, pilot)
    return found


def from_baselines(selects: bool) -> Callable[[_Solve], _Solve]:
    """For a solver that `selects` a support, the baseline is one that keeps theta sparse."""

    def decorate(solve: _Solve) -> _Solve:
        @wraps(solve)
        def contrasted(statistics: Statistics, budget: Budget, *given: Any, **options: Any) -> Any:
            if not (baselines := _baselines(statistics, budget, selects, options)):
                return solve(statistics, budget, *given, **options)
            found = solve(statistics.without(list(baselines.values())), budget, *given, **options)
            return replace(found, _coding=Coding(label_shares(statistics), baselines))

        return cast(_Solve, contrasted)

    return decorate
