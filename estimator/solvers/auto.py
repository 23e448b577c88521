"""The estimate that learns how sparse theta is: a posterior mean under a spike-and-slab prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import Array, Reals
from estimator.solvers.budget import Budget
from estimator.solvers.contrasts import from_baselines
from estimator.solvers.dense import blended_mean
from estimator.solvers.detection import has_signal
from estimator.solvers.diagnostics import FEW_COLUMNS, support_conditioning, underfit
from estimator.solvers.estimates import OUT_OF_TIME, UNRESOLVED, Caveat, describe, reported
from estimator.solvers.interface import solver
from estimator.solvers.least_squares import SIGNS_ADVICE, fit_freely
from estimator.solvers.posterior import Posterior, sample_posterior
from estimator.solvers.pruning import pruned
from estimator.solvers.search import Search
from estimator.solvers.terms import KEEP, NONNEGATIVE, Terms, candidates
from estimator.solvers.uncertainty import Doubt, SelectedEstimate, importance
from estimator.statistics import Statistics

UNDERDETERMINED = Caveat(
    "too_few_samples",
    "There are too few samples for the number of coefficients that seem to matter, so much of "
    "theta is uncertain. Heed std_error and the intervals, and send more samples.",
)
_SURE = 0.99


@dataclass(frozen=True, eq=False, kw_only=True)
class AutoEstimate(SelectedEstimate):
    """Standard errors and intervals include the doubt about which terms matter."""

    probability: Reals = reported("For each coefficient, that it is not zero")


def _doubt(terms: Terms, posterior: Posterior) -> Doubt:
    moments, spread = terms.statistics.moments, terms.to_problem(posterior.draws - posterior.mean)
    varies = np.flatnonzero(spread.any(axis=0))
    spread = spread[:, varies] * np.sqrt(moments.energy / len(spread))
    # With fewer columns than draws, a triangle has the same covariance in less memory.
    root = np.array(np.linalg.qr(spread, mode="r")) if len(varies) < len(spread) else spread
    return Doubt(terms.problem.columns[varies], root.T, moments)


def _without_shrinkage(terms: Terms, theta: Array, budget: Budget) -> Array:
    """Least squares on the support, if the samples are free of noise.

    The sampler takes rounding error for noise, and so shrinks terms that the samples fix exactly.
    """
    statistics, support = terms.statistics, np.flatnonzero(theta)
    found = describe(statistics.moments, theta, statistics.residual_energy(theta))["warnings"]
    if UNRESOLVED not in found or len(support) > min(terms.n / 2, FEW_COLUMNS):
        return theta
    fit = fit_freely(statistics, budget, support)
    is_allowed = not (terms.nonnegative and fit["theta"].min(initial=0) < 0)
    return fit["theta"] if is_allowed and np.isfinite(fit["std_error"]).all() else theta


def _from_posterior(terms: Terms, posterior: Posterior, budget: Budget) -> dict[str, Any]:
    statistics, problem, moments = terms.statistics, terms.problem, terms.statistics.moments
    if posterior.probability.max() < _SURE and not has_signal(terms, budget):
        x = mean = np.zeros_like(posterior.mean)
    else:
        mean = blended_mean(terms, posterior, budget)
        x = pruned(terms, posterior, mean, budget)
    theta = problem.theta(terms.to_problem(x))
    theta = _without_shrinkage(terms, theta, budget)
    residual_energy = statistics.residual_energy(theta)

    used = terms.width * float(posterior.probability.sum())
    is_underdetermined = terms.n < len(terms.cross) and used > terms.n / 2 and x.any()
    warnings = (
        (UNDERDETERMINED,)
        if is_underdetermined
        else support_conditioning(statistics, theta, budget)
    )
    advice = SIGNS_ADVICE if terms.nonnegative else "Read ls."
    warnings += underfit(statistics, residual_energy, budget, advice, theta)
    warnings += (OUT_OF_TIME,) * posterior.is_cut_short

    # The errors are about the reported value, and not about the mean that it was pruned from.
    errors = np.abs(terms.to_problem(np.sqrt(posterior.variance + (mean - x) ** 2)))
    spent = min(posterior.expected_error / posterior.noise, terms.n - 1)
    noise = posterior.noise * terms.parts * moments.energy / moments.inflation
    return describe(moments, theta, residual_energy, *warnings) | {
        "noise_std": float(np.sqrt(noise)),
        "probability": terms.for_each_column(posterior.probability),
        "std_error": problem.theta(errors).real[np.flatnonzero(theta)],
        "degrees_of_freedom": (terms.n - spent) / terms.parts,
        "_doubt": _doubt(terms, posterior),
    }


@solver("auto", AutoEstimate, KEEP, NONNEGATIVE)
@from_baselines(selects=True)
def auto(
    statistics: Statistics, budget: Budget, keep: ArrayLike | None = None, nonnegative: bool = False
) -> AutoEstimate:
    terms = candidates(statistics, budget, keep, nonnegative)
    if terms.count and terms.n >= 2:
        search = Search(terms, budget.share(0.3))
        search.run()
        posterior = sample_posterior(terms, search.subset.x, budget.share(0.7))
        fields = _from_posterior(terms, posterior, budget)
    else:  # Nothing varies, or one sample cannot tell signal from noise.
        warnings = (UNDERDETERMINED,) * (statistics.moments.n > 0 and terms.n < 2)
        fields = fit_freely(statistics, budget, np.zeros(0, np.intp), *warnings)
        fields["probability"] = np.zeros(statistics.moments.p)
    return AutoEstimate(
        name="auto", importance=importance(statistics.moments, fields["theta"]), **fields
    )
