"""The memory that the compiled loops work on. `kernels` explains the names."""

import ctypes
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from estimator.arrays import Array, Indices, Reals

TILE = 16  # The coordinates that a sweep has in registers at once
TOTALS = np.dtype(
    [
        ("n", np.int64),
        ("held_count", np.int64),
        ("mass", np.float64),  # Σ fᵏ
        ("mass_squared", np.float64),  # Σ f²ᵏ
        ("weight", np.float64),
        ("energy", np.float64),
        ("residual_energy", np.float64),
        ("gram_scale", np.float64),
        ("error_energy", np.float64),  # Of one-step-ahead predictions
        ("error_weight", np.float64),
    ]
)


class Buffers(NamedTuple):
    """All that the recursion keeps. `correlation` and the rows of `gram` and `held` are padded."""

    totals: Array
    gram: Array
    diagonal: Reals
    cross: Array
    mean: Array  # (2, p + 1): high and low parts of the means of h, then y
    held: Array
    held_errors: Array  # Conjugates of the held samples' residuals at `theta`
    theta: Array
    correlation: Array
    # The rest only saves work: results do not depend on it, and it is not stored.
    is_complete: Array  # Whether a row of `gram` is up to date left of the diagonal too
    nearby: Array  # (p, TILE): Γ between each coordinate and its own tile
    nearby_count: Indices  # How many held rows each row of `nearby` includes; 0 if out of date
    scratch: Array

    @property
    def held_columns(self) -> Array:
        """A copy of `held`, transposed, with zeros beyond `held_count`."""
        filled = np.arange(len(self.held_errors)) < self.totals[0]["held_count"]
        return np.where(filled, self.held[: len(filled), : len(self.theta)].T, 0)


def aligned(
    shape: tuple[int, ...], dtype: DTypeLike, make: Callable[..., Array] = np.zeros
) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    # NumPy asks the system for huge pages from 4 MB on, and a sweep hops between many rows.
    alignment = 2**21 if size > 2**20 else 64
    raw = make(size + 2 * alignment, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % alignment
    return np.ndarray(shape, dtype, raw, start)


def padded_width(p: int) -> int:
    """The length of a row of `p` entries: whole tiles, and so whole cache lines."""
    width = -(-p // TILE) * TILE
    # Rows a power of two apart would compete for the same cache sets.
    return width + 8 if width % 128 == 0 else width


def _block(p: int, sweeping: bool) -> int:
    # Every held row slows a sweep, while a longer block makes better use of BLAS.
    # At p = 500, blocks of 24 or 48 rows are no faster.
    return (32 if p < 1024 else 64) if sweeping else min(max(p, 16), 256)


def buffer_bytes(p: int, dtype: DTypeLike, sweeping: bool) -> int:
    """About the memory that `allocate` takes."""
    rows = p + _block(p, sweeping) + TILE * sweeping + 8
    return rows * padded_width(p) * np.dtype(dtype).itemsize


def around(gram: Array, block: int, sweeping: bool) -> Buffers:
    """Empty buffers around a given `gram`, which is copied only if its rows need padding."""
    if gram.shape[1] < padded_width(len(gram)):
        gram = np.pad(gram, ((0, 0), (0, padded_width(len(gram)) - gram.shape[1])))
    (p, width), dtype = gram.shape, gram.dtype
    totals = np.zeros(1, TOTALS)
    totals["gram_scale"] = 1.0
    return Buffers(
        totals=totals,
        gram=np.ascontiguousarray(gram),
        diagonal=np.zeros(p),
        cross=np.zeros(p, dtype),
        mean=np.zeros((2, p + 1), dtype),
        held=aligned((block, width), dtype),
        held_errors=np.zeros(block * sweeping, dtype),
        theta=np.zeros(p, dtype),
        correlation=aligned((width,), dtype),
        is_complete=np.ones(p, bool),
        nearby=aligned((p * sweeping, TILE), dtype),
        nearby_count=np.zeros(p, np.intp),
        scratch=aligned((2, TILE), dtype),
    )


def allocate(p: int, dtype: DTypeLike, sweeping: bool) -> Buffers:
    """Empty buffers for `p` coefficients."""
    return around(aligned((p, padded_width(p)), dtype), _block(p, sweeping), sweeping)
