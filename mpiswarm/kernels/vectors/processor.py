"""The processor that kernels are compiled for. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES choose another."""

import os
from functools import cache

from llvmlite import binding


@cache
def target() -> tuple[str, str]:
    """Return the processor's name and features, as LLVM and numba spell them."""
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    return name, binding.get_host_cpu_features().flatten() if features is None else features


@cache
def register_lanes() -> int:
    """Return how many float64 a kernel handles at once: 8 with AVX-512, else 4."""
    return 8 if {"+avx512f", "+avx512vl"} <= set(target()[1].split(",")) else 4


def instruction_set() -> str:
    """Return the name of the vector instructions in use."""
    return "AVX-512" if register_lanes() == 8 else "AVX2" if "+avx2" in target()[1] else target()[0]
