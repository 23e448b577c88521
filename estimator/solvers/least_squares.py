"""Least squares: minimise ‖y − Hθ‖², on all columns or on some."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import Array, Indices, as_support
from estimator.solvers.budget import Budget
from estimator.solvers.cholesky import inverse_of_upper
from estimator.solvers.contrasts import from_baselines
from estimator.solvers.diagnostics import underfit
from estimator.solvers.estimates import OUT_OF_TIME, Caveat, describe, distinct
from estimator.solvers.interface import Columns, Option, solver
from estimator.solvers.normal_equations import NormalEquations
from estimator.solvers.subset import Subset
from estimator.solvers.terms import NONNEGATIVE, Terms
from estimator.solvers.uncertainty import Doubt, UncertainEstimate
from estimator.statistics import Normalised, Statistics, resolution

SUPPORT = Option("support", Columns, "The columns to use, as 0,5 or by name")
SIGNS_ADVICE = "Some coefficients want to be negative: read it without nonnegative."


def _refined(problem: Normalised, equations: NormalEquations, theta: Array) -> Array:
    """One step against the unscaled Γ wins back the digits that scaling and solving lost."""
    moments, gram, columns = problem.statistics.moments, problem.statistics.gram, problem.columns
    wide = theta[columns].astype(np.result_type(theta, np.longdouble))
    misses = np.array([moments.cross[i] - gram[i, columns] @ wide for i in columns], theta.dtype)
    scaled = misses / moments.norms[columns] / np.sqrt(moments.energy)
    refined: Array = theta + problem.theta(equations.solve(scaled))
    return refined


def fit_freely(
    statistics: Statistics, budget: Budget, columns: Indices | None, *warnings: Caveat
) -> dict[str, Any]:
    """The fields of an `UncertainEstimate`, for an unpenalised fit on these columns."""
    moments, problem = statistics.moments, statistics.normalised(columns)
    equations = NormalEquations(statistics.unit_gram(problem.columns), budget)
    theta, rank = problem.theta(equations.solve(problem.cross)), equations.rank
    if not equations.warnings:
        theta = _refined(problem, equations, theta)
    root = inverse_of_upper(equations.upper[:, :rank], budget)
    warnings += equations.warnings + (OUT_OF_TIME,) * (root is None)
    residual_energy = statistics.residual_energy(theta)
    fields = describe(moments, theta, residual_energy, *warnings, fitted_freely=rank)
    errors, doubt = np.full(moments.p, np.inf), None
    if root is not None:
        root *= fields["noise_std"] * np.sqrt(moments.inflation)
        used = problem.columns[equations.order[:rank]]
        errors[used] = np.linalg.norm(root, axis=1) / moments.norms[used]
        errors[used[equations.is_entangled()]] = np.inf
        doubt = Doubt(used, root, moments)
    return fields | {
        "std_error": errors[np.flatnonzero(theta)],
        "degrees_of_freedom": moments.effective_n - rank - moments.has_intercept,
        "_doubt": doubt,
    }


def fit_support(
    statistics: Statistics,
    budget: Budget,
    support: Indices,
    advice: str,
    nonnegative: bool,
    *warnings: Caveat,
) -> dict[str, Any]:
    """`fit_freely`, with a warning that ends in `advice` if all columns would fit much better."""
    fields = fit_freely(statistics, budget, support, *warnings)
    while (
        nonnegative and fields["theta"].min(initial=0) < 0
    ):  # By rounding, where the optimum is zero
        fields = fit_freely(statistics, budget, np.flatnonzero(fields["theta"] > 0), *warnings)
    theta = fields["theta"]
    found = underfit(statistics, statistics.residual_energy(theta), budget, advice, theta)
    return fields | {"warnings": distinct(*fields["warnings"], *found)}


def _positive_support(terms: Terms, budget: Budget) -> Indices:
    """The non-zeros of the best non-negative fit, by Lawson and Hanson's active-set method.

    SciPy's `nnls` is the same method, but cannot be stopped when the budget runs out.
    """
    subset = Subset(terms, min(terms.statistics.moments.n + 1, terms.count))
    is_allowed = np.ones(terms.count, bool)
    while (term := subset.best_addition(is_allowed)) >= 0 and not budget.is_spent():
        x, before = subset.x, subset.residual_energy
        subset.add(term)
        while subset.most_negative >= 0:
            # Go from the last feasible point towards the new fit, until a coefficient reaches zero.
            falling = np.flatnonzero((goal := subset.x) < 0)
            shares = x[falling] / (x[falling] - goal[falling])
            x += shares.min() * (goal - x)
            subset.remove(int(falling[np.argmin(shares)]))
        if subset.residual_energy > before - resolution(np.zeros(0), terms.n) / 8:
            is_allowed[term] = False  # Rounding could otherwise bring it back for ever.
    return terms.support_of(subset.x)


@solver("ls", UncertainEstimate, SUPPORT, NONNEGATIVE)
@from_baselines(selects=False)
def least_squares(
    statistics: Statistics,
    budget: Budget,
    support: ArrayLike | None = None,
    nonnegative: bool = False,
) -> UncertainEstimate:
    """Among equal fits, it takes the shortest once the columns have unit norm."""
    moments = statistics.moments
    columns = None if support is None else as_support(support, moments.p)
    advice = "The support leaves out columns that matter: read auto."
    warnings: tuple[Caveat, ...] = ()
    if nonnegative:
        single = Statistics(moments, statistics.padded_gram)  # Signs know nothing of groups.
        advice = SIGNS_ADVICE if columns is None else advice
        columns = _positive_support(Terms(single, nonnegative=True, among=columns), budget)
        warnings = (OUT_OF_TIME,) * budget.is_spent()
    if columns is None:
        return UncertainEstimate(name="ls", **fit_freely(statistics, budget, None))
    fields = fit_support(statistics, budget, columns, advice, nonnegative, *warnings)
    return UncertainEstimate(name="ls", **fields)
