"""Φ, Ψ and nematic order of the whole swarm, with the same bits on any number of ranks."""

import math
from functools import lru_cache

import numpy as np

from mpiswarm.engine.geometry import Geometry, cell_grid
from mpiswarm.engine.slab import Slab
from mpiswarm.engine.store import padded
from mpiswarm.kernels.compiling import Indices, unchecked
from mpiswarm.kernels.order import LIMB, OrderCells, add_strays, count_in_cells, sum_crowding, sum_headings

_count_in_cells = unchecked(count_in_cells)


def measure_order(slab: Slab) -> tuple[float, float, float]:
    """Return Φ, Ψ and the nematic order. Collective."""
    slab.refresh()
    config, rank = slab.config, slab.team.rank
    low, high = slab.edges[rank : rank + 2].tolist()
    n, cells = config.system.count, _cells(slab.geometry, config.system.edges, config.model.l_s, low, high)
    sums = np.empty(10, dtype=np.int64)
    sum_headings(slab.store.state.rows, slab.store.n, sums)
    sum_crowding(_occupancies(slab, cells), sums[8:])
    limbs = slab.team.sum(sums).tolist()
    cos, sin, cos_2, sin_2, crowding = (
        ((high << LIMB) + low) / (n << 2 * LIMB) for high, low in zip(limbs[::2], limbs[1::2], strict=True)
    )
    entropy = math.log(n) - crowding
    return (
        _share(math.hypot(cos, sin)),
        _share(1 - entropy / math.log(cells.columns * cells.height)),
        _share(math.hypot(cos_2, sin_2)),
    )


def _share(value: float) -> float:
    """Keep rounding from taking an order parameter out of [0, 1]."""
    return min(1.0, max(0.0, value))


@lru_cache(maxsize=1)  # For a small swarm this would cost more than the counting.
def _cells(geometry: Geometry, box: tuple[float, float], l_s: float, low: float, high: float) -> OrderCells:
    """Return the cells of Ψ whose centres lie in the slab from `low` to `high`."""
    long, short = sorted(box, reverse=True)
    columns, height = cell_grid((long, short), l_s)
    first, stop = (math.ceil(edge / geometry.lx * columns - 0.5) for edge in (low, high))
    return OrderCells(columns, height, first, stop, geometry.lx, geometry.ly, columns / long, height / short)


def _occupancies(slab: Slab, cells: OrderCells) -> Indices:
    """Return the counts in the slab's cells, give or take zeros."""
    store, (columns, height, first, stop) = slab.store, cells[:4]
    dilute = (stop - first) * height > 4 * store.n + 4096
    if dilute:
        cells = cells._replace(stop=first)
    counts = np.zeros(padded((cells.stop - first) * height), dtype=np.uint32)
    strays = store.shadow.image.view(np.int64).reshape(-1)
    strays = strays[: _count_in_cells(store.state.rows, store.n, cells, counts, strays)]
    if slab.team.size > 1:
        left, right = strays < first * height, strays >= stop * height
        received, _ = slab.ring.swap(strays[left], strays[right])
        strays = np.concatenate([received, strays[~(left | right)]]) if dilute else received
    if dilute:
        occupied = np.unique(strays % (columns * height), return_counts=True)[1]
        return np.pad(occupied, (0, padded(len(occupied)) - len(occupied))).astype(np.uint32)
    add_strays(strays, columns * height, first * height, counts)
    return counts
