"""Numba's decorators, by how much freedom each leaves the compiler with rounding."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_Function = Callable[..., Any]
_HERE = Path(__file__).parent
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "buffers.py", _HERE.parent / "native.py"]
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:12]


def _compiler(
    *fastmath: str, inline: bool = False, allocates: bool = False
) -> Callable[[_Function], _Function]:
    options = {"fastmath": set(fastmath) or False, "forceinline": inline, "error_model": "numpy"}

    def decorate(function: _Function) -> _Function:
        # Numba's cache is keyed by name, and watches a function's own file but not its callees'.
        function.__qualname__ += f"_{_DIGEST}"
        # Numba's runtime counts references to every buffer at every call: a fifth of a sample.
        compiled: _Function = njit(cache=True, nogil=True, _nrt=allocates, **options)(function)
        return compiled

    return decorate


strict = _compiler()
allocating = _compiler(allocates=True)
fused = _compiler("contract")
inlined = _compiler("contract", inline=True)
# Only pure sums may be reordered: a loop that stores has variants chosen by memory address.
reordered = _compiler("contract", "reassoc", "nsz", inline=True)


@inlined
def square(value: Any) -> Any:
    return value.real * value.real + value.imag * value.imag
