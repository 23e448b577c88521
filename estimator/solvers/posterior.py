"""Running the Gibbs sampler of `kernels/sampling.py`: its prior, its blocks and its length.

The random numbers and the length of the run depend on the statistics alone, so equal statistics
give equal answers.
"""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import Indices, Reals
from estimator.kernels import factor, sampling
from estimator.kernels.rounding import least_residual
from estimator.solvers.budget import Budget
from estimator.solvers.terms import Terms

# The prior. A coefficient's variance is σ² · scale · its slab's spread. The widest slab is for a
# few terms that dwarf the rest, so that those do not set the scale for all.
SPREADS = (1.0, 8.0, 64.0, 4096.0)
SLAB_PRIOR = (1.0, 1.0, 1.0, 0.03)  # Dirichlet, for the slabs' shares
SCALE_PRIOR = (0.3, 1.5)  # Inverse gamma: a heavy upper tail, and few slabs narrower than the noise
_LARGEST_ODDS = 9.0

_WHOLE_COLUMNS = 48  # Up to here, all terms make one block.
_BLOCK_COLUMNS = 32
_ACTIVE_COLUMNS = 96
_ALIKE = 0.4  # The correlation from which two terms share a block

_MOST_WORK = 4e9  # Multiplications, about
_WORK_AT_ONCE = 5e7  # Between two looks at the budget
_KEPT_DRAWS = 256


@dataclass(frozen=True)
class Posterior:
    """In the coordinates of `Terms`."""

    mean: Reals
    variance: Reals
    probability: Reals
    """For each term, that it is not zero."""
    draws: Reals
    expected_error: float
    """The mean of ‖H(x − mean)‖², which is σ² for each degree of freedom that the fit uses."""
    noise: float
    """The mean of σ²."""
    ridge: float
    """σ² over a typical coefficient's prior variance."""
    is_cut_short: bool


def entry_odds(count: int) -> Reals:
    """The prior odds that one of `count` terms is in, given that 0, 1, ... of the others are.

    Half of the prior on the number of terms is spread evenly over the orders of magnitude, which
    suits a sparse theta, and half evenly over the sizes, which suits a dense one. The odds are
    capped, so that a term needs some evidence of its own to be called nearly certain.
    """
    by_magnitude, others = 1 / np.arange(1.0, count + 2), np.arange(count)
    prior = by_magnitude / by_magnitude.sum() + 1 / (count + 1)
    odds: Reals = prior[1:] / prior[:-1] * (others + 1) / (count - others)
    return np.minimum(odds, _LARGEST_ODDS)


def _clusters(terms: Terms, activity: Reals) -> list[Indices]:
    """Blocks of correlated terms. The most active terms choose their neighbours first."""
    size = max(_BLOCK_COLUMNS // terms.width, 2)
    alike = max(_ALIKE, min(4.5 / np.sqrt(terms.n), 0.7))  # Above what chance would give
    is_free = terms.twins[1].reshape(-1, terms.width).max(axis=1) * terms.width**0.5 > alike
    clusters = []
    for seed in np.argsort(-activity, kind="stable"):
        if is_free[seed]:
            likeness = terms.likeness_to(np.array([seed]))[0] * is_free
            likeness[seed] = 2
            members = np.argsort(-likeness, kind="stable")[:size]
            clusters.append(np.sort(members[likeness[members] > alike]))
            is_free[clusters[-1]] = False
    return clusters


def _active_block(terms: Terms, activity: Reals) -> Indices:
    """The terms that are often in, with their nearest rivals, to be drawn all together."""
    size = _ACTIVE_COLUMNS // terms.width
    active = np.flatnonzero(activity > 0.1)
    if not 1 < len(active) <= size:
        return active[:0]
    likeness = terms.likeness_to(active).max(axis=0)
    likeness[active] = 2
    members = np.argsort(-likeness, kind="stable")[: min(size, 3 * len(active))]
    return np.sort(members[likeness[members] > _ALIKE])


def _blocks(terms: Terms, activity: Reals) -> sampling.Blocks:
    is_small = len(terms.cross) <= _WHOLE_COLUMNS
    groups = [np.arange(terms.count)] if is_small else _clusters(terms, activity)
    singles = np.setdiff1d(np.arange(terms.count), np.concatenate([np.zeros(0, np.intp), *groups]))
    covering = len(singles) + len(groups)
    if not is_small and len(active := _active_block(terms, activity)):
        groups.append(active)
    sizes = [1] * len(singles) + [len(group) for group in groups]
    members, width = np.concatenate([singles, *groups]), terms.width
    grams = np.zeros((len(members) * width, max(sizes) * width))
    columns = terms.columns_of(singles).reshape(-1, width)
    top = columns.size
    grams[:top, :width] = terms.gram[columns[:, :, None], columns[:, None, :]].reshape(-1, width)
    for group in groups:
        columns = terms.columns_of(group)
        grams[top : top + len(columns), : len(columns)] = terms.gram[np.ix_(columns, columns)]
        top += len(columns)
    return sampling.Blocks(members, np.cumsum([0, *sizes]), grams, covering)


class _Sampler:
    def __init__(self, terms: Terms, start: Reals) -> None:
        self._terms = terms
        odds = entry_odds(int(np.count_nonzero(~terms.is_kept)))
        self._problem = sampling.Problem(
            terms.gram,
            terms.cross,
            float(terms.n),
            odds,
            np.array(SPREADS),
            np.array([*SLAB_PRIOR, sum(SLAB_PRIOR)]),
            SCALE_PRIOR,
            terms.is_kept,
            terms.nonnegative,
            terms.least_distinctness,
        )
        self._rng = np.random.default_rng(0)
        slab = np.full(terms.count, sampling.OUT)
        slab[terms.terms_in(start)] = 1
        slab[terms.is_kept] = sampling.KEPT
        counts = np.zeros(sampling.SLABS + 1, np.intp)
        counts[[1, -1]] = np.count_nonzero(slab == 1)
        used = np.flatnonzero(start)
        correlation = terms.cross - start[used] @ terms.gram[used]
        residual_energy = 1 - start @ (terms.cross + correlation)
        noise = max(residual_energy, least_residual(start, terms.n)) / terms.n
        self.chain = sampling.Chain(
            x=start.copy(),
            correlation=correlation,
            slab=slab,
            counts=counts,
            ridges=np.ones(sampling.SLABS + 1),
            variances=np.array([noise, 1.0]),
            odds=np.zeros(_ACTIVE_COLUMNS),
            mean_sum=np.zeros(len(start)),
            probability_sum=np.zeros(terms.count),
        )
        self.activity: Reals = 1.0 * (slab != sampling.OUT)
        self.is_cut_short = False

    def run(self, sweeps: int, most_work: float, budget: Budget) -> Reals:
        """Draws from a stretch of the chain, with blocks chosen by the stretch before."""
        terms, chain = self._terms, self.chain
        blocks = _blocks(terms, self.activity)
        size = blocks.grams.shape[1]
        arrays = tuple(factor.allocate(size, terms.width, size))
        chain.mean_sum[:], chain.probability_sum[:] = 0, 0
        draws, done = np.empty((sweeps, len(chain.x) + 2)), 0
        while done < sweeps and most_work > 0:
            state = tuple(self._problem), tuple(blocks), tuple(chain), arrays, self._rng
            count, work = sampling.sweep(*state, draws[done:], min(_WORK_AT_ONCE, most_work))
            done, most_work = done + count, most_work - work
            if done < sweeps and budget.is_spent():
                self.is_cut_short = True
                break
        self.activity = (chain.probability_sum / done).round(7)
        return draws[:done]


def sample_posterior(terms: Terms, start: Reals, budget: Budget) -> Posterior:
    sampler = _Sampler(terms, start)
    more = max(1, min(6, 300 // len(start)))  # Few columns make a sweep cheap.
    settling = budget.share(0.4)
    for _ in range(3):
        sampler.run(40 * more, _MOST_WORK / 10, settling)
    if np.sum(sampler.activity * (1 - sampler.activity)) < 0.5:  # The support is all but certain.
        drawn = sampler.run(200 * more, _MOST_WORK * 0.6, budget)
    else:
        sampler.run(200 * more, _MOST_WORK / 10, settling)
        drawn = sampler.run(1000 * more, _MOST_WORK * 0.6, budget)
    draws, (noise, scale) = drawn[:, :-2], drawn[:, -2:].T
    mean, kept = sampler.chain.mean_sum / len(draws), draws[:: -(-len(draws) // _KEPT_DRAWS)].copy()
    varies = np.flatnonzero(draws.any(axis=0))
    spread = (kept - mean)[:, varies]
    gram = terms.gram if len(varies) == len(mean) else terms.gram[np.ix_(varies, varies)]
    return Posterior(
        mean=mean,
        expected_error=max(float(np.vdot(spread @ gram, spread)) / len(kept), 0.0),
        variance=draws.var(axis=0),
        probability=sampler.chain.probability_sum / len(draws),
        draws=kept,
        noise=float(noise.mean()),
        ridge=float(np.median(1 / scale)),
        is_cut_short=sampler.is_cut_short,
    )
