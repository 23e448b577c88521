"""Statistics in, estimate out. Importing an estimate's module here registers it."""

from estimator.solvers import exact, lasso, least_squares, refit, ridge
from estimator.solvers.budget import DEFAULT_TIME_BUDGET, Budget
from estimator.solvers.estimates import Caveat, CertifiedEstimate, Estimate
from estimator.solvers.exact import Covariance, ExactEstimate
from estimator.solvers.interface import SOLVERS, Solver
from estimator.solvers.refit import RefitEstimate

__all__ = [
    "DEFAULT_TIME_BUDGET",
    "SOLVERS",
    "Budget",
    "Caveat",
    "CertifiedEstimate",
    "Covariance",
    "Estimate",
    "ExactEstimate",
    "RefitEstimate",
    "Solver",
    "exact",
    "lasso",
    "least_squares",
    "refit",
    "ridge",
]
