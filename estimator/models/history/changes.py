"""Finding the longest recent run of slices that one theta explains.

One sparse theta is fitted to all slices. At each border, a score test asks whether the samples
before it and after it pull that theta apart. If some border says so, all before the best one is
dropped, and the rest is tried again. The support comes from the whole run, so that a short stretch
cannot pass its own noise off as a change. Each side has its own noise, so that a rise of the noise
is no change either. Last, the run is shortened if theta turns out to walk.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import special

from estimator.arrays import Array, Indices, Reals
from estimator.models.history.scatter import Scatter
from estimator.models.history.wandering import Step, useful_samples
from estimator.solvers import Budget
from estimator.solvers.refit import refit
from estimator.statistics import Statistics

_FALSE_CUTS = 0.02  # The chance of one in a run that has no change
_MOST_TESTED = 48  # Coefficients in the joint test. Each border costs the cube of this.
_STRETCH = 32
_UNRESOLVED = 1e-13  # Of an energy
_Solvable = Callable[[Scatter], Statistics]


class _Side(NamedTuple):
    """Sums over the slices on one side of each border, about the fit and the mean of all."""

    n: Reals
    residual: Reals
    pull: Array
    """Hᴴ(y − Hθ), and then the same for the constant."""
    diagonal: Reals
    gram: Array
    """Of the tested columns."""


class _Border(NamedTuple):
    older: _Side
    newer: _Side


def _sums(scatter: Scatter, whole: Scatter, theta: Array, tested: Indices) -> _Side:
    joint, direction = scatter.joint(), np.append(-theta, 1)
    offset = scatter.distance_from(whole) * bool(scatter.n)
    shift, pull = offset @ direction, joint @ direction
    residual = np.vdot(direction, pull).real + scatter.weight * abs(shift) ** 2
    # From here on, y's place stands for the constant.
    pull[-1] = joint[-1] = joint[:, -1] = 0
    offset[-1] = 1
    return _Side(
        np.array(float(scatter.n)),
        np.array(max(residual, 0.0)),
        pull + scatter.weight * shift * offset.conj(),
        joint.diagonal().real + scatter.weight * np.abs(offset) ** 2,
        joint[np.ix_(tested, tested)]
        + scatter.weight * np.outer(offset[tested].conj(), offset[tested]),
    )


def _borders(parts: Sequence[_Side]) -> Iterator[_Border]:
    """Each side is summed from its own end, as a difference would lose the smaller one."""
    columns = [np.array(column) for column in zip(*parts, strict=True)]
    older = [np.cumsum(column, axis=0)[:-1] for column in columns]
    newer = [np.cumsum(column[::-1], axis=0)[-2::-1] for column in columns]
    for place in range(len(parts) - 1):
        yield _Border(*(_Side(*(sums[place] for sums in side)) for side in (older, newer)))


def _whitening(gram: Array) -> Array:
    """Columns Z with Zᴴ gram Z = I, which leave out what the samples do not determine."""
    scales = np.zeros(len(gram))
    np.power(gram.diagonal().real, -0.5, out=scales, where=gram.diagonal().real > 0)
    values, vectors = np.linalg.eigh(gram * scales * scales[:, None])
    kept = values > 1e-11 * values.max(initial=0)
    basis: Array = scales[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    return basis


def _redundancy(pulls: Array) -> float:
    """How many samples are worth one independent one, if consecutive rows of `pulls` are alike.

    It is measured within short stretches, so that a change between them does not count.
    """
    if not (count := len(pulls) // _STRETCH) or not pulls.size:
        return 1.0
    stretches = pulls[-count * _STRETCH :].reshape(count, _STRETCH, -1)
    stretches = stretches - stretches.mean(axis=1, keepdims=True)
    lagged = np.sum(stretches[:, 1:] * stretches[:, :-1].conj(), axis=1).real
    found = np.median(np.nan_to_num(lagged / np.sum(np.abs(stretches) ** 2, axis=1)), axis=0)
    correlations = np.minimum(found + (1 + 5 * found) / _STRETCH, 0.97)  # Centring lowers them.
    if correlations.mean() < 0.1:
        return 1.0
    return float(np.mean((1 + correlations) / (1 - correlations)))


class _Evidence(NamedTuple):
    chance: float
    """That one theta would give so large a difference between the sides."""
    gain: float
    """The residual energy that two thetas would save."""
    noise: tuple[float, float]
    degrees: tuple[float, float]
    """Of the older side, and of the newer."""


class _Fit:
    """One theta for a run of slices, and the test of it at each border."""

    def __init__(
        self,
        scatters: Sequence[Scatter],
        raw: Array,
        whole: Scatter,
        statistics: Statistics,
        support: Indices,
    ) -> None:
        moments, problem = statistics.moments, statistics.normalised(support)
        basis = _whitening(problem.gram)
        theta = problem.theta(basis @ (basis.conj().T @ problem.cross))
        ranked = support[
            np.argsort(-np.abs(theta[support]) * moments.norms[support], kind="stable")
        ]
        self._tested = np.append(ranked[:_MOST_TESTED], [moments.p] * moments.has_intercept)
        self._tested = self._tested.astype(np.intp)
        self._whole, self._terms = whole, len(support) + moments.has_intercept
        self._columns = np.append(moments.norms > 0, moments.has_intercept)
        self._parts = 2 if theta.dtype.kind == "c" else 1  # Real numbers in each one
        reach = np.sqrt(moments.energy) + moments.norms @ np.abs(theta)
        self._floor = _UNRESOLVED * reach**2 / max(whole.n, 1) + 1e-300
        self._slices = [_sums(each, whole, theta, self._tested) for each in scatters]
        self._basis = _whitening(reduce(add, (each.gram for each in self._slices)))
        rows = raw[-max(whole.n, _STRETCH) :] - whole.mean[0] - whole.mean[1]
        errors = rows[:, -1] - rows[:, :-1] @ theta
        rows[:, -1] = 1
        self.redundancy = _redundancy(
            (rows[:, self._tested] @ self._basis).conj() * errors[:, None]
        )
        self.evidence = [self._test(border) for border in _borders(self._slices)]

    def useful_samples(self, starts: Sequence[int]) -> float:
        """Infinity, unless theta walks. It is known to have jumped before the slices `starts`."""
        basis, steps = self._basis, []
        for place, each in enumerate(self._slices):
            gram, pull = (
                basis.conj().T @ each.gram @ basis,
                basis.conj().T @ each.pull[self._tested],
            )
            own = np.linalg.norm(_whitening(gram).conj().T @ pull) ** 2
            free = each.n - len(gram)
            noise = max(each.residual - own, 0) / free + self._floor if free >= 4 else np.nan
            steps += [Step(float(each.n), gram, pull, float(noise), place in starts)] * bool(each.n)
        known = [step.noise for step in steps if step.noise > 0]
        if not (known and basis.size):
            return np.inf
        usual = float(np.median(known))
        scaled = (
            # A slice's own estimate of the noise counts only where it is clearly the larger.
            step._replace(
                pull=step.pull / (usual * self.redundancy) ** 0.5,
                noise=np.fmax(step.noise / usual / 1.3, 1),
            )
            for step in steps
        )
        return useful_samples(scaled, self._whole.n, basis.shape[1], self._parts == 2)

    def _chance(self, statistic: float, count: int, degrees: float) -> float:
        if not count:
            return 1.0
        return float(special.fdtrc(self._parts * count, self._parts * degrees, statistic / count))

    def _test(self, border: _Border) -> _Evidence:
        (older, newer), basis = border, self._basis
        # In these coordinates the newer side holds this share of each direction, and they are
        # independent.
        shares, turn = np.linalg.eigh(basis.conj().T @ newer.gram @ basis)
        pulls = np.abs((basis @ turn).conj().T @ newer.pull[self._tested]) ** 2
        is_shared = (shares > 1e-9) & (shares < 1 - 1e-9)
        shares, pulls, count = shares[is_shared], pulls[is_shared], int(is_shared.sum())

        left = [
            max(float(side.residual - np.sum(pulls / own)), 0.0)
            for side, own in ((older, 1 - shares), (newer, shares))
        ]
        untested = (self._terms - count) / max(self._whole.n, 1)
        degrees = [float(side.n) * (1 - untested) - count for side in border]
        pooled_degrees = max(degrees[0], 0) + max(degrees[1], 0)
        if pooled_degrees < 1 or not (older.n and newer.n):
            return _Evidence(1.0, 0.0, (0.0, 0.0), (0.0, 0.0))
        pooled = sum(left) / pooled_degrees + self._floor
        own = [
            self._floor + (energy / free if free >= 2 else float(side.residual / side.n))
            for side, energy, free in zip(border, left, degrees, strict=True)
        ]
        old, new = (self.redundancy * max(noise, pooled) for noise in own)
        sure = min(
            [pooled_degrees]
            + [max(free, 2) for noise, free in zip(own, degrees, strict=True) if noise > 3 * pooled]
        )

        gains = pulls / (shares * (1 - shares))
        joint = self._chance(np.sum(gains / (new * (1 - shares) + old * shares)), count, sure)

        # One coefficient alone may have changed, and it may be outside the support.
        total = older.diagonal + newer.diagonal
        columns = self._columns & (np.minimum(older.diagonal, newer.diagonal) > 1e-9 * total)
        shares = newer.diagonal[columns] / total[columns]
        contrast = (1 - shares) * newer.pull[columns] - shares * older.pull[columns]
        single_gains = np.abs(contrast / np.sqrt(total[columns] * shares * (1 - shares))) ** 2
        largest = np.max(single_gains / (new * (1 - shares) + old * shares), initial=0)
        single = self._chance(largest, 1, sure) * max(len(shares), 1)
        gain = max(gains.sum(), single_gains.max(initial=0))
        return _Evidence(2 * min(joint, single), gain, (own[0], own[1]), (degrees[0], degrees[1]))


def _noisier_stretch(evidence: Sequence[_Evidence]) -> int | None:
    """The border after which the residual has most clearly risen, if it has."""

    def surprise(found: _Evidence) -> float:
        (old, new), (before, after) = found.noise, found.degrees
        if min(before, after) < 2 or new <= old:
            return 0.0
        pooled = (before * old + after * new) / (before + after)
        return float(before * np.log(pooled / old) + after * np.log(pooled / new))

    surprises = [surprise(found) for found in evidence]
    return int(np.argmax(surprises)) if max(surprises) > 12 else None


def _quieter_stretch(evidence: Sequence[_Evidence]) -> int | None:
    """A border after which the samples alone give a far better estimate, as after a wild one."""

    def benefit(found: _Evidence) -> float:
        (old, new), (before, after) = found.noise, found.degrees
        if before < 2 or after < 4:
            return 0.0
        at_most = new * after / special.chdtri(after, 1 - 1e-4)
        return float((before * old + after * new) / (before + after) ** 2 / (at_most / after))

    benefits = [benefit(found) for found in evidence]
    return int(np.argmax(benefits)) if max(benefits) > 2 else None


def _fit(scatters: Sequence[Scatter], raw: Array, solvable: _Solvable, budget: Budget) -> _Fit:
    statistics = solvable(whole := reduce(add, scatters))
    support = refit(statistics, budget.share(0.3)).support
    fit = _Fit(scatters, raw, whole, statistics, support)
    if (border := _noisier_stretch(fit.evidence)) is None:
        return fit
    # Terms that began a short time ago are too faint in the whole run.
    recent = refit(solvable(reduce(add, scatters[border + 1 :])), budget.share(0.3)).support
    wider = np.union1d(support, recent)
    return _Fit(scatters, raw, whole, statistics, wider) if len(wider) > len(support) else fit


def _best_cut(evidence: Sequence[_Evidence], kept: Reals) -> int | None:
    """The border at which to cut. Each would keep so many samples."""
    # A false cut costs the more the less it keeps, so it needs the more evidence.
    allowed = _FALSE_CUTS * kept**1.5 / max(np.sum(kept**1.5), 1)
    gains = [
        found.gain if found.chance < limit else 0
        for found, limit in zip(evidence, allowed, strict=True)
    ]
    return int(np.argmax(gains)) if max(gains) > 0 else _quieter_stretch(evidence)


def newest_change(
    scatters: Sequence[Scatter], raw: Array, solvable: _Solvable, budget: Budget
) -> tuple[int, bool]:
    """The index of the first slice after it, or 0 if there has been none; and whether to doubt it.

    `raw` has some consecutive samples, which show how far the noise is correlated in time.
    """
    from_here = np.cumsum([scatter.n for scatter in reversed(scatters)], dtype=float)[::-1]
    starts, of_all, fit = [0], None, None
    with np.errstate(all="ignore"):  # What overflows is no evidence.
        while len(scatters) - (start := starts[-1]) > 1 and not budget.is_spent():
            fit = _fit(scatters[start:], raw, solvable, budget)
            of_all = of_all or fit
            if (cut := _best_cut(fit.evidence, from_here[start + 1 :])) is None:
                break
            starts.append(start + cut + 1)
        longest = of_all.useful_samples(starts) if of_all and not budget.is_spent() else np.inf
    if longest < from_here[start:].max(initial=0):
        start = int(np.argmin(np.abs(from_here - longest)))
    # With few samples after a change, its own misfit passes for correlated noise.
    is_measured = fit and from_here[starts[-1]] >= _STRETCH
    return start, bool(start and is_measured and fit and fit.redundancy > 2)
