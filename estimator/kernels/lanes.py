"""Questions put to all entries of a tile at once. An answer is an integer, with a bit a lane."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from estimator.kernels.buffers import TILE
from estimator.kernels.vectors import Intrinsic, Tile, operation, pick, repeat


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


def _parts(builder: Any, tile: Tile, vector: Any) -> list[Any]:
    if not tile.is_complex:
        return [vector]
    return [pick(builder, vector, list(range(at, tile.doubles, 2))) for at in (0, 1)]


@operation
def nonzero(_: Any, tile: Any) -> Intrinsic:
    """Bit j tells whether tileⱼ ≠ 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _parts(builder, tile, values[0])
        flags = [builder.fcmp_unordered("!=", part, part.type(None)) for part in parts]
        return _as_bits(builder, reduce(builder.or_, flags))

    return types.int64(tile), emit


@operation
def above(_: Any, tile: Any, gauges: Any, level: Any) -> Intrinsic:
    """Bit j tells whether |tileⱼ gaugesⱼ|² > level, for real gauges."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.fmul(part, values[1]) for part in _parts(builder, tile, values[0])]
        squares = reduce(builder.fadd, [builder.fmul(part, part) for part in parts])
        levels = repeat(builder, [values[2]], TILE)
        return _as_bits(builder, builder.fcmp_ordered(">", squares, levels))

    return types.int64(tile, gauges, types.float64), emit


@operation
def lowest(_: Any, bits: Any) -> Intrinsic:
    """The place of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.uint64(types.int64), emit


@operation
def seldom(_: Any, bits: Any) -> Intrinsic:
    """Whether any bit is set. The compiler is told to expect none, and so to keep a branch."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, none = values[0].type, values[0].type(0)
        expect = builder.module.declare_intrinsic(
            "llvm.expect", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.icmp_signed("!=", builder.call(expect, [values[0], none]), none)

    return types.boolean(types.int64), emit
