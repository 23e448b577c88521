"""A new estimate: each column fitted to y by itself, above a least correlation."""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import Reals
from estimator.solvers.estimates import Estimate, describe, reported
from estimator.solvers.interface import Option, solver


@dataclass(frozen=True, eq=False, kw_only=True)
class MarginalEstimate(Estimate):
    correlation: Reals = reported("Of each column with y")


@solver("marginal", MarginalEstimate, Option("least", float, "The least correlation to keep"))
def marginal(statistics, budget, least=0.0):
    problem = statistics.normalised()
    theta = problem.theta(np.where(np.abs(problem.cross) >= least, problem.cross, 0))
    fields = describe(statistics.moments, theta, statistics.residual_energy(theta))
    return MarginalEstimate(name="marginal", correlation=problem.cross, **fields)
