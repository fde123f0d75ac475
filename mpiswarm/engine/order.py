"""Φ, Ψ and nematic order of the whole swarm or of one species, with the same bits on any number of ranks."""

import math
from decimal import Context
from functools import lru_cache

import numpy as np

from mpiswarm.engine.domain import Domain
from mpiswarm.engine.geometry import cell_grid
from mpiswarm.frame import IntArray
from mpiswarm.kernels.compiling import unchecked
from mpiswarm.kernels.order import ALL, LIMB, OrderCells, count_in_cells, sum_headings

_count_in_cells, _sum_headings = unchecked(count_in_cells), unchecked(sum_headings)
_ONE = 1 << 2 * LIMB
_PIECE = 2**18


def measure_order(domain: Domain, kind: int = ALL) -> tuple[float, float, float]:
    """Return Φ, Ψ and the nematic order. Collective."""
    domain.refresh()
    system, geometry = domain.config.system, domain.geometry
    n = system.count if kind == ALL or system.species is None else list(system.species.values())[kind]
    bounds = tuple(tuple(e[k : k + 2].tolist()) for e, k in zip(domain.edges, domain.place, strict=True))
    x, y = _cells(system.edges, domain.config.model.l_s, (geometry.lx, geometry.ly), bounds)
    sums = np.empty(10, dtype=np.int64)
    _sum_headings(domain.store.state.rows, domain.store.n, kind, sums)
    sums[8:] = divmod(_crowding(_occupancies(domain, kind, x, y)), 1 << LIMB)
    limbs = domain.team.sum(sums).tolist()
    cos, sin, cos_2, sin_2, crowding = (
        (high << LIMB) + low for high, low in zip(limbs[::2], limbs[1::2], strict=True)
    )
    spatial = 1 - (n * _ln(n) - crowding) / (n * _ln(x.total * y.total))
    return _share(_length(cos, sin, n)), _share(spatial), _share(_length(cos_2, sin_2, n))


def _length(a: int, b: int, n: int) -> float:
    return math.sqrt((a * a + b * b) / (n * _ONE) ** 2)


@lru_cache(maxsize=4096)
def _ln(k: int) -> int:
    """Return ln k in fixed point. The C library's logarithm differs between machines; this one does not."""
    exact = Context(prec=30)
    return int(exact.multiply(exact.ln(k), _ONE))


def _crowding(counts: IntArray) -> int:
    """Return Σ k ln k over the occupancies k."""
    pieces = (np.bincount(counts[start : start + _PIECE]) for start in range(0, len(counts), _PIECE))
    return sum(int(cells[k]) * k * _ln(k) for cells in pieces for k in cells.nonzero()[0].tolist() if k > 1)


def _share(value: float) -> float:
    """Keep rounding from taking an order parameter out of [0, 1]."""
    return min(1.0, max(0.0, value))


@lru_cache(maxsize=1)  # For a small swarm this would cost more than the counting.
def _cells(
    box: tuple[float, float], l_s: float, sides: tuple[float, float], bounds: tuple[tuple[float, ...], ...]
) -> list[OrderCells]:
    """Return the cells of Ψ whose centres lie in the tile, along x and along y."""
    long, short = sorted(box, reverse=True)
    found = []
    for count, side, given, edges in zip(
        cell_grid((long, short), l_s), sides, (long, short), bounds, strict=True
    ):
        first, stop = (math.ceil(edge / side * count - 0.5) for edge in edges)
        found.append(OrderCells(count, first, stop, side, count / given))
    return found


def _occupancies(domain: Domain, kind: int, x: OrderCells, y: OrderCells) -> IntArray:
    """Return the counts in the tile's cells, give or take zeros."""
    store, height = domain.store, y.stop - y.first
    dilute = (x.stop - x.first) * height > 4 * store.n + 4096
    counts = np.zeros(0 if dilute else (x.stop - x.first) * height, dtype=np.uint32)
    strays = store.shadow.image.view(np.int64).reshape(-1, 2)
    while (found := _count_in_cells(store.state.rows, store.n, kind, x, y, counts, strays)) > len(strays):
        counts[:], strays = 0, np.empty((found, 2), np.int64)
    strays = strays[:found]
    for axis, (ring, cells) in enumerate(zip(domain.rings, (x, y), strict=True)):
        if not ring.alone:
            down, up = strays[:, axis] < cells.first, strays[:, axis] >= cells.stop
            arrived = ring.swap(strays[down], strays[up])[0]
            arrived[:, axis] %= cells.total
            strays = np.concatenate([arrived, strays[~(down | up)]])
    if not len(strays):
        return counts
    homes = (strays[:, 0] - x.first) * height + (strays[:, 1] - y.first)
    if dilute:
        return np.unique(homes, return_counts=True)[1]
    np.add.at(counts, homes, np.uint32(1))
    return counts
