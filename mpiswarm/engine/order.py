"""Φ, Ψ and nematic order of the whole swarm or of one species, with the same bits on any number of ranks."""

import math
from decimal import Context
from functools import cache, lru_cache

import numpy as np

from mpiswarm.engine.domain import Domain
from mpiswarm.engine.geometry import cell_grid
from mpiswarm.frame import IntArray
from mpiswarm.kernels.compiling import Longs, unchecked
from mpiswarm.kernels.order import ALL, LIMB, Census, OrderCells, take_census

_take_census = unchecked(take_census)
_ONE = 1 << 2 * LIMB
_TABLE = 64


class OrderMeter:
    """Measures one domain. It keeps its cells: for a small swarm they cost more than the counting."""

    def __init__(self, domain: Domain) -> None:
        system, self._domain = domain.config.system, domain
        self._sizes = {ALL: system.count, **dict(enumerate((system.species or {}).values()))}
        self._bounds: object = None
        self._keys: object = None

    def measure(self, kind: int = ALL) -> tuple[float, float, float]:
        """Return Φ, Ψ and the nematic order. Collective."""
        domain, store, n = self._domain, self._domain.store, self._sizes[kind]
        domain.refresh()
        if domain.bounds is not self._bounds or store.keys is not self._keys:
            self._plan()
        census, dilute = self._census, not len(self._census.counts)
        homes = np.empty(store.capacity, np.int64) if dilute else census.sums
        if left := _take_census(store.state.rows, store.n, domain.halo.routes, kind, census, homes):
            rest = (
                np.unique(homes[:left], return_counts=True)[1] if dilute else census.counts[census.counts > 0]
            )
            census.sums[8:] += divmod(_crowding(rest), 1 << LIMB)
        limbs = domain.team.sum(census.sums).tolist()
        cos, sin, cos_2, sin_2, crowding = [(limbs[k] << LIMB) + limbs[k + 1] for k in (0, 2, 4, 6, 8)]
        whole = (n * _ONE) ** 2
        polar, nematic = (cos * cos + sin * sin) / whole, (cos_2 * cos_2 + sin_2 * sin_2) / whole
        spatial = 1 - (n * _ln(n) - crowding) / (n * self._ln_cells)
        # Rounding must not take an order parameter out of [0, 1].
        return min(1.0, math.sqrt(polar)), min(1.0, max(0.0, spatial)), min(1.0, math.sqrt(nematic))

    def _plan(self) -> None:
        """Take on the cells of Ψ whose centres lie in the tile."""
        domain, found = self._domain, []
        box, self._bounds = sorted(domain.config.system.edges, reverse=True), domain.bounds
        counts, sides = (
            cell_grid((box[0], box[1]), domain.config.model.l_s),
            (domain.geometry.lx, domain.geometry.ly),
        )
        for count, side, given, edges in zip(counts, sides, box, domain.bounds, strict=True):
            first, stop = (math.ceil(edge / side * count - 0.5) for edge in edges)
            found.append(OrderCells(count, first, stop, side, count / given))
        x, y = found
        cells = (x.stop - x.first) * (y.stop - y.first)
        if cells > 4 * domain.store.n + 4096:
            cells = 0  # A dilute tile lists its particles' cells instead.
        self._keys = keys = domain.store.keys  # They are idle between sorts.
        room = keys[:cells] if cells <= domain.store.n else np.empty(cells, np.uint32)
        self._census = Census(x, y, room, _crowding_table(), np.empty(10, np.int64))
        self._ln_cells = _ln(x.total * y.total)


@lru_cache(maxsize=4096)
def _ln(k: int) -> int:
    """Return ln k in fixed point. The C library's logarithm differs between machines; this one does not."""
    exact = Context(prec=30)
    return int(exact.multiply(exact.ln(k), _ONE))


@cache
def _crowding_table() -> Longs:
    return np.array([0, *(k * _ln(k) for k in range(1, _TABLE))])


def _crowding(counts: IntArray) -> int:
    """Return Σ k ln k over the occupancies k."""
    occupancies, cells = np.unique(counts, return_counts=True)
    return sum(many * k * _ln(k) for k, many in zip(occupancies.tolist(), cells.tolist(), strict=True))
