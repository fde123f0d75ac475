"""The pair list and the room it needs, which grows as the particles crowd together."""

import numpy as np

from mpiswarm.engine.limits import MemoryBudget, gigabytes
from mpiswarm.engine.store import Store, padded, row_list
from mpiswarm.errors import CrowdedError
from mpiswarm.kernels.compiling import unchecked
from mpiswarm.kernels.layout import BLOCK, PACK, Grid, Pairs
from mpiswarm.kernels.pairs import RANKS, Search, list_pairs, prepare_search

_prepare_search, _list_pairs = unchecked(prepare_search), unchecked(list_pairs)


class PairList:
    """Builds `pairs` for a sorted tile, within a budget of memory. `count` is the number of pairs listed."""

    def __init__(self, budget: MemoryBudget, most_partners: int, lanes: int) -> None:
        self._budget, self._most_partners = budget, most_partners
        self._found = _room(32 * BLOCK)
        self.scratch = _scratch(0)
        self._firsts = np.zeros(BLOCK + 1, dtype=np.uint32)
        self._tally = np.zeros(RANKS, dtype=np.uint32)
        self._ghost_ends = self._ghosts = np.empty(0, dtype=np.uint32)
        self.pairs = Pairs(np.empty(0, np.uint32), np.zeros(1, np.int64), np.empty(0, np.uint32), lanes)
        self.count = 0

    def build(self, store: Store, grid: Grid, ends: np.ndarray, routes: np.ndarray, ghosts: int) -> None:
        """List all pairs within reach that have an own particle."""
        n, rows = store.n, store.state.rows
        bins = (grid.columns + 2) * (grid.ghost_bins + 2) + 1
        if len(self._ghost_ends) != bins:
            self._ghost_ends = np.empty(bins, dtype=np.uint32)
        if len(self._ghosts) < ghosts:
            self._ghosts = np.empty(2 * ghosts, dtype=np.uint32)
        if self.pairs.owners is not store.owners:
            starts = np.empty(store.capacity // PACK + 1, np.int64)
            self.pairs = self.pairs._replace(owners=store.owners, starts=starts)
        ghost_rows = self._ghosts[:ghosts]
        search = Search(
            ends, self._ghost_ends, ghost_rows, store.keys, self._found, self._firsts, self._tally
        )
        _prepare_search(rows, n, routes, grid, search)
        while True:
            done, self.count, most, fullest = _list_pairs(rows, n, grid, search, self.pairs)
            if most > self._most_partners:
                raise CrowdedError(
                    f"a particle has over {most:,} neighbours, where the sums of torques could overflow; "
                    "lower the density or model.l_s"
                )
            if done == n:
                if fullest + 2 * PACK > len(self.scratch["notes"]):
                    self.scratch = _scratch(2 * fullest)
                return
            if self.count < 0:
                self._found = _room(4 * len(self._found))
                search = search._replace(found=self._found)
            else:
                self._grow(n, ghosts, done)

    def _grow(self, n: int, ghosts: int, done: int) -> None:
        held = len(self.pairs.partners)
        particles = self._budget.bytes_per_row * (n + ghosts) + self._found.nbytes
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


def _scratch(entries: int) -> dict[str, np.ndarray]:
    """Return the scene's room for a block with so many entries."""
    return {name: row_list(entries + 2 * PACK) for name in ("notes", "rare_owners", "rare_partners")}
