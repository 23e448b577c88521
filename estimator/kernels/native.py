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


def _routine(
    library: str, name: str, argument_count: int, complex_name: str = ""
) -> dict[str, Any]:
    """The real and the complex routine, by the kind of their dtype."""
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * argument_count)
    return {
        kind: prototype(get_cython_function_address(f"scipy.linalg.cython_{library}", full_name))
        for kind, full_name in (("f", f"d{name}"), ("c", f"z{complex_name or name}"))
    }


_POTRF, _PSTRF = _routine("lapack", "potrf", 5), _routine("lapack", "pstrf", 9)
_TRSM, _SYRK = _routine("blas", "trsm", 11), _routine("blas", "syrk", 10, "herk")


def _integer(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


def _matrix(array: Array) -> tuple[int, Any]:
    """The address and the leading dimension of a matrix whose rows are contiguous."""
    assert array.shape[1] == 1 or array.strides[1] == array.itemsize
    return array.ctypes.data, _integer(max(array.strides[0] // array.itemsize, array.shape[1]))


def cholesky_in_place(work: Array) -> bool:
    """Whether this C array is positive definite. If so, its upper triangle becomes its factor."""
    status, length = ctypes.c_int(), ctypes.byref(ctypes.c_int(len(work)))
    if len(work):
        _POTRF[work.dtype.kind](b"L", length, work.ctypes.data, length, ctypes.byref(status))
    return status.value == 0


def pivoted_cholesky_in_place(work: Array, tolerance: float) -> tuple[int, Indices]:
    """The rank and the order of the columns. The factor is left in the upper triangle.

    LAPACK reads this C array as its conjugate, so its lower factor is our upper one.
    """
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


def solve_upper_in_place(upper: Array, right: Array, adjoint: bool = False) -> None:
    """right = upper⁻¹ right, or upper⁻ᴴ right. Only the upper triangle of `upper` is read."""
    if right.size:
        one, shape = np.ones(1, upper.dtype), map(_integer, right.shape[::-1])
        flags = b"R", b"L", b"C" if adjoint else b"N", b"N"  # BLAS sees every array transposed.
        _TRSM[upper.dtype.kind](*flags, *shape, one.ctypes.data, *_matrix(upper), *_matrix(right))


def subtract_gram(target: Array, rows: Array) -> None:
    """target −= rowsᴴ rows, in the upper triangle."""
    if target.size:
        minus, plus = (ctypes.byref(ctypes.c_double(value)) for value in (-1, 1))
        shape = map(_integer, rows.shape[::-1])
        _SYRK[target.dtype.kind](b"L", b"N", *shape, minus, *_matrix(rows), plus, *_matrix(target))
