"""Numba's decorators, by how much freedom each leaves the compiler with rounding."""

import hashlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from numba import njit
from numba.core import event

from estimator.kernels.cache import TolerantCache

_Function = Callable[..., Any]
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:12]
_COMPILING = event.TimingListener()
event.register("numba:compile", _COMPILING)


def clock() -> float:
    """Seconds that leave out compiling, so that a first solve does not lose its budget to it."""
    return time.monotonic() - float(_COMPILING.duration if _COMPILING.done else 0)


def _compiler(
    *fastmath: str, inline: bool = False, allocates: bool = False
) -> Callable[[_Function], _Function]:
    options = {"fastmath": set(fastmath) or False, "forceinline": inline, "error_model": "numpy"}

    def decorate(function: _Function) -> _Function:
        # Numba notices a change to a function's own file, but not to the files of those it calls.
        # Its cache is keyed by name, so a digest of all the kernels goes into each name.
        function.__qualname__ += f"_{_DIGEST}"
        # Counting references to arrays would take a fifth of a sample's time, so only functions
        # that allocate keep Numba's runtime.
        compiled = njit(nogil=True, _nrt=allocates, **options)(function)
        compiled._cache = TolerantCache(function)
        return cast(_Function, compiled)

    return decorate


strict = _compiler()
strict_inlined = _compiler(inline=True)
allocating = _compiler(allocates=True)
fused = _compiler("contract")
inlined = _compiler("contract", inline=True)
# Use this only for loops that store nothing. The compiler gives a loop that stores several variants
# and picks one by memory address, so reordered sums would round differently from run to run.
reordered = _compiler("contract", "reassoc", "nsz", inline=True)


@inlined
def square(value: Any) -> Any:
    return value.real * value.real + value.imag * value.imag
