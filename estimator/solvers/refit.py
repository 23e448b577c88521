"""Least squares on the support that the extended BIC prefers. `search.py` finds that support."""

from collections.abc import Iterator
from dataclasses import dataclass

from numpy.typing import ArrayLike

from estimator.arrays import Indices
from estimator.solvers.budget import Budget
from estimator.solvers.contrasts import from_baselines
from estimator.solvers.estimates import OUT_OF_TIME, Caveat
from estimator.solvers.exact import rough_minimiser
from estimator.solvers.interface import solver
from estimator.solvers.least_squares import SIGNS_ADVICE, fit_support
from estimator.solvers.search import Search
from estimator.solvers.terms import KEEP, NONNEGATIVE, Terms, candidates
from estimator.solvers.uncertainty import SelectedEstimate, importance
from estimator.statistics import Statistics

SUPPORT_CAPPED = Caveat(
    "too_few_samples",
    "The support has reached the largest size that so few samples can justify, "
    "so real coefficients may be missing. Read auto.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class RefitEstimate(SelectedEstimate):
    """Standard errors and intervals take the chosen support as given."""


def _convex_pool(terms: Terms, budget: Budget) -> Iterator[Indices]:
    """The non-zeros of `exact`, which hold the true terms in some cases where greed fails."""
    yield terms.terms_in(terms.from_problem(rough_minimiser(terms.problem, budget)))


@solver("refit", RefitEstimate, KEEP, NONNEGATIVE)
@from_baselines(selects=True)
def refit(
    statistics: Statistics, budget: Budget, keep: ArrayLike | None = None, nonnegative: bool = False
) -> RefitEstimate:
    terms = candidates(statistics, budget, keep, nonnegative)
    search = Search(terms, searching := budget.share(0.8))
    search.run(_convex_pool(terms, searching.share(0.5)))
    warnings = (OUT_OF_TIME,) * searching.is_spent() + (SUPPORT_CAPPED,) * search.is_capped()
    support = terms.support_of(search.subset.x)
    del terms, search  # They hold a copy of Γ.
    advice = SIGNS_ADVICE if nonnegative else "Read auto."
    fields = fit_support(statistics, budget, support, advice, nonnegative, *warnings)
    return RefitEstimate(
        name="refit", importance=importance(statistics.moments, fields["theta"]), **fields
    )
