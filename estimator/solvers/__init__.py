"""Statistics in, estimate out. Importing an estimate's module here registers it."""

from estimator.solvers import auto, exact, lasso, least_squares, refit, ridge
from estimator.solvers.auto import AutoEstimate
from estimator.solvers.budget import DEFAULT_TIME_BUDGET, Budget
from estimator.solvers.estimates import Caveat, CertifiedEstimate, Estimate
from estimator.solvers.exact import Covariance, ExactEstimate
from estimator.solvers.interface import SOLVERS, Solver
from estimator.solvers.lines import SpectrumEstimate
from estimator.solvers.refit import RefitEstimate
from estimator.solvers.uncertainty import UncertainEstimate

__all__ = [
    "DEFAULT_TIME_BUDGET",
    "SOLVERS",
    "AutoEstimate",
    "Budget",
    "Caveat",
    "CertifiedEstimate",
    "Covariance",
    "Estimate",
    "ExactEstimate",
    "RefitEstimate",
    "Solver",
    "SpectrumEstimate",
    "UncertainEstimate",
    "auto",
    "exact",
    "lasso",
    "least_squares",
    "refit",
    "ridge",
]
