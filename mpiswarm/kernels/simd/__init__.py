"""Vectors of eight numbers for numba, so that a kernel can be written as its formula.

`Reals` and `Ints` take Python's operators, lane by lane, and mix with scalars. LLVM maps them on whatever
registers the processor has; the results are the same on all.
"""

from mpiswarm.kernels.simd.arithmetic import (
    as_ints,
    as_reals,
    bits_of,
    floor,
    fma,
    lane_numbers,
    reals,
    spread,
    sqrt,
    truncate,
    where,
)
from mpiswarm.kernels.simd.memory import (
    add_rows,
    append_bits,
    append_near,
    count_where,
    gather,
    gather_rows,
    load,
    load_quadrupled,
    load_rows,
    prefetch,
    store,
    store_rows,
    unpack,
)
from mpiswarm.kernels.simd.vectors import LANES, Ints, Mask, Reals

__all__ = [
    "LANES",
    "Ints",
    "Mask",
    "Reals",
    "add_rows",
    "append_bits",
    "append_near",
    "as_ints",
    "as_reals",
    "bits_of",
    "count_where",
    "floor",
    "fma",
    "gather",
    "gather_rows",
    "lane_numbers",
    "load",
    "load_quadrupled",
    "load_rows",
    "prefetch",
    "reals",
    "spread",
    "sqrt",
    "store",
    "store_rows",
    "truncate",
    "unpack",
    "where",
]
