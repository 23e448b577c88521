"""A Gibbs sampler for the spike-and-slab posterior, on real unit columns.

    y ~ N(Hx, σ²)        x_term = 0, or ~ N(0, σ² · scale · spreads[slab])

One coordinate at a time cannot cross the narrow valley between correlated columns. So the sampler
visits a *block* of terms at once. It integrates the block's coefficients out, redraws which slab
each term is in, lets terms trade places, and only then draws the coefficients, together.
"""

from typing import Any, NamedTuple

import numpy as np

from estimator.arrays import Indices, Reals
from estimator.kernels.compiler import allocating, fused, inlined
from estimator.kernels.factor import (
    Factor,
    add_term,
    clear,
    distinctness,
    gain,
    most_negative,
    remove_term,
    solve,
)
from estimator.kernels.rounding import least_residual

SLABS = 4
OUT, KEPT = -1, SLABS
_KEPT_VARIANCE = 1e8  # As good as no prior, since y has unit length
_LEAST_RIDGE = 1e-14  # Γ itself is not known any better.
_MOST_TRADES = 4  # For each visit to a block


class Problem(NamedTuple):
    gram: Reals
    cross: Reals
    n: float
    """The number of real observations."""
    entry_odds: Reals
    """The prior odds that a term is in, for each number of other terms that are."""
    spreads: Reals
    slab_prior: Reals
    """The Dirichlet prior of the slabs' shares, and last its total."""
    scale_prior: tuple[float, float]
    """The shape and the scale of an inverse gamma distribution."""
    is_kept: Any
    nonnegative: bool
    least_distinctness: float


class Blocks(NamedTuple):
    """Block b is terms[starts[b] : starts[b + 1]]. The first `covering` hold each term once."""

    terms: Indices
    starts: Indices
    grams: Reals  # Γ within each block, stacked
    covering: int


class Chain(NamedTuple):
    x: Reals
    correlation: Reals  # ζ = ρ − Γx
    slab: Indices  # Of each term; or OUT, or KEPT
    counts: Indices  # Of the terms in each slab, and last of those in any
    ridges: Reals  # σ² over each slab's variance, and last over a kept term's
    variances: Reals  # σ², and the scale
    odds: Reals  # Scratch space
    # Sums over sweeps, of expectations given the rest of the state
    mean_sum: Reals
    probability_sum: Reals


@inlined
def _enter(chain: Chain, factor: Factor, gram: Reals, term: int, place: int, slab: int) -> None:
    chain.slab[term] = slab
    if slab != OUT:
        add_term(factor, gram, place, chain.ridges[slab])
    if OUT < slab < KEPT:
        chain.counts[slab] += 1
        chain.counts[SLABS] += 1


@inlined
def _leave(chain: Chain, factor: Factor, gram: Reals, term: int, place: int) -> None:
    slab, chain.slab[term] = chain.slab[term], OUT
    if slab != OUT:
        remove_term(factor, gram, place)
    if OUT < slab < KEPT:
        chain.counts[slab] -= 1
        chain.counts[SLABS] -= 1


@inlined
def _pick(odds: Reals, count: int, level: float) -> int:
    """The first of `count` entries at which their running sum passes `level`, or −1."""
    for i in range(count):
        level -= odds[i]
        if level < 0:
            return i
    return -1


@inlined
def _draw_slab(problem: Problem, chain: Chain, factor: Factor, place: int, uniform: float) -> Any:
    """For a term that is out: a slab or OUT, and the probability of any slab."""
    if distinctness(factor, place) < problem.least_distinctness:
        return OUT, 0.0
    others, sharpness = chain.counts[SLABS], 0.5 / chain.variances[0]
    prior = problem.entry_odds[others] / (others + problem.slab_prior[SLABS])
    if problem.nonnegative:  # Half of each slab is gone, so the other half is twice as dense.
        prior *= 2.0 ** factor.unexplained.shape[1]
    total = shift = 0.0
    for slab in range(SLABS - 1, -1, -1):
        fall, shrinkage = gain(factor, place, chain.ridges[slab])
        shift = max(shift, fall * sharpness - 300)  # The widest slab comes first, and sets this.
        evidence = np.sqrt(shrinkage) * np.exp(fall * sharpness - shift)
        chain.odds[slab] = prior * (chain.counts[slab] + problem.slab_prior[slab]) * evidence
        total += chain.odds[slab]
    return _pick(chain.odds, SLABS, uniform * (total + 1)), total / (total + 1)


@fused
def _trade(
    problem: Problem, chain: Chain, factor: Factor, gram: Reals, terms: Indices, rng: Any
) -> None:
    """Take a random term out, and draw which of those that are out gets its slab."""
    width = factor.unexplained.shape[1]
    for place in range(len(terms)):
        chain.odds[place] = OUT < chain.slab[terms[place]] < KEPT
    old = _pick(chain.odds, len(terms), rng.random() * chain.odds[: len(terms)].sum())
    if old < 0:
        return
    slab = chain.slab[terms[old]]
    _leave(chain, factor, gram, terms[old], old)
    largest, total = -np.inf, 0.0
    for place in range(len(terms)):
        chain.odds[place] = -np.inf
        is_distinct = place == old or distinctness(factor, place) >= problem.least_distinctness
        if is_distinct and chain.slab[terms[place]] == OUT and not problem.is_kept[terms[place]]:
            fall, shrinkage = gain(factor, place, chain.ridges[slab])
            chain.odds[place] = 0.5 * (fall / chain.variances[0] + np.log(shrinkage))
            largest = max(largest, chain.odds[place])
    for place in range(len(terms)):
        chain.odds[place] = np.exp(chain.odds[place] - largest)
        total += chain.odds[place]
    new = _pick(chain.odds, len(terms), rng.random() * total)
    if new < 0 or (problem.nonnegative and width == 1 and factor.pull[new] <= 0):
        new = old
    _enter(chain, factor, gram, terms[new], new, slab)
    if problem.nonnegative and new != old and most_negative(factor) >= 0:
        _leave(chain, factor, gram, terms[new], new)
        _enter(chain, factor, gram, terms[old], old, slab)


@inlined
def _load(problem: Problem, chain: Chain, factor: Factor, gram: Reals, terms: Indices) -> None:
    """Set the factor to the block's own problem: y less what the terms outside it predict."""
    width, is_empty = factor.unexplained.shape[1], True
    for place in range(len(terms)):
        is_empty &= chain.slab[terms[place]] == OUT
        for a in range(width):
            factor.target[place * width + a] = chain.correlation[terms[place] * width + a]
    for place in range(0 if is_empty else len(terms)):
        for a in range(width):
            value, row = chain.x[terms[place] * width + a], gram[place * width + a]
            if value != 0:
                for j in range(len(gram)):
                    factor.target[j] += row[j] * value
    clear(factor, gram)
    for place in range(0 if is_empty else len(terms)):
        if chain.slab[terms[place]] != OUT:
            add_term(factor, gram, place, chain.ridges[chain.slab[terms[place]]])
    while problem.nonnegative:
        lowest = most_negative(factor)
        if lowest < 0:
            break
        _leave(chain, factor, gram, terms[lowest], lowest)


@inlined
def _move(problem: Problem, chain: Chain, column: int, value: float) -> None:
    step, chain.x[column] = chain.x[column] - value, value
    row, correlation = problem.gram[column], chain.correlation
    for j in range(len(correlation)):
        correlation[j] += row[j] * step


@fused
def _draw_coefficients(
    problem: Problem, chain: Chain, factor: Factor, terms: Indices, is_counted: bool, rng: Any
) -> None:
    width, count, noise = factor.unexplained.shape[1], factor.rank[0], np.sqrt(chain.variances[0])
    if is_counted:
        solve(factor, factor.fit)
        for r in range(count):
            place, a = divmod(factor.order[r], width)
            chain.mean_sum[terms[place] * width + a] += factor.solution[r]
    for r in range(count):
        factor.solution[r] = factor.fit[r] + noise * rng.standard_normal()
    solve(factor, factor.solution)
    for r in range(count):
        place, a = divmod(factor.order[r], width)
        _move(problem, chain, terms[place] * width + a, factor.solution[r])


@inlined
def _visit(
    problem: Problem,
    chain: Chain,
    factor: Factor,
    gram: Reals,
    terms: Indices,
    is_counted: bool,
    rng: Any,
) -> int:
    """Redraw one block. Returns about the multiplications that this took."""
    width, active = factor.unexplained.shape[1], 0
    _load(problem, chain, factor, gram, terms)
    for place in range(len(terms)):
        term, before = terms[place], chain.slab[terms[place]]
        if before != KEPT:
            _leave(chain, factor, gram, term, place)
            slab, probability = KEPT, 1.0
            if not problem.is_kept[term]:
                slab, probability = _draw_slab(problem, chain, factor, place, rng.random())
            _enter(chain, factor, gram, term, place, slab)
            if problem.nonnegative:
                if slab != before and most_negative(factor) >= 0:
                    _leave(chain, factor, gram, term, place)
                    _enter(chain, factor, gram, term, place, before)
                probability = chain.slab[term] != OUT
        if is_counted:
            chain.probability_sum[term] += 1.0 if before == KEPT else probability
        active += chain.slab[term] != OUT
    if active < len(terms):
        for _ in range(min(active, _MOST_TRADES)):
            _trade(problem, chain, factor, gram, terms, rng)
    if active:
        _draw_coefficients(problem, chain, factor, terms, is_counted, rng)
    for term in terms:
        for column in range(term * width, (term + 1) * width):
            if chain.slab[term] == OUT and chain.x[column] != 0:
                _move(problem, chain, column, 0.0)
    count = factor.rank[0]
    return int(200 * len(gram) + count * (len(chain.x) + 400 + 5 * count * (len(gram) + 20)))


@fused
def _draw_variances(problem: Problem, chain: Chain, width: int, rng: Any) -> None:
    """Draw the slabs' scale and then σ², each from its inverse gamma distribution."""
    x, residual_energy, spread_energy, drawn = chain.x, 1.0, 0.0, 0
    for column in range(len(x)):
        if x[column] != 0:
            residual_energy -= x[column] * (problem.cross[column] + chain.correlation[column])
            if chain.slab[column // width] != KEPT:
                spread_energy += x[column] ** 2 / problem.spreads[chain.slab[column // width]]
                drawn += 1
    residual_energy = max(residual_energy, least_residual(x, problem.n))
    scale = problem.scale_prior[1] + 0.5 * spread_energy / chain.variances[0]
    scale = min(scale / rng.standard_gamma(problem.scale_prior[0] + 0.5 * drawn), 1 / _LEAST_RIDGE)
    noise = 0.5 * (residual_energy + spread_energy / scale)
    noise /= rng.standard_gamma(0.5 * (problem.n + drawn))
    chain.variances[0], chain.variances[1] = noise, scale
    for slab in range(SLABS):
        chain.ridges[slab] = max(1 / (scale * problem.spreads[slab]), _LEAST_RIDGE)
    chain.ridges[KEPT] = max(noise / _KEPT_VARIANCE, _LEAST_RIDGE)


@allocating
def sweep(
    problem_parts: Any,
    block_parts: Any,
    chain_parts: Any,
    arrays: Any,
    rng: Any,
    draws: Reals,
    most_work: float,
) -> tuple[int, int]:
    """Sweep until `draws` is full or the work is done. Returns the sweeps made, and their work.

    A row of `draws` gets x, then σ² and the scale.
    """
    problem, blocks = Problem(*problem_parts), Blocks(*block_parts)
    chain, factor = Chain(*chain_parts), Factor(*arrays)
    done, work = _sweep(problem, blocks, chain, factor, rng, draws, most_work)
    return done, work


@fused
def _sweep(
    problem: Problem,
    blocks: Blocks,
    chain: Chain,
    factor: Factor,
    rng: Any,
    draws: Reals,
    most_work: float,
) -> tuple[int, int]:
    width, size, done, work = factor.unexplained.shape[1], len(chain.x), 0, 0
    while done < len(draws) and work < most_work:
        _draw_variances(problem, chain, width, rng)
        for block in range(len(blocks.starts) - 1):
            start, stop = blocks.starts[block], blocks.starts[block + 1]
            gram, terms = blocks.grams[start * width : stop * width], blocks.terms[start:stop]
            work += _visit(problem, chain, factor, gram, terms, block < blocks.covering, rng)
        for column in range(size):
            draws[done, column] = chain.x[column]
        draws[done, size], draws[done, size + 1] = chain.variances[0], chain.variances[1]
        done += 1
    return done, work
