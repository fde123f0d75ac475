"""The room that the pair list needs, which grows as the particles crowd together."""

import math

import numpy as np

from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.limits import MemoryBudget, gigabytes
from mpiswarm.engine.store import Store, padded, row_list
from mpiswarm.errors import CrowdedError
from mpiswarm.kernels.layout import BLOCK, PACK, Grid, Pairs
from mpiswarm.kernels.pairs import RANKS, Search


def grid_of(geometry: Geometry, bounds: tuple[tuple[float, ...], ...], n: int) -> Grid:
    """Choose bins a quarter of the reach high, but in a dilute tile only a few for each of n particles."""
    (low, high), (bottom, top) = bounds
    columns, bins = max(1, int((high - low) / geometry.cell)), max(1, int(4 * (top - bottom) / geometry.cell))
    most = min(max(4 * n, 4096), 2**30)
    if columns * bins > most:
        columns = min(most, max(1, int(columns * math.sqrt(most / (columns * bins)))))
        bins = min(bins, most // columns)
    sizes = geometry.lx, geometry.ly, geometry.reach
    # In a large tile few rows look for ghosts, and nearly all the ghosts' bins stay empty.
    ghost_bins = bins // (4 if min(columns, bins // 4) < 256 else 16)
    return Grid(low, high, bottom, top, *sizes, columns, bins, max(1, ghost_bins))


class PairList:
    """Holds `pairs` and the `search` for them within a budget of memory. `scratch` is for the rare pairs."""

    def __init__(self, budget: MemoryBudget, lanes: int) -> None:
        self._budget, nothing = budget, np.empty(0, np.uint32)
        firsts, tally = np.zeros(BLOCK + 1, np.uint32), np.zeros(RANKS, np.uint32)
        self.search = Search(nothing, nothing, nothing, nothing, _room(32 * BLOCK), firsts, tally)
        self.pairs = Pairs(nothing, np.zeros(1, np.int64), nothing, lanes)
        self.make_scratch(0)

    def fit_grid(self, grid: Grid) -> None:
        """Make room for the bins of a grid."""
        sizes = grid.columns * grid.bins, (grid.columns + 2) * (grid.ghost_bins + 2)
        ends, ghost_ends = (np.empty(size + 1, np.uint32) for size in sizes)
        self.search = self.search._replace(ends=ends, ghost_ends=ghost_ends)

    def fit_store(self, store: Store) -> None:
        """Make room for as many rows as a store has."""
        if self.search.points is not store.keys:
            self.search = self.search._replace(points=store.keys, ghosts=np.empty(store.capacity, np.uint32))
            starts = np.empty(store.capacity // PACK + 1, np.int64)
            self.pairs = self.pairs._replace(owners=row_list(store.capacity), starts=starts)

    def make_scratch(self, entries: int) -> None:
        """Make room for the rare pairs of a block with so many entries."""
        self.room_for_notes = entries
        names = "notes", "rare_owners", "rare_partners"
        self.scratch = {name: row_list(entries + 2 * PACK) for name in names}

    def grow_search(self) -> None:
        """Make more room for one block's partners."""
        self.search = self.search._replace(found=_room(4 * len(self.search.found)))

    def grow(self, n: int, ghosts: int, done: int) -> None:
        """Make more room for the pairs of n rows, when those of only `done` have fitted."""
        held = len(self.pairs.partners)
        particles = self._budget.bytes_per_row * (n + ghosts) + self.search.found.nbytes
        allowed = (self._budget.limit - particles) // 4
        if allowed <= held:
            raise CrowdedError(
                f"the pair list of a rank with {n:,} particles has outgrown the "
                f"{gigabytes(self._budget.limit)} that the rank may use; "
                "give the run more ranks or more memory, or raise run.max_memory"
            )
        # Pages that are never written take up no memory, so it costs nothing to be generous.
        expected = held * padded(n) // max(done, BLOCK)
        self.pairs = self.pairs._replace(partners=np.empty(0, np.uint32))
        size = min(allowed, max(2 * held, min(2 * expected, 16 * held), 16 * padded(n)))
        try:
            self.pairs = self.pairs._replace(partners=row_list(size))
        except MemoryError:
            raise CrowdedError(
                f"the system refused {gigabytes(4 * size)} for the pair list of a rank with {n:,} particles; "
                "give the run more ranks or more memory"
            ) from None


def _room(entries: int) -> np.ndarray:
    """Return room for a block's partners. Dealing them into packs reads, and drops, up to as many again."""
    return np.empty(2 * entries, dtype=np.uint32)[:entries]
