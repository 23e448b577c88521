"""Ridge regression: minimise ‖y − Hθ‖² + lam ‖θ‖²."""

import numpy as np

from estimator.arrays import Array, check_penalty
from estimator.solvers.budget import Budget
from estimator.solvers.diagnostics import underfit
from estimator.solvers.estimates import Caveat, Estimate, describe
from estimator.solvers.interface import PENALTY, PENALTY_ADVICE, solver
from estimator.solvers.normal_equations import NormalEquations
from estimator.statistics import Statistics


def ridge_theta(
    statistics: Statistics, budget: Budget, lam: float
) -> tuple[Array, tuple[Caveat, ...]]:
    problem = statistics.normalised()
    norms = statistics.moments.norms[problem.columns]
    shrink = norms / np.hypot(norms, np.sqrt(check_penalty(lam)))
    gram = statistics.unit_gram(problem.columns)
    gram *= shrink
    gram *= shrink[:, None]
    np.fill_diagonal(gram, 1)
    equations = NormalEquations(gram, budget)
    return problem.theta(equations.solve(problem.cross * shrink) * shrink), equations.warnings


@solver("ridge", Estimate, PENALTY)
def ridge(statistics: Statistics, budget: Budget, lam: float) -> Estimate:
    theta, warnings = ridge_theta(statistics, budget, lam)
    residual_energy = statistics.residual_energy(theta)
    warnings += underfit(statistics, residual_energy, budget, PENALTY_ADVICE, theta)
    return Estimate(name="ridge", **describe(statistics.moments, theta, residual_energy, *warnings))
