"""The recursion's sums and running estimate, to and from the members of a saved state."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from estimator.arrays import Array
from estimator.errors import InvalidStateError
from estimator.kernels.buffers import TOTALS, Buffers
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest, Pieces, reading_manifest
from estimator.statistics import Moments

_TOTAL_NAMES: tuple[str, ...] = TOTALS.names or ()


class Sums(Protocol):
    """What merging and checking need to know of a model that runs the recursion."""

    has_intercept: bool
    sweeps: int
    forgetting: float
    column_floor: float
    buffers: Buffers

    @property
    def width(self) -> int: ...

    @property
    def used(self) -> int: ...

    def moments(self) -> Moments: ...


def saved_totals(buffers: Buffers) -> dict[str, Any]:
    return dict(zip(_TOTAL_NAMES, buffers.totals[0].item(), strict=True))


def saved_vectors(buffers: Buffers) -> dict[str, Array]:
    """Views of the saved part of each buffer other than Γ."""
    p, held = len(buffers.theta), int(buffers.totals[0]["held_count"])
    views = {name: getattr(buffers, name) for name in ("diagonal", "cross", "mean", "theta")}
    return views | {
        "correlation": buffers.correlation[:p],
        "held": buffers.held[:held, :p],
        "held_errors": buffers.held_errors[:held],
    }


def saved_triangle(buffers: Buffers) -> Pieces:
    gram, p = buffers.gram, len(buffers.theta)

    def pieces() -> Iterator[bytes]:
        for top in range(0, p, 128):
            yield b"".join(gram[i, i:p].data for i in range(top, min(top + 128, p)))

    return Pieces(gram.dtype, p * (p + 1) // 2, pieces())


def read_totals(manifest: Manifest) -> dict[str, Any]:
    with reading_manifest():
        totals = {name: manifest.fields["totals"][name] for name in _TOTAL_NAMES}
        for name, value in totals.items():
            kinds, limit = ((int,), 2**53) if TOTALS[name].kind == "i" else ((int, float), 1e300)
            if type(value) not in kinds or not 0 <= value < limit:
                raise ValueError(f"its {name} is {value!r}")
    return totals


def read_triangle(archive: Archive, p: int, dtype: np.dtype[Any]) -> Array:
    return archive.array("gram", (p * (p + 1) // 2,), dtype)


def fill(buffers: Buffers, totals: dict[str, Any], triangle: Array, archive: Archive) -> None:
    """Put a saved state into empty buffers."""
    if (held := totals["held_count"]) >= len(buffers.held):
        raise InvalidStateError(f"the state holds back {held} rows, more than a block")
    buffers.totals[0] = tuple(totals.values())
    for name, view in saved_vectors(buffers).items():
        view[...] = archive.array(name, view.shape, view.dtype)
    p, start = len(buffers.theta), 0
    for i in range(p):
        buffers.gram[i, i:p] = triangle[start : start + p - i]
        start += p - i
    buffers.is_complete[:] = False
