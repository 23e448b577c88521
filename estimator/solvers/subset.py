"""A least-squares fit on some of the terms, which can change one term at a time."""

from collections.abc import Iterable

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.kernels import factor, subsets
from estimator.solvers.terms import Terms


class Subset:
    def __init__(self, terms: Terms, most_columns: int) -> None:
        self.terms, self._n = terms, terms.problem.n
        capacity = min(most_columns, len(terms.cross))
        self._factor = factor.allocate(len(terms.cross), terms.width, capacity)
        self._factor.target[:] = terms.cross
        self._arrays = tuple(self._factor)
        self.is_in = np.zeros(terms.count, bool)
        self.work = 0
        """About the multiplications so far."""
        self.reset(())

    def _change(self, term: int, is_entering: bool) -> None:
        self.residual_energy, self.most_negative = subsets.change(
            self._arrays, self.terms.gram, term, is_entering, self._n
        )
        self.work += (self.rank + 4) * len(self.terms.cross) * self.terms.width + 20_000

    def reset(self, members: Iterable[int]) -> None:
        self.is_in[:] = False
        self._change(-1, False)
        for term in members:
            self.add(term)

    def add(self, term: int) -> None:
        self.is_in[term] = True
        self._change(term, True)

    def remove(self, term: int) -> None:
        self.is_in[term] = False
        self._change(term, False)

    @property
    def members(self) -> Indices:
        return np.flatnonzero(self.is_in)

    @property
    def rank(self) -> int:
        """The columns in use. Those that depend on earlier ones are passed over."""
        return int(self._factor.rank[0])

    @property
    def x(self) -> Reals:
        x = np.zeros(len(self.terms.cross))
        x[self._factor.order[: self.rank]] = self._factor.solution[: self.rank]
        return x

    def best_addition(self, is_allowed: Array | bool = True) -> int:
        """The term that would lower the residual most, or −1 if none would."""
        needs_sign = self.terms.nonnegative and self.terms.width == 1
        is_open, least = ~self.is_in & is_allowed, self.terms.least_distinctness
        return int(subsets.best_addition(self._arrays, is_open, needs_sign, least))

    def is_distinct(self, term: int) -> bool:
        """Whether a term that is out differs enough from those that are in to join them."""
        width = self.terms.width
        block = self._factor.unexplained[term * width : (term + 1) * width]
        return bool(max(block.diagonal().max(), 0) >= self.terms.least_distinctness)

    def best_twins(self) -> tuple[int, int] | None:
        """The two near twins that together would lower the residual most.

        Their difference can explain much, though neither explains anything by itself.
        """
        width, (twins, likeness) = self.terms.width, self.terms.twins
        is_out = ~self.is_in.repeat(width)
        one = np.flatnonzero(is_out & is_out[twins] & (likeness > 0.5))
        other, rows = twins[one], self._factor.rows[: self.rank]
        shared = self.terms.gram[one, other] - np.einsum("ij,ij->j", rows[:, one], rows[:, other])
        left, right = (self._factor.unexplained[side, side % width] for side in (one, other))
        pull, other_pull = self._factor.pull[one], self._factor.pull[other]
        falls = pull**2 * right + other_pull**2 * left - 2 * pull * other_pull * shared
        determinants = left * right - shared**2
        usable = np.flatnonzero(
            determinants > factor.DEPENDENT * np.maximum(left, right).clip(1e-9)
        )
        if not len(usable):
            return None
        best = usable[np.argmax(falls[usable] / determinants[usable])]
        return int(one[best] // width), int(other[best] // width)

    def like_pairs(self) -> list[list[int]]:
        """Each term that is in and not kept, with the one most like it, if they are much alike."""
        terms = self.terms
        free = np.flatnonzero(self.is_in & ~terms.is_kept)
        if len(free) < 2:
            return []
        columns, shape = terms.columns_of(free), (len(free), terms.width) * 2
        likeness = (terms.gram[np.ix_(columns, columns)] ** 2).reshape(shape).sum(axis=(1, 3))
        np.fill_diagonal(likeness, 0)
        alike = np.flatnonzero(likeness.max(axis=1) > 0.25 * terms.width)
        pairs = np.sort([free[alike], free[likeness[alike].argmax(axis=1)]], axis=0)
        found: list[list[int]] = np.unique(pairs.T, axis=0).tolist()
        return found

    def try_all(self, free: Indices) -> tuple[Array, Reals]:
        """Each subset of `free` as flags, and its η, rank and most negative term. Reset after."""
        results = np.empty((2 ** len(free), 3))
        subsets.try_all(self._arrays, self.terms.gram, free, self._n, results)
        return np.arange(len(results))[:, None] >> np.arange(len(free)) & 1 > 0, results
