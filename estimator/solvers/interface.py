"""How an estimate declares itself. The routes, OpenAPI and sessions follow from that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Annotated, Any, TypeVar

from pydantic import Field

from estimator.solvers.estimates import Estimate
from estimator.solvers.frequencies import frequency_warnings
from estimator.statistics import Statistics

_Solve = TypeVar("_Solve", bound=Callable[..., Estimate])


class Columns:
    """The type of an option that lists columns, by index or by name. Solvers get indices."""


@dataclass(frozen=True)
class Option:
    """A query parameter, which reaches the solver as the keyword argument of the same name."""

    name: str
    type: Any
    description: str
    is_required: bool = False


PENALTY = Option("lam", Annotated[float, Field(ge=0, le=1e200)], "The penalty", is_required=True)
PENALTY_ADVICE = "Lower lam, or read auto."


@dataclass(frozen=True)
class Solver:
    name: str
    solve: Callable[..., Estimate]
    """Takes a model's snapshot, a `Budget`, and the options."""
    result: type[Estimate] = Estimate
    options: tuple[Option, ...] = ()
    reads_whole_gram: bool = True
    """If so, the snapshot is made whole at once, which spares a second copy of Γ."""

    @property
    def has_intervals(self) -> bool:
        return hasattr(self.result, "interval")


SOLVERS: dict[str, Solver] = {}
"""The estimates that can be solved from `Statistics`, by name."""


def solver(
    name: str, result: type[Estimate] = Estimate, *options: Option, reads_whole_gram: bool = True
) -> Callable[[_Solve], _Solve]:
    """Register a function of (statistics, budget, **options) as the estimate `name`."""

    def register(solve: _Solve) -> _Solve:
        @wraps(solve)
        def checked(statistics: Statistics, *arguments: Any, **given: Any) -> Estimate:
            found = solve(statistics, *arguments, **given).named(statistics)
            added = frequency_warnings(statistics, found.theta)
            return replace(found, warnings=(*added, *found.warnings)) if added else found

        SOLVERS[name] = Solver(name, checked, result, options, reads_whole_gram)
        return solve

    return register
