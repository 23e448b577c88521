"""The search for the support with the least extended BIC (Chen and Chen, 2008),

    n log(RSS / n) + k log n + 2 log C(p, k).

A complex sample or coefficient counts as two. C(p, k) counts whole terms, without the kept ones.

Few terms are searched exhaustively. With more, each of several starts is improved by adding,
dropping and trading terms. Effort is limited by a count of the work, so that the result does not
depend on the machine's speed; the clock is only a last resort.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import gammaln

from estimator.arrays import Array, Indices
from estimator.kernels.factor import DEPENDENT
from estimator.solvers.budget import Budget
from estimator.solvers.cholesky import inverse_of_upper, pivoted_cholesky
from estimator.solvers.diagnostics import FEW_COLUMNS
from estimator.solvers.subset import Subset
from estimator.solvers.terms import FEW_TERMS, Terms

_MOST_FOR_BACKWARD = 2048  # Columns, whose Γ must be inverted
_WORK_FOR_A_START = 1e9
_TIE = 1e-6  # Scores that are closer than this differ only by rounding.


def largest_support(n: float, p: int) -> int:
    """Past about n / log p columns, the best of p can outbid the penalty on noise alone."""
    return int(n / max(2.0, 0.75 * math.log(max(p, 1))))


class Search:
    """`subset` holds the best support once `run` has returned."""

    def __init__(self, terms: Terms, budget: Budget) -> None:
        self._terms, self._budget, moments = terms, budget, terms.statistics.moments
        self._kept = np.flatnonzero(terms.is_kept)
        self._n = terms.parts * moments.effective_n
        free = moments.p // terms.statistics.hints.group_size - len(self._kept)
        sizes = np.arange(free + 1)
        self._choices = 2 * (gammaln(free + 1) - gammaln(sizes + 1) - gammaln(free - sizes + 1))
        kept_columns = len(self._kept) * terms.width
        room = max(terms.n - kept_columns, 0) / terms.parts
        self.most_columns = kept_columns + terms.parts * largest_support(room, moments.p)
        self.subset = Subset(terms, self.most_columns + 2 * terms.width)
        self._work_limit = math.inf

    def _criterion(self, residual_energy: Any, rank: Any, chosen: Any) -> Any:
        return self._n * np.log(residual_energy) + rank * math.log(self._n) + self._choices[chosen]

    def score(self) -> float:
        subset = self.subset
        if subset.rank > self.most_columns or self._is_negative():
            return math.inf
        chosen = np.count_nonzero(subset.is_in & ~self._terms.is_kept)
        return float(self._criterion(subset.residual_energy, subset.rank, chosen))

    def is_capped(self) -> bool:
        """Whether only the limit on the support's size keeps a better one out."""
        subset, limit = self.subset, self.most_columns
        if subset.rank + self._terms.width <= limit or (term := subset.best_addition()) < 0:
            return False
        before, self.most_columns = self.score(), limit + self._terms.width
        subset.add(term)
        is_better, self.most_columns = self.score() < before, limit
        subset.remove(term)
        return is_better

    def _is_negative(self) -> bool:
        return self._terms.nonnegative and self.subset.most_negative >= 0

    def _must_stop(self) -> bool:
        return self.subset.work > self._work_limit or self._budget.is_spent()

    def _move_to(self, members: Indices) -> None:
        """Change the subset to these members by as few steps as may be."""
        is_wanted = np.zeros_like(self.subset.is_in)
        is_wanted[members] = True
        leaving = np.flatnonzero(self.subset.is_in & ~is_wanted).tolist()
        if len(leaving) > len(members) / 2:
            self.subset.reset(self._kept[is_wanted[self._kept]])
        else:
            for term in leaving:
                self.subset.remove(term)
        for term in np.flatnonzero(is_wanted & ~self.subset.is_in).tolist():
            if not self._budget.is_spent():
                self.subset.add(term)

    def _drop_negatives(self) -> None:
        while self._is_negative():
            self.subset.remove(self.subset.most_negative)

    def _grow(self, patience: int, is_allowed: Array | bool = True) -> None:
        """Add the best terms in turn until the score stops falling, and keep the best stage."""
        subset, is_allowed = self.subset, np.ones(self._terms.count, bool) & is_allowed
        best, best_score, misses = subset.members, self.score(), 0
        while misses <= patience + len(best) // 4 and not self._must_stop():
            if subset.rank >= self.most_columns or (term := subset.best_addition(is_allowed)) < 0:
                break
            subset.add(term)
            is_allowed[term], misses = False, misses + 1
            self._drop_negatives()
            if (score := self.score()) < best_score - _TIE:
                best, best_score, misses = subset.members, score, 0
        self._move_to(best)

    def _reconsider(self, term: int) -> None:
        """Drop a term, or trade it for the best of those that are out, if that lowers the score."""
        subset, with_term = self.subset, self.score()
        subset.remove(term)
        without, rival = self.score(), subset.best_addition()
        if not subset.is_distinct(term):
            with_term = math.inf
        if rival not in (-1, term):
            subset.add(rival)
            if self.score() < min(with_term, without) - _TIE:
                return
            subset.remove(rival)
        if with_term <= without:
            subset.add(term)

    def _add_twins(self) -> None:
        if self._terms.least_distinctness:
            return
        if twins := self.subset.best_twins():
            before, members = self.score(), self.subset.members
            for term in twins:
                self.subset.add(term)
            if not self.score() < before - _TIE:
                self._move_to(members)

    def _trade_pairs(self) -> None:
        """Replace two like terms by one. Together they can imitate a term that lies between."""
        subset = self.subset
        for pair in subset.like_pairs():
            if subset.is_in[pair].all() and not self._must_stop():
                before, members = self.score(), subset.members
                for term in pair:
                    subset.remove(term)
                if (rival := subset.best_addition()) >= 0:
                    subset.add(rival)
                if not self.score() < before - _TIE:
                    self._move_to(members)

    def _improve(self) -> None:
        before = math.inf
        while (score := self.score()) < before - _TIE and not self._must_stop():
            before = score
            for term in np.flatnonzero(self.subset.is_in & ~self._terms.is_kept).tolist():
                if not self._must_stop():
                    self._reconsider(term)
            self._trade_pairs()
            self._add_twins()
            self._grow(patience=3)

    def _eliminate(self) -> Indices | None:
        """Drop the least useful terms from a fit of all, and return the best stage on the way.

        This finds terms that matter only together, which no addition of one or two can reach.
        """
        terms, members = self._terms, np.arange(self._terms.count)
        best, best_score = None, math.inf
        while len(members) > len(self._kept) and not self._budget.is_spent():
            columns = terms.columns_of(members)
            gram = terms.gram[np.ix_(columns, columns)]
            upper, order = pivoted_cholesky(gram, DEPENDENT, self._budget)
            rank, used = len(upper), columns[order[: len(upper)]]
            root = inverse_of_upper(upper[:, :rank], self._budget)
            if root is None or rank > terms.n - 2:
                break
            fit = terms.cross[used] @ root
            members = np.union1d(self._kept, used // terms.width)
            if rank <= self.most_columns:
                residual_energy = max(1 - fit @ fit, DEPENDENT**1.5)
                score = self._criterion(residual_energy, rank, len(members) - len(self._kept))
                if score < best_score:
                    best, best_score = members, score
            rises = (root @ fit) ** 2 / np.einsum("ij,ij->i", root, root)
            costs = np.zeros(terms.count)
            np.add.at(costs, used // terms.width, rises)
            costs[self._kept] = np.inf
            leaving = min(
                1 if len(members) <= 24 else len(members) // 4, len(members) - len(self._kept)
            )
            members = np.sort(members[np.argsort(costs[members])[leaving:]])
        return best

    def _try_everything(self) -> None:
        terms = self._terms
        # Under `nonnegative` a kept term may have to stay at zero, so it is tried both ways.
        free = np.arange(terms.count) if terms.nonnegative else np.flatnonzero(~terms.is_kept)
        fixed = np.setdiff1d(self._kept, free)
        whole = Subset(terms, len(terms.cross))
        whole.reset(fixed)
        flags, results = whole.try_all(free)
        residual_energy, rank, negative = results.T
        chosen = (flags & ~terms.is_kept[free]).sum(axis=1)
        kept = (flags & terms.is_kept[free]).sum(axis=1)
        scores = self._criterion(residual_energy, rank - kept * terms.width, chosen)
        scores[(rank > self.most_columns) | (terms.nonnegative & (negative >= 0))] = np.inf
        self.subset.reset([*fixed, *free[flags[np.argmax(scores <= scores.min() + _TIE)]]])

    def run(self, pools: Iterable[Indices] = ()) -> None:
        """Find the best support. Each of `pools` is a set of terms from which to grow a start."""
        terms, subset = self._terms, self.subset
        if not terms.count:
            return
        if terms.count - (0 if terms.nonnegative else len(self._kept)) <= FEW_TERMS:
            self._try_everything()
            return
        patience = 100 if terms.n < 2 * len(terms.cross) else 12
        found: dict[bytes, tuple[float, Indices]] = {}

        def start_from(members: Indices, is_allowed: Array | bool) -> None:
            self._work_limit = subset.work + _WORK_FOR_A_START
            self._move_to(members)
            self._drop_negatives()
            self._grow(patience, is_allowed)
            self._work_limit = subset.work + _WORK_FOR_A_START
            if subset.members.tobytes() not in found:
                self._improve()
            found[subset.members.tobytes()] = self.score(), subset.members

        start_from(self._kept, True)
        for pool in pools:
            start_from(self._kept, np.isin(np.arange(terms.count), pool))
        is_invertible = len(terms.cross) <= min(_MOST_FOR_BACKWARD, terms.n - 2)
        may_hide_terms = (
            terms.count <= FEW_COLUMNS or not terms.statistics.has_independent_columns()
        )
        may_hide_terms &= not terms.least_distinctness
        if is_invertible and may_hide_terms and (members := self._eliminate()) is not None:
            start_from(members, False)
        self._move_to(min(found.values(), key=lambda pair: pair[0])[1])
