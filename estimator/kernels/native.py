"""BLAS and LAPACK entry points that run without the GIL.

SciPy's Python wrappers hold the GIL, which would stall a server's event loop for the length of a
factorisation. Its Cython API exposes the same routines as plain C functions.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from estimator.arrays import Array, Indices


def _blas_for_numba(name: str, argument_count: int) -> Any:
    # A named symbol, unlike a raw address, lets Numba cache the code that calls it.
    symbol = f"olspice_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(symbol, types.void(*[types.voidptr] * argument_count))


dsyrk = _blas_for_numba("dsyrk", 10)
zherk = _blas_for_numba("zherk", 10)


def _lapack(name: str, argument_count: int) -> dict[str, Any]:
    """The real and the complex routine, by the kind of their dtype."""
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * argument_count)
    return {
        kind: prototype(get_cython_function_address("scipy.linalg.cython_lapack", prefix + name))
        for kind, prefix in (("f", "d"), ("c", "z"))
    }


_POTRF, _PSTRF = _lapack("potrf", 5), _lapack("pstrf", 9)


def cholesky_in_place(work: Array) -> bool:
    """Whether this C array is positive definite. If so, its upper triangle becomes its factor."""
    status, length = ctypes.c_int(), ctypes.byref(ctypes.c_int(len(work)))
    if len(work):
        _POTRF[work.dtype.kind](b"L", length, work.ctypes.data, length, ctypes.byref(status))
    return status.value == 0


def _factorise_in_place(work: Array, tolerance: float) -> tuple[int, Indices]:
    """LAPACK reads this C array as its conjugate, so its lower factor is our upper one."""
    size = len(work)
    order, scratch = np.arange(1, size + 1, dtype=np.int32), np.empty(2 * size)
    rank, status, length = ctypes.c_int(), ctypes.c_int(), ctypes.byref(ctypes.c_int(size))
    if size:
        _PSTRF[work.dtype.kind](
            b"L",
            length,
            work.ctypes.data,
            length,
            order.ctypes.data,
            ctypes.byref(rank),
            ctypes.byref(ctypes.c_double(tolerance)),
            scratch.ctypes.data,
            ctypes.byref(status),
        )
    return rank.value, order.astype(np.intp) - 1


def pivoted_cholesky(matrix: Array, tolerance: float) -> tuple[Array, Indices]:
    """Return `upper` (rank by size) and `order`, with matrix[order][:, order] = upperᴴ upper.

    The factorisation stops at the first pivot below `tolerance`.
    """
    work = np.array(matrix, order="C")
    rank, order = _factorise_in_place(work, tolerance)
    return np.triu(work[:rank]), order


def has_full_rank(scratch: Array, tolerance: float) -> bool:
    """Whether no pivot is below `tolerance`. This overwrites the matrix."""
    return _factorise_in_place(np.ascontiguousarray(scratch), tolerance)[0] == len(scratch)
