"""The mean of a formula over all particles, with the same bits on any number of ranks and with no gather."""

import math
from collections.abc import Iterator

import numpy as np

from mpiswarm.config.formula import Node
from mpiswarm.engine.domain import Domain
from mpiswarm.frame import FloatArray

_PIECE = 2**15
_LIMB = 30


def formula_mean(domain: Domain, key: str, tree: Node) -> float:
    """Return the mean, or NaN if any particle's value is not finite. Collective.

    Each value is cut into three whole numbers, which resolve 2^-90 of the largest, and those add up exactly.
    """
    store = domain.store

    def pieces() -> Iterator[FloatArray]:
        for start in range(0, store.n, _PIECE):
            angle = store.state.angle[start : min(start + _PIECE, store.n)]
            yield domain.stepper.evaluate(key, tree, store.state.rows[start:], angle, domain.step)

    kept = list(pieces()) if store.n <= _PIECE else None
    sizes = [float(np.abs(values).max()) for values in kept or pieces()]
    largest = float(
        domain.team.max(np.array([max(sizes, default=0.0) if math.isfinite(sum(sizes)) else math.inf]))[0]
    )
    if math.isinf(largest):
        return math.nan
    exponent, sums = math.frexp(largest)[1], np.zeros(3, dtype=np.int64)
    for values in kept or pieces():
        rest = np.ldexp(values, -exponent)
        for limb in range(3):
            rest *= 2.0**_LIMB
            whole = np.rint(rest)
            rest -= whole
            sums[limb] += int(whole.sum())
    high, middle, low = domain.team.sum(sums).tolist()
    total = (high << 2 * _LIMB) + (middle << _LIMB) + low
    return math.ldexp(total / domain.config.system.count, exponent - 3 * _LIMB)
