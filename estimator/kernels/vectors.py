"""The type of a tile, and the pieces of LLVM code that `tiles` and `lanes` build on."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from estimator.kernels.buffers import TILE

INDEX = ir.IntType(32)
Intrinsic = tuple[Any, Any]  # A signature, and the function that emits its code
operation: Callable[[Callable[..., Intrinsic]], Callable[..., Any]] = intrinsic


class Tile(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"Tile({dtype})")
        self.dtype, self.is_complex = dtype, isinstance(dtype, types.Complex)
        self.doubles = TILE * (1 + self.is_complex)


@register_model(Tile)
class _TileModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, tile: Tile) -> None:
        super().__init__(manager, tile, ir.VectorType(ir.DoubleType(), tile.doubles))


def address_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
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
    return builder.bitcast(first, context.get_value_type(Tile(array.dtype)).as_pointer())


def pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(INDEX, len(lanes))(lanes))


def repeat(builder: Any, numbers: list[Any], length: int) -> Any:
    pattern = ir.VectorType(numbers[0].type, len(numbers))(None)
    for lane, number in enumerate(numbers):
        pattern = builder.insert_element(pattern, number, INDEX(lane))
    return pick(builder, pattern, [lane % len(numbers) for lane in range(length)])
