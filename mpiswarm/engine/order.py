"""Φ, Ψ and nematic order of the whole swarm, with the same bits on any number of ranks."""

import math

import numpy as np

from mpiswarm.engine.slab import Slab
from mpiswarm.engine.store import padded
from mpiswarm.kernels.compiling import Indices
from mpiswarm.kernels.order import LIMB, Cells, count_in_cells, sum_crowding, sum_headings
from mpiswarm.observables import cell_grid


def measure_order(slab: Slab) -> tuple[float, float, float]:
    """Return Φ, Ψ and the nematic order. Collective."""
    slab.refresh()
    system, l_s = slab.config.system, slab.config.model.l_s
    n, cells = system.count, math.prod(cell_grid(system.edges, l_s))
    sums = np.empty(10, dtype=np.int64)
    sum_headings(slab.store.state.rows, slab.store.n, sums)
    sum_crowding(_occupancies(slab), sums[8:])
    limbs = slab.team.total(sums).tolist()
    cos, sin, cos_2, sin_2, crowding = (
        ((high << LIMB) + low) / (n << 2 * LIMB) for high, low in zip(limbs[::2], limbs[1::2], strict=True)
    )
    entropy = math.log(n) - crowding
    return (
        _share(math.hypot(cos, sin)),
        _share(1 - entropy / math.log(cells)),
        _share(math.hypot(cos_2, sin_2)),
    )


def _share(value: float) -> float:
    """Keep rounding from taking an order parameter out of [0, 1]."""
    return min(1.0, max(0.0, value))


def _occupancies(slab: Slab) -> Indices:
    """Return the counts in the cells of Ψ whose centres lie in this slab, give or take zeros."""
    geometry, store, rank = slab.geometry, slab.store, slab.team.rank
    long, short = sorted(slab.config.system.edges, reverse=True)
    columns, height = cell_grid((long, short), slab.config.model.l_s)
    first, stop = (
        math.ceil(edge / geometry.lx * columns - 0.5) for edge in slab.edges[rank : rank + 2].tolist()
    )
    dilute = (stop - first) * height > 4 * store.n + 4096
    cells = Cells(
        columns,
        height,
        first,
        first if dilute else stop,
        geometry.lx,
        geometry.ly,
        columns / long,
        height / short,
    )
    counts = np.zeros(padded((cells.stop - first) * height), dtype=np.uint32)
    strays = slab.store.shadow.image.view(np.int64).reshape(-1)
    strays = strays[: count_in_cells(store.state.rows, store.n, cells, counts, strays)]
    if slab.team.size > 1:
        left, right = strays < first * height, strays >= stop * height
        received, _ = slab.ring.swap(strays[left], strays[right])
        strays = np.concatenate([received, strays[~(left | right)]]) if dilute else received
    strays = strays % (columns * height)
    if dilute:
        occupied = np.unique(strays, return_counts=True)[1]
        return np.pad(occupied, (0, padded(len(occupied)) - len(occupied))).astype(np.uint32)
    np.add.at(counts, strays - first * height, np.uint32(1))
    return counts
