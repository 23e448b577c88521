"""`TILE` neighbouring entries of an array as one value, real or complex, kept in vector registers.

Numba vectorises long loops only, and cannot carry a short vector through a loop. These operations
are plain LLVM vector arithmetic, which LLVM cuts to the registers of whichever CPU it runs on.
Only `load_within` checks bounds: `buffers` pads rows to whole tiles.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from estimator.kernels.vectors import INDEX, Intrinsic, Tile, address_of, operation, pick, repeat


def _swap_parts(builder: Any, vector: Any) -> Any:
    return pick(builder, vector, [lane ^ 1 for lane in range(vector.type.count)])


def _conjugate(builder: Any, vector: Any) -> Any:
    length = vector.type.count
    lanes = [lane + length * (lane % 2) for lane in range(length)]
    return builder.shuffle_vector(vector, builder.fneg(vector), ir.VectorType(INDEX, length)(lanes))


def _add_product(builder: Any, total: Any, left: Any, right: Any) -> Any:
    return builder.fadd(total, builder.fmul(left, right, flags=["contract"]), flags=["contract"])


def _sum_of_products(builder: Any, left: Any, right: Any) -> Any:
    products = builder.fmul(left, right, flags=["contract"])
    while (half := products.type.count // 2) > 0:
        low, high = (pick(builder, products, list(range(at, at + half))) for at in (0, half))
        products = builder.fadd(low, high, flags=["contract"])
    return builder.extract_element(products, INDEX(0))


@operation
def load(_: Any, array: Any, index: Any) -> Intrinsic:
    """The tile that starts at array[index]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address_of(context, builder, signature, values), align=8)

    return Tile(array.dtype)(array, index), emit


@operation
def load_within(_: Any, vector: Any, start: Any) -> Intrinsic:
    """`load` for a vector with no padding: entries beyond its end are zeros."""
    tile = Tile(vector.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values)
        length = context.make_array(vector)(context, builder, values[0]).nitems
        left = builder.trunc(builder.sub(length, values[1]), INDEX)
        lanes = [place // (1 + tile.is_complex) for place in range(tile.doubles)]
        inside = builder.icmp_signed(
            "<", ir.VectorType(INDEX, tile.doubles)(lanes), repeat(builder, [left], tile.doubles)
        )
        arguments = [address, INDEX(8), inside, context.get_constant_null(tile)]
        kind = ir.FunctionType(arguments[-1].type, [argument.type for argument in arguments])
        name = f"llvm.masked.load.v{tile.doubles}f64.p0"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return tile(vector, types.intp), emit


@operation
def prefetch(_: Any, array: Any, index: Any) -> Intrinsic:
    """Ask for the cache line of array[index], which is about to be changed."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = address_of(context, builder, signature, values)
        arguments = [address, INDEX(1), INDEX(3), INDEX(1)]  # For writing; keep it near; data
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, arguments)

    return types.none(array, index), emit


@operation
def zeros(_: Any, like: Any) -> Intrinsic:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return Tile(like.dtype)(like), emit


@operation
def store(_: Any, array: Any, index: Any, tile: Any) -> Intrinsic:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], address_of(context, builder, signature, values), align=8)

    return types.none(array, index, Tile(array.dtype)), emit


@operation
def conjugate(_: Any, tile: Any) -> Intrinsic:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _conjugate(builder, values[0]) if tile.is_complex else values[0]

    return tile(tile), emit


@operation
def add_scaled(_: Any, total: Any, tile: Any, factor: Any) -> Intrinsic:
    """total + tile · factor"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, vector, number = values
        if not tile.is_complex:
            return _add_product(builder, result, vector, repeat(builder, [number], tile.doubles))
        real, imaginary = cgutils.unpack_tuple(builder, number, 2)
        result = _add_product(builder, result, vector, repeat(builder, [real], tile.doubles))
        turned = repeat(builder, [builder.fneg(imaginary), imaginary], tile.doubles)
        return _add_product(builder, result, _swap_parts(builder, vector), turned)

    return tile(tile, tile, tile.dtype), emit


@operation
def dot(_: Any, left: Any, right: Any) -> Intrinsic:
    """Σ leftⱼ rightⱼ"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not left.is_complex:
            return _sum_of_products(builder, *values)
        result = context.make_complex(builder, left.dtype)
        result.real = _sum_of_products(builder, values[0], _conjugate(builder, values[1]))
        result.imag = _sum_of_products(builder, values[0], _swap_parts(builder, values[1]))
        return result._getvalue()

    return left.dtype(left, left), emit
