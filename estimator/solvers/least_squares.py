"""Least squares: minimise ‖y − Hθ‖², on all columns or on some."""

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import as_support
from estimator.solvers.budget import Budget
from estimator.solvers.estimates import Estimate, conditioning, describe
from estimator.solvers.interface import Columns, Option, solver
from estimator.solvers.normal_equations import factorise, shortest_solution
from estimator.statistics import Statistics


@solver("ls", Estimate, Option("support", Columns, "The columns to use, as 0,5 or by name"))
def least_squares(
    statistics: Statistics, budget: Budget, support: ArrayLike | None = None
) -> Estimate:
    """Among equal fits, take the shortest once the columns have unit norm."""
    moments = statistics.moments
    problem = statistics.normalised(None if support is None else as_support(support, moments.p))
    upper, order = factorise(problem.gram)
    x, warnings = shortest_solution(upper, order, problem.cross), conditioning(upper)
    theta = problem.theta(x)
    if not warnings:
        # One refinement against the unscaled Γ wins back the digits that scaling and solving lost.
        wide = theta.astype(np.result_type(theta, np.longdouble))
        columns = problem.columns
        misses = np.array([moments.cross[i] - statistics.gram[i] @ wide for i in columns], x.dtype)
        scaled = misses / moments.norms[columns] / np.sqrt(moments.energy)
        theta += problem.theta(shortest_solution(upper, order, scaled))
    residual_energy = problem.residual_energy(x) * moments.energy
    fields = describe(moments, theta, residual_energy, *warnings, fitted_freely=len(upper))
    return Estimate(name="ls", **fields)
