"""Exact zeros for a posterior mean, which has none of its own."""

import numpy as np

from estimator.arrays import Reals
from estimator.kernels import native
from estimator.solvers.budget import Budget
from estimator.solvers.cholesky import AT_ONCE
from estimator.solvers.posterior import Posterior
from estimator.solvers.terms import Terms

# What pruning may add to the error: this share of it, and this share of one coefficient's.
_OF_THE_ERROR, _OF_THE_NOISE = 0.01, 0.2


def pruned(terms: Terms, posterior: Posterior, mean: Reals, budget: Budget) -> Reals:
    """Zero the least probable terms for as long as that adds a negligible error.

    The terms that stay make up for those that go. Distance is measured with Γ + ridge · I, as Γ
    alone cannot see a change in the directions that few samples have explored.
    """
    ranking = np.argsort(-posterior.probability.round(7), kind="stable")
    ranking = ranking[np.isin(ranking, terms.terms_in(mean))]
    columns = terms.columns_of(ranking)
    ridge = max(posterior.ridge * min(len(mean) / terms.n, 1), 1e-13)
    allowance = _OF_THE_ERROR * (posterior.expected_error + ridge * posterior.variance.sum())
    allowance += _OF_THE_NOISE * posterior.noise
    fewest = terms.width * int(np.count_nonzero(posterior.probability[ranking] > 0.5))
    size = 2 * fewest + 16 * terms.width
    while size <= 2 * AT_ONCE and not budget.is_spent():
        leading = columns[:size]
        upper = terms.gram[np.ix_(leading, leading)] + ridge * np.eye(len(leading))
        if not native.cholesky_in_place(upper):
            break
        # Working on the change from `mean` keeps the digits that its own size would cancel.
        rest = mean.copy()
        rest[leading[:fewest]] = 0
        pull = terms.gram @ rest + ridge * rest
        fit = pull[leading, None]
        native.solve_upper_in_place(upper, fit, adjoint=True)
        losses = rest @ pull - np.concatenate([[0], np.cumsum(fit**2)])
        for count in range(fewest, len(leading) + 1, terms.width):
            if losses[count] <= allowance:
                x, change = mean - rest, fit[:count].copy()
                native.solve_upper_in_place(upper[:count, :count], change)
                x[leading[:count]] += change[:, 0]
                if not terms.nonnegative or x.min() >= 0:
                    return x
        if size >= len(columns):
            break
        size *= 4
    return mean
