"""Vector code that is written as its formula.

A kernel is an ordinary Python function of `Value`s. Running it once records its operations, which LLVM then
compiles for this processor. So Python's `if` and `for` choose and unroll at that time, and `when` and `loop`
branch in the compiled code. Every operation is one of IEEE 754's, exactly rounded and in the written order,
so that all processors give the same bits.
"""

from mpiswarm.kernels.vectors.control import Variable, forever, loop, when
from mpiswarm.kernels.vectors.memory import Array, stack
from mpiswarm.kernels.vectors.values import (
    F32,
    F64,
    I32,
    I64,
    Value,
    bits_of,
    equal,
    floor,
    fma,
    lane_numbers,
    sqrt,
    where,
)

__all__ = [
    "F32",
    "F64",
    "I32",
    "I64",
    "Array",
    "Value",
    "Variable",
    "bits_of",
    "equal",
    "floor",
    "fma",
    "forever",
    "lane_numbers",
    "loop",
    "sqrt",
    "stack",
    "when",
    "where",
]
