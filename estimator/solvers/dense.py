"""A second opinion for `auto`, where theta has turned out not to be sparse.

The spike-and-slab prior takes coefficients to be independent. Correlated columns often have similar
coefficients instead: a smooth response, or several sensors of one quantity. So Gaussian priors
with the covariances τI, τΓ and τΓ² are averaged too, by their evidence, which has a closed form in
Γ's eigenvectors. The two opinions are then mixed by how well each mixture would predict new
samples, as generalised cross-validation (Craven and Wahba, 1979) judges that.
"""

import numpy as np

from estimator.arrays import Reals
from estimator.solvers.budget import Budget
from estimator.solvers.cholesky import AT_ONCE, pivoted_cholesky
from estimator.solvers.posterior import SCALE_PRIOR, Posterior
from estimator.solvers.terms import Terms

_POWERS = {0: 2.0, 1: 1.0, 2: 1.0}  # Of Γ, each with its prior weight
_SCALES = np.logspace(-6, 14, 161)


def _gaussian_fit(terms: Terms, budget: Budget) -> tuple[Reals, float] | None:
    """The posterior mean, and its degrees of freedom. None if the budget runs out."""
    kept = terms.columns_of(np.flatnonzero(terms.is_kept))
    free = np.setdiff1d(np.arange(len(terms.cross)), kept)
    # Kept columns are not shrunk, so the others fit only what those leave over.
    inverse = np.linalg.pinv(terms.gram[np.ix_(kept, kept)], 1e-12, hermitian=True)
    shared, kept_fit = terms.gram[np.ix_(kept, free)], inverse @ terms.cross[kept]
    gram = terms.gram[np.ix_(free, free)] - shared.T @ inverse @ shared
    cross, energy = terms.cross[free] - kept_fit @ shared, 1 - kept_fit @ terms.cross[kept]
    upper, order = pivoted_cholesky(gram, 1e-12, budget)
    if budget.is_spent() or not 0 < len(upper) <= AT_ONCE:
        return None
    upper = upper[:, np.argsort(order)]
    values, vectors = np.linalg.eigh(upper @ upper.T)
    vectors, values = vectors[:, values > 1e-12], values[values > 1e-12]
    along = (upper @ cross) @ vectors / values  # y, in the rows' principal directions
    rest, n = max(energy - along @ along, 1e-15), terms.n - len(kept)

    log_weights, shares = [], []
    for power, weight in _POWERS.items():
        ratios = _SCALES[:, None] * values ** (1 + power)  # Of signal to noise, in each direction
        evidence = -np.log1p(ratios).sum(axis=1) - n * np.log(rest + (1 / (1 + ratios)) @ along**2)
        prior = -SCALE_PRIOR[0] * np.log(ratios.mean(axis=1)) - SCALE_PRIOR[1] / ratios.sum(axis=1)
        log_weights.append(evidence / 2 + prior + np.log(weight))
        shares.append(ratios / (1 + ratios))
    weights = np.exp(np.concatenate(log_weights) - np.max(log_weights))
    share = weights @ np.concatenate(shares) / weights.sum()
    x = np.zeros(len(terms.cross))
    x[free] = vectors @ (share * along / values) @ upper
    x[kept] = kept_fit - inverse @ (shared @ x[free])
    return x, float(share.sum()) + len(kept)


def blended_mean(terms: Terms, posterior: Posterior, budget: Budget) -> Reals:
    doubtful = posterior.probability[posterior.probability < 0.9]
    is_sparse = doubtful.sum() <= min(0.15 * len(doubtful), terms.count - len(doubtful))
    is_too_large = min(terms.n, len(terms.cross)) > AT_ONCE or terms.is_kept.sum() > AT_ONCE / 4
    if is_sparse or is_too_large or terms.nonnegative or terms.least_distinctness:
        return posterior.mean
    if (found := _gaussian_fit(terms, budget)) is None:
        return posterior.mean
    means = np.array([posterior.mean, found[0]])
    explained = means @ terms.cross
    products = 1 - explained - explained[:, None] + means @ terms.gram @ means.T  # Of residuals
    spare = 1 - np.array([posterior.expected_error / posterior.noise, found[1]]) / terms.n
    mixtures = np.linspace([1, 0], [0, 1], 41)
    scaled = mixtures / np.maximum(spare, 0.5 / terms.n)
    errors = np.maximum(np.einsum("ij,ij->i", scaled @ products, scaled), 1e-300)
    # Half of the prior is on trusting one opinion alone: the dense one, if most terms are in.
    prior, density = np.full(len(mixtures), 1 / len(mixtures)), posterior.probability.mean()
    prior[[0, -1]] += 1 - density, density
    # Cross-validation knows as much as there are samples that the fits have not used up.
    weights = prior * (errors.min() / errors) ** (terms.n * spare.clip(0.1).min() / 2)
    blend: Reals = weights @ mixtures @ means / weights.sum()
    return blend
