"""The vector types as numba and LLVM see them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

LANES = 8

# For annotations: these values exist only inside compiled code.
Reals: TypeAlias = Any
Ints: TypeAlias = Any
Mask: TypeAlias = Any

I32 = ir.IntType(32)


class Vector(types.Type):
    """`LANES` values of one scalar type."""

    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        super().__init__(name=f"Vector({scalar})")


REALS, INTS, MASK = Vector(types.float64), Vector(types.int64), Vector(types.boolean)
LLVM = {
    REALS: ir.VectorType(ir.DoubleType(), LANES),
    INTS: ir.VectorType(ir.IntType(64), LANES),
    MASK: ir.VectorType(ir.IntType(1), LANES),
}


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, LLVM[vector])


def common(*kinds: Any) -> Vector:
    """Return the vector type in which vectors and scalars of these types are combined."""
    for kind in kinds:
        if isinstance(kind, Vector):
            return kind
    return REALS if any(isinstance(kind, types.Float) for kind in kinds) else INTS


def shuffle(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    """Pick lanes from the concatenation of `a` and `b`."""
    picks = list(lanes)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(picks)), picks))


def repeat(builder: Any, scalar: Any) -> Any:
    """Put one LLVM value in every lane."""
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, 1), None), scalar, I32(0))
    return shuffle(builder, single, single, [0] * LANES)


def widen(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """Return a vector as it is, and a scalar in every lane."""
    if isinstance(kind, Vector):
        assert kind == vector, f"{kind} and {vector} do not mix"
        return value
    return repeat(builder, context.cast(builder, value, kind, vector.scalar))


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's intrinsic functions."""
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), arguments)


def as_bits(builder: Any, mask: Any) -> Any:
    """Return a mask as a 64-bit integer, with lane k in bit k."""
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))
