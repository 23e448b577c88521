"""Ridge regression: minimise ‖y − Hθ‖² + lam ‖θ‖²."""

import numpy as np

from estimator.arrays import check_penalty
from estimator.solvers.budget import Budget
from estimator.solvers.estimates import Estimate, conditioning, describe
from estimator.solvers.interface import PENALTY, solver
from estimator.solvers.normal_equations import factorise, shortest_solution
from estimator.statistics import Statistics


@solver("ridge", Estimate, PENALTY)
def ridge(statistics: Statistics, budget: Budget, lam: float) -> Estimate:
    problem = statistics.normalised()
    norms = statistics.moments.norms[problem.columns]
    shrink = norms / np.hypot(norms, np.sqrt(check_penalty(lam)))
    gram = problem.gram
    gram *= shrink
    gram *= shrink[:, None]
    np.fill_diagonal(gram, 1)
    upper, order = factorise(gram)
    theta = problem.theta(shortest_solution(upper, order, problem.cross * shrink) * shrink)
    warnings = conditioning(upper)
    fields = describe(statistics.moments, theta, statistics.residual_energy(theta), *warnings)
    return Estimate(name="ridge", **fields)
