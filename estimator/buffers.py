"""The memory that the compiled loops work on. `kernels` explains the names."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from estimator.arrays import Array, Reals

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
    """All that the recursion keeps. Rows of `gram` and `held` are padded to whole cache lines."""

    totals: Array
    gram: Array
    diagonal: Reals
    cross: Array
    mean: Array  # (2, p + 1): high and low parts of the means of h, then y
    held: Array
    held_columns: Array  # `held` transposed, with zeros beyond `held_count`
    held_errors: Array  # Conjugates of the held samples' residuals at `theta`
    theta: Array
    correlation: Array


def _aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    # NumPy asks the system for huge pages from 4 MB on, and a sweep hops between many rows.
    alignment = 2**21 if size > 2**20 else 64
    raw = np.zeros(size + 2 * alignment, np.uint8)
    start = -raw.ctypes.data % alignment
    return raw[start : start + size].view(dtype).reshape(shape)


def _block_and_width(p: int, sweeping: bool) -> tuple[int, int]:
    # Every held row slows a sweep, while a longer block makes better use of BLAS.
    block = (32 if p < 1024 else 64) if sweeping else min(max(p, 16), 256)
    width = -(-p // 8) * 8
    if width % 128 == 0:
        width += 8  # Rows a power of two apart would compete for the same cache sets.
    return block, width


def buffer_bytes(p: int, dtype: DTypeLike, sweeping: bool) -> int:
    """About the memory that `allocate` takes."""
    block, width = _block_and_width(p, sweeping)
    return (p + block * (1 + sweeping) + 8) * width * np.dtype(dtype).itemsize


def allocate(p: int, dtype: DTypeLike, sweeping: bool) -> Buffers:
    """Empty buffers for `p` coefficients."""
    block, width = _block_and_width(p, sweeping)
    totals = np.zeros(1, TOTALS)
    totals["gram_scale"] = 1.0
    return Buffers(
        totals=totals,
        gram=_aligned_zeros((p, width), dtype),
        diagonal=_aligned_zeros((p,), np.float64),
        cross=_aligned_zeros((p,), dtype),
        mean=np.zeros((2, p + 1), dtype),
        held=_aligned_zeros((block, width), dtype),
        held_columns=_aligned_zeros((p, block if sweeping else 0), dtype),
        held_errors=_aligned_zeros((block if sweeping else 0,), dtype),
        theta=_aligned_zeros((p,), dtype),
        correlation=_aligned_zeros((p,), dtype),
    )
