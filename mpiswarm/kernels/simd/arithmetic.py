"""Lane-by-lane arithmetic. Each operation is one of IEEE 754's, exactly rounded."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from mpiswarm.kernels.simd.vectors import (
    I32,
    INTS,
    LANES,
    LLVM,
    MASK,
    REALS,
    Vector,
    as_bits,
    call,
    common,
    widen,
)

# The LLVM instruction for reals and for integers. Integers wrap round, and shift as unsigned.
_INSTRUCTIONS = {
    operator.add: ("fadd", "add"),
    operator.sub: ("fsub", "sub"),
    operator.mul: ("fmul", "mul"),
    operator.truediv: ("fdiv", ""),
    operator.and_: ("", "and_"),
    operator.or_: ("", "or_"),
    operator.xor: ("", "xor"),
    operator.lshift: ("", "shl"),
    operator.rshift: ("", "lshr"),
}
_COMPARISONS = {operator.lt: "<", operator.gt: ">", operator.ge: ">="}


def _define(operation: Callable[..., Any]) -> None:
    def result(a: Any, b: Any) -> Vector | None:
        if not isinstance(a, Vector) and not isinstance(b, Vector):
            return None
        return MASK if operation in _COMPARISONS else common(a, b)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = common(*signature.args)
        a, b = (widen(context, builder, *each, vector) for each in zip(values, signature.args, strict=True))
        if operation in _COMPARISONS:
            compare = builder.fcmp_ordered if vector == REALS else builder.icmp_signed
            return compare(_COMPARISONS[operation], a, b)
        return getattr(builder, _INSTRUCTIONS[operation][vector != REALS])(a, b)

    type_callable(operation)(lambda _: result)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(operation, *operands)(emit)


for _operation in (*_INSTRUCTIONS, *_COMPARISONS):
    _define(_operation)


def _on_reals(name: str, *kinds: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        operands = (widen(context, builder, *each, REALS) for each in zip(values, kinds, strict=True))
        return call(builder, f"llvm.{name}.v{LANES}f64", LLVM[REALS], *operands)

    return REALS(*kinds), emit


def _conversion(instruction: str, source: Any, target: Vector) -> Any:
    return target(source), lambda _, builder, __, x: getattr(builder, instruction)(x[0], LLVM[target])


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once. Processors without the instruction get the same bits from the C library."""
    return _on_reals("fma", a, b, c)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    """The square root."""
    return _on_reals("sqrt", x)


@intrinsic
def floor(_: Any, x: Any) -> Any:
    """The largest whole number not above x."""
    return _on_reals("floor", x)


@intrinsic
def reals(_: Any, k: Any) -> Any:
    """Integers converted to the nearest reals.

    Before AVX-512 there is no instruction for this. Each half becomes the low bits of a real, and the one
    inexact operation is their sum.
    """

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        def real(bits: Any) -> Any:
            return builder.bitcast(bits, LLVM[REALS])

        def ints(value: int) -> Any:
            return ir.Constant(LLVM[INTS], [value] * LANES)

        high = real(builder.xor(builder.lshr(values[0], ints(32)), ints(0x45300000_80000000)))
        low = real(builder.or_(builder.and_(values[0], ints(0xFFFFFFFF)), ints(0x43300000_00000000)))
        return builder.fadd(builder.fsub(high, real(ints(0x45300000_80100000))), low)

    return REALS(k), emit


@intrinsic
def truncate(_: Any, x: Any) -> Any:
    """Reals in [0, 2^31) converted to integers, rounding down."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.fptosi(values[0], ir.VectorType(I32, LANES)), LLVM[INTS])

    return INTS(x), emit


@intrinsic
def as_ints(_: Any, x: Any) -> Any:
    """The bits of reals."""
    return _conversion("bitcast", x, INTS)


@intrinsic
def as_reals(_: Any, k: Any) -> Any:
    """The reals that have these bits."""
    return _conversion("bitcast", k, REALS)


@intrinsic
def spread(_: Any, scalar: Any) -> Any:
    """One number in every lane."""
    vector = common(scalar)
    return vector(scalar), lambda context, builder, _, x: widen(context, builder, x[0], scalar, vector)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, `b` in the others."""
    vector = common(a, b)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        yes, no = widen(context, builder, values[1], a, vector), widen(context, builder, values[2], b, vector)
        return builder.select(values[0], yes, no)

    return vector(mask, a, b), emit


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, .. in the lanes."""
    return INTS(), lambda *_: ir.Constant(LLVM[INTS], list(range(LANES)))


@intrinsic
def bits_of(_: Any, mask: Any) -> Any:
    """A mask as an integer, with lane k in bit k."""
    return types.int64(mask), lambda _, builder, __, x: as_bits(builder, x[0])
