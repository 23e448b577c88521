"""Whether y depends on the columns at all.

A posterior mean is never exactly zero, even on pure noise, and a sampler's estimate of "nothing
matters" is too rough to decide on. Three classical tests decide instead, each for a different kind
of signal. Together they mistake noise for a signal about 3% of the time.
"""

import numpy as np
from scipy.special import betaincc

from estimator.kernels import native
from estimator.solvers.budget import Budget
from estimator.solvers.cholesky import pivoted_cholesky
from estimator.solvers.terms import Terms

_LEVEL = 0.01


def _chance_of_share(share: float, columns: float, n: float) -> float:
    """That so many columns explain at least this share of pure noise."""
    return float(betaincc(columns / 2, (n - columns) / 2, min(share, 1))) if n > columns else 1.0


def _one_term_stands_out(terms: Terms) -> bool:
    each = np.arange(terms.count)
    blocks = terms.gram.reshape(terms.count, terms.width, terms.count, terms.width)[each, :, each]
    cross = terms.cross.reshape(terms.count, terms.width, 1)
    shares = (cross * np.linalg.solve(blocks + 1e-10 * np.eye(terms.width), cross)).sum(axis=(1, 2))
    return _chance_of_share(shares.max(), terms.width, terms.n) * terms.count < _LEVEL


def _correlations_add_up(terms: Terms) -> bool:
    """‖ρ‖² against the scaled beta distribution that has its mean and variance under pure noise."""
    n, trace, squares = terms.n, terms.gram.trace(), np.vdot(terms.gram, terms.gram)
    return (
        _chance_of_share(terms.cross @ terms.cross * trace / squares, trace**2 / squares, n)
        < _LEVEL
    )


def _all_columns_fit(terms: Terms, budget: Budget) -> bool:
    if terms.n <= len(terms.cross):
        return False
    upper, order = pivoted_cholesky(terms.gram.copy(), 1e-12, budget)
    fit = terms.cross[order[: len(upper)], None]
    native.solve_upper_in_place(upper[:, : len(upper)], fit, adjoint=True)
    return _chance_of_share(float(np.vdot(fit, fit)), len(upper), terms.n) < _LEVEL


def has_signal(terms: Terms, budget: Budget) -> bool:
    return (
        _one_term_stands_out(terms)
        or _correlations_add_up(terms)
        or _all_columns_fit(terms, budget)
    )
