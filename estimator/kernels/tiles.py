"""`TILE` neighbouring entries of an array as one value, real or complex, kept in vector registers.

Numba vectorises long loops only, and cannot carry a short vector through a loop. These operations
are plain LLVM vector arithmetic, which LLVM cuts to the registers of whichever CPU it runs on.
Nothing checks bounds: `buffers` pads rows to whole tiles.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from estimator.buffers import TILE

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_Intrinsic = tuple[Any, Any]  # A signature, and the function that emits its code
_operation: Callable[[Callable[..., _Intrinsic]], Callable[..., Any]] = intrinsic


class _Tile(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"Tile({dtype})")
        self.dtype, self.is_complex = dtype, isinstance(dtype, types.Complex)
        self.doubles = TILE * (1 + self.is_complex)


@register_model(_Tile)
class _TileModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, tile: _Tile) -> None:
        super().__init__(manager, tile, ir.VectorType(_DOUBLE, tile.doubles))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the tile that the first two arguments name: an array, and an index into it."""
    array, index = signature.args[:2]
    kinds, indices = [index], [values[1]]
    if isinstance(index, types.BaseTuple):
        kinds, indices = list(index), cgutils.unpack_tuple(builder, values[1])
    indices = [
        context.cast(builder, *pair, types.intp) for pair in zip(indices, kinds, strict=True)
    ]
    data = context.make_array(array)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, array, data, indices)
    return builder.bitcast(first, context.get_value_type(_Tile(array.dtype)).as_pointer())


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))


def _repeat(builder: Any, numbers: list[Any], length: int) -> Any:
    pattern = ir.VectorType(_DOUBLE, len(numbers))(None)
    for lane, number in enumerate(numbers):
        pattern = builder.insert_element(pattern, number, _INDEX(lane))
    return _pick(builder, pattern, [lane % len(numbers) for lane in range(length)])


def _swap_parts(builder: Any, vector: Any) -> Any:
    return _pick(builder, vector, [lane ^ 1 for lane in range(vector.type.count)])


def _conjugate(builder: Any, vector: Any) -> Any:
    length = vector.type.count
    lanes = [lane + length * (lane % 2) for lane in range(length)]
    return builder.shuffle_vector(
        vector, builder.fneg(vector), ir.VectorType(_INDEX, length)(lanes)
    )


def _add_product(builder: Any, total: Any, left: Any, right: Any) -> Any:
    return builder.fadd(total, builder.fmul(left, right, flags=["contract"]), flags=["contract"])


def _sum_of_products(builder: Any, left: Any, right: Any) -> Any:
    products = builder.fmul(left, right, flags=["contract"])
    while (half := products.type.count // 2) > 0:
        low, high = (_pick(builder, products, list(range(at, at + half))) for at in (0, half))
        products = builder.fadd(low, high, flags=["contract"])
    return builder.extract_element(products, _INDEX(0))


@_operation
def load(_: Any, array: Any, index: Any) -> _Intrinsic:
    """The tile that starts at array[index]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _Tile(array.dtype)(array, index), emit


@_operation
def zeros(_: Any, like: Any) -> _Intrinsic:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return _Tile(like.dtype)(like), emit


@_operation
def store(_: Any, array: Any, index: Any, tile: Any) -> _Intrinsic:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.none(array, index, _Tile(array.dtype)), emit


@_operation
def conjugate(_: Any, tile: Any) -> _Intrinsic:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _conjugate(builder, values[0]) if tile.is_complex else values[0]

    return tile(tile), emit


@_operation
def add_scaled(_: Any, total: Any, tile: Any, factor: Any) -> _Intrinsic:
    """total + tile · factor"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, vector, number = values
        if not tile.is_complex:
            return _add_product(builder, result, vector, _repeat(builder, [number], tile.doubles))
        real, imaginary = cgutils.unpack_tuple(builder, number, 2)
        result = _add_product(builder, result, vector, _repeat(builder, [real], tile.doubles))
        turned = _repeat(builder, [builder.fneg(imaginary), imaginary], tile.doubles)
        return _add_product(builder, result, _swap_parts(builder, vector), turned)

    return tile(tile, tile, tile.dtype), emit


@_operation
def dot(_: Any, left: Any, right: Any) -> _Intrinsic:
    """Σ leftⱼ rightⱼ"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not left.is_complex:
            return _sum_of_products(builder, *values)
        result = context.make_complex(builder, left.dtype)
        result.real = _sum_of_products(builder, values[0], _conjugate(builder, values[1]))
        result.imag = _sum_of_products(builder, values[0], _swap_parts(builder, values[1]))
        return result._getvalue()

    return left.dtype(left, left), emit
