"""Statistics as the recursion keeps them: a triangle of Γ, and rows that are still held back.

Near the running estimate `exact` needs only a few sweeps over a part of Γ. Making all of Γ first
would take a third of its time.
"""

from functools import cached_property

import numpy as np

from estimator import kernels
from estimator.arrays import Array, Indices
from estimator.buffers import Buffers, around
from estimator.statistics import Moments, Statistics, copied_triangle, padded_gram


class Unfolded(Statistics):
    """Unless `detached`, it shares the model's triangle, and the next sample makes it invalid."""

    _triangle: Array
    _is_complete: Array
    _held: Array
    _totals: Array

    def __init__(self, moments: Moments, buffers: Buffers, detached: bool) -> None:
        triangle, totals = buffers.gram, buffers.totals.copy()
        held = buffers.held[: totals[0]["held_count"]].copy()
        # Without sweeps, nothing keeps the flags up to date.
        is_complete = buffers.is_complete & (len(buffers.held_errors) > 0)
        if detached or not triangle.flags.writeable:
            triangle, is_complete[:] = copied_triangle(triangle), False
        vars(self).update(
            moments=moments,
            _triangle=triangle,
            _is_complete=is_complete,
            _held=held,
            _totals=totals,
        )

    def buffers(self) -> Buffers:
        """New buffers with the triangle and the held rows. Sweeps only write below the triangle."""
        buffers = around(self._triangle, len(self._held), sweeping=True)
        buffers.totals[:], buffers.held[:] = self._totals, self._held
        buffers.is_complete[:] = self._is_complete
        return buffers

    @cached_property
    def padded_gram(self) -> Array:
        return padded_gram(self.buffers())

    def unit_gram(self, columns: Indices) -> Array:
        if (columns[1:] < columns[:-1]).any():  # They would reach below the triangle.
            return super().unit_gram(columns)
        gram = np.empty((len(columns), len(columns)), self._triangle.dtype)
        if len(columns):
            inverse_norms = 1 / self.moments.norms[columns]
            held = self._held.take(columns, axis=1) * inverse_norms
            kernels.normalise_triangle(self._triangle, columns, inverse_norms, gram)
            kernels.add_rows(gram, float(self._totals[0]["gram_scale"]), held, len(held))
            np.fill_diagonal(gram, 1)
            kernels.mirror(gram)
        return np.conjugate(gram, out=gram) if gram.dtype.kind == "c" else gram
