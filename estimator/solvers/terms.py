"""The problem as those solvers see it that choose a support: real unit columns, in terms.

A *term* is what enters or leaves a model as one: a column, a cosine with its sine, or the real and
imaginary part of a complex coefficient. With complex data spelt out as real, one search and one
sampler serve every kind of session.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import Array, Indices, Reals, as_support
from estimator.errors import InvalidInputError
from estimator.kernels.subsets import find_twins
from estimator.solvers.budget import Budget
from estimator.solvers.frequencies import without_higher_twins
from estimator.solvers.interface import Columns, Option
from estimator.statistics import Statistics

KEEP = Option("keep", Columns, "Columns that are always in the model, and are not shrunk")
NONNEGATIVE = Option("nonnegative", bool, "No coefficient is below zero. Real data only")
FEW_TERMS = 12


def _as_real(gram: Array) -> Reals:
    """The matrix that acts on (re, im, re, im, ...) as this one does on complex numbers."""
    if gram.dtype.kind != "c":
        return gram
    real = np.empty((2 * len(gram), 2 * len(gram)))
    real[::2, ::2] = real[1::2, 1::2] = gram.real
    real[1::2, ::2] = gram.imag
    np.negative(gram.imag, out=real[::2, 1::2])
    return real


class Terms:
    """Terms whose columns are all empty are left out. Other empty columns are zero in `gram`."""

    def __init__(
        self,
        statistics: Statistics,
        keep: ArrayLike | None = None,
        nonnegative: bool = False,
        among: Indices | None = None,
    ) -> None:
        moments, size = statistics.moments, statistics.hints.group_size
        self.statistics, self.nonnegative = statistics, bool(nonnegative)
        self.parts = moments.cross.itemsize // 8
        if nonnegative and self.parts > 1:
            raise InvalidInputError("nonnegative needs real data: complex numbers have no sign")
        kept = as_support([] if keep is None else keep, moments.p, "keep")
        if among is not None and len(kept):
            among = np.union1d(among, (kept // size * size)[:, None] + np.arange(size))
        self.problem = problem = statistics.normalised(among)
        groups = np.unique(problem.columns // size)
        self.is_kept = np.isin(groups, kept // size)
        self.width, self.count = self.parts * size, len(groups)
        # A short list of terms is the user's own choice, and none of them is second-guessed.
        self.least_distinctness = statistics.hints.least_distinctness * (self.count > FEW_TERMS)
        self.n = self.parts * (moments.effective_n - moments.has_intercept)
        """The real observations that are left once an intercept has taken its own."""

        self._slots = np.searchsorted(groups, problem.columns // size) * size
        self._slots += problem.columns % size
        gram, cross = statistics.unit_gram(problem.columns), problem.cross
        if len(cross) < self.count * size:
            gram, live = np.zeros((self.count * size,) * 2, gram.dtype), gram
            gram[np.ix_(self._slots, self._slots)] = live
            cross = self.from_problem(cross)
        self.gram, self.cross = _as_real(gram), cross.view(float)

    def from_problem(self, x: Array) -> Array:
        """From the coordinates of `problem` to ours."""
        spread = np.zeros(self.count * self.statistics.hints.group_size, x.dtype)
        spread[self._slots] = x
        return spread.view(float)

    def to_problem(self, x: Reals) -> Array:
        """From our coordinates, along the last axis, to those of `problem`."""
        return np.ascontiguousarray(x).view(self.problem.cross.dtype)[..., self._slots]

    def columns_of(self, terms: Indices) -> Indices:
        return (terms[:, None] * self.width + np.arange(self.width)).reshape(-1)

    def support_of(self, x: Reals) -> Indices:
        """The model's columns on which `x` is not zero."""
        return self.problem.columns[np.flatnonzero(self.to_problem(x))]

    def for_each_column(self, values: Reals) -> Reals:
        """A value for each term, repeated for its columns. Empty columns get 0."""
        spread = np.zeros(self.problem.p)
        spread[self.problem.columns] = values[self._slots // self.statistics.hints.group_size]
        return spread

    def terms_in(self, x: Reals) -> Indices:
        return np.unique(np.flatnonzero(x) // self.width)

    @cached_property
    def twins(self) -> tuple[Indices, Reals]:
        """For each column, the most correlated column of another term, and that |correlation|."""
        twins, likeness = np.empty(len(self.cross), np.intp), np.empty(len(self.cross))
        find_twins(self.gram, self.width, twins, likeness)
        return twins, likeness

    def likeness_to(self, terms: Indices) -> Reals:
        """How correlated every term is with each of these, from 0 to about 1."""
        squares = self.gram[self.columns_of(terms)] ** 2
        blocks = squares.reshape(len(terms), self.width, self.count, self.width)
        # Rounded, so that terms that are equally alike come in the same order on every machine.
        likeness: Reals = np.sqrt(blocks.sum(axis=(1, 3)) / self.width).round(7)
        return likeness


def candidates(
    statistics: Statistics, budget: Budget, keep: ArrayLike | None, nonnegative: bool
) -> Terms:
    """The terms from which a support is chosen: of frequencies that are twins, the lowest."""
    # Twins may differ in sign, so under `nonnegative` one cannot stand in for another.
    among = None if nonnegative else without_higher_twins(statistics, budget.share(0.2))
    return Terms(statistics, keep, nonnegative, among)
