"""A rank's slab: the time loop, and the rebuilding of its list on a fixed schedule."""

import math
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from mpiswarm.config import Config
from mpiswarm.engine.balance import Balancer
from mpiswarm.engine.constants import law_of, most_partners, motion_of
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.limits import MemoryBudget
from mpiswarm.engine.pair_list import PairList
from mpiswarm.engine.store import Store, padded
from mpiswarm.errors import RunError
from mpiswarm.frame import FloatArray
from mpiswarm.kernels import cells, halo, motion
from mpiswarm.kernels.compiling import unchecked
from mpiswarm.kernels.layout import BLOCK, Grid
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.ring import Ring

_advance, _begin_scene = unchecked(motion.advance), unchecked(motion.begin_scene)
_find_leavers, _sort_into_bins = unchecked(cells.find_leavers), unchecked(cells.sort_into_bins)
_choose_copies, _make_copies = unchecked(halo.choose_copies), unchecked(halo.make_copies)

_ROWS_IN_CACHE = 8000


@dataclass
class Seconds:
    """Where a rank's time went. `forces` includes moving; `exchange` includes waiting for other ranks."""

    forces: float = 0.0
    lists: float = 0.0
    exchange: float = 0.0
    output: float = 0.0


class Slab:
    """The particles between two of the `edges`, at `step`. Every method is collective.

    `crowded` says that the pairs could not be listed. The particles are then still whole, and can be written.
    """

    def __init__(self, config: Config, team: Communicator, step: int) -> None:
        self.config, self.team, self.step = config, team, step
        self.geometry = Geometry.of(config)
        self.edges = self.geometry.equal_slabs(team.size)
        self.store = Store(self.geometry.mirrored)
        self.ring = Ring(team)
        self.seconds = Seconds()
        self.balancer = Balancer(self.geometry, team, config.run.balance)
        self.list = PairList(
            MemoryBudget(config, team.ranks_on_this_node()), most_partners(config.system.count)
        )
        self._law = law_of(config)
        self._motion = motion_of(config, self.geometry)
        self._normals = np.zeros(BLOCK)
        self._copies = halo.Copies(np.empty(0, np.uint32), np.empty((0, 2)))
        self._planned_for = (-1.0, -1.0, 0)
        self._stale_at = step
        self.crowded = False

    def advance(self, steps: int) -> None:
        """Take some steps."""
        end = self.step + steps
        while self.step < end:
            self.refresh()
            stop = min(end, self._stale_at)
            if self.team.size == 1:
                began = perf_counter()
                _advance(self._scene, 0, self._scene.n, self.step, stop - self.step)
                self.seconds.forces += perf_counter() - began
            else:
                self._advance_with_ghosts(stop)
            self.step = stop

    def _advance_with_ghosts(self, stop: int) -> None:
        """Ghosts travel while the interior, which needs none, is worked on."""
        scene, interior, ring, waited = self._scene, self._interior, self.ring, 0.0
        began = perf_counter()
        for step in range(self.step, stop):
            ring.start()
            if interior:
                _advance(scene, 0, interior, step, 1)
            arrived = perf_counter()
            ring.wait()
            waited += perf_counter() - arrived
            _advance(scene, interior, scene.n, step, 1)
        ended = perf_counter()
        ring.finish(stop - self.step)
        self.seconds.exchange += waited + perf_counter() - ended
        self.seconds.forces += ended - began - waited

    def refresh(self) -> None:
        """Rebuild the list if it is due. Then no particle is more than half a skin outside its slab."""
        if self.step < self._stale_at:
            return
        self._rebuild(far=False)
        better = self.balancer.review(self.store, self.list)
        if better is not None:
            self.edges = better
            self._rebuild(far=True)
            self.balancer.note_moved(self.store, self.list)
        self._stale_at = self.step + self.geometry.lifetime

    def take_in(self, records: FloatArray) -> None:
        """Send particles from anywhere in the box to the ranks that own them."""
        self.store.append(self._delivered(records))

    def _delivered(self, records: FloatArray) -> FloatArray:
        if self.team.size == 1:
            return records
        owners = np.searchsorted(self.edges, records[:, 0], side="right") - 1
        counts = np.bincount(owners, minlength=self.team.size)
        return self.team.alltoallv(records[np.argsort(owners, kind="stable")], counts)

    def _rebuild(self, far: bool) -> None:
        """Hand over the leavers, sort, find the ghosts, and list the pairs. `far`: the edges have moved."""
        began, self._waited = perf_counter(), 0.0
        self._plan_grid()
        self._migrate_and_sort(far)
        first_ghost, ghosts = self._find_ghosts()
        store, failure = self.store, None
        try:
            self.list.build(store, self._grid, self._ends, first_ghost, ghosts)
        except RunError as error:
            failure = error
        sums = store.room_for_sums(self._law.normalize)
        rows, angle, _, ids = store.state
        _begin_scene(rows, angle, sums, store.n, self._law)
        lead = store.n // self._grid.columns + 2 * BLOCK if store.n > _ROWS_IN_CACHE else 0
        self._scene = motion.Scene(
            padded(store.n), self.step, lead, rows, angle, ids, sums, self.list.scratch,
            self._normals, store.shadow.angle, self.list.pairs, self._in_use, self._law, self._motion,
        )  # fmt: skip
        self._interior = int(self._ends[max(self._grid.columns - 2, 0) * self._grid.bins]) // BLOCK * BLOCK
        listed = perf_counter()
        self.seconds.lists += listed - began - self._waited
        self.crowded = True
        self.team.agree(failure)
        self.crowded = False
        self.seconds.exchange += perf_counter() - listed + self._waited

    def _plan_grid(self) -> None:
        """Choose bins a quarter of the reach high, but in a dilute slab only a few for each particle."""
        low, high = float(self.edges[self.team.rank]), float(self.edges[self.team.rank + 1])
        planned = (low, high, self.store.n.bit_length())
        if planned == self._planned_for:
            return
        self._planned_for, geometry = planned, self.geometry
        columns, bins = (
            max(1, int((high - low) / geometry.cell)),
            max(1, int(4 * geometry.ly / geometry.cell)),
        )
        most = min(max(4 << planned[2], 4096), 2**30)
        if columns * bins > most:
            columns = min(most, max(1, int(columns * math.sqrt(most / (columns * bins)))))
            bins = min(bins, most // columns)
        self._grid = Grid(
            low, high, geometry.lx, geometry.ly, geometry.reach, columns, bins, max(1, bins // 4)
        )
        self._ends = np.empty(columns * bins + 1, dtype=np.uint32)

    def _migrate_and_sort(self, far: bool) -> None:
        store, stayed = self.store, self.store.n
        leavers = store.shadow.ids[:stayed]
        left, right = _find_leavers(store.state, stayed, self._grid, store.keys, self._ends, leavers)
        to_left, to_right = store.records(leavers[:left]), store.records(leavers[stayed - right :])
        began = perf_counter()
        if far:
            arrivals = self._delivered(np.concatenate([to_left, to_right]))
        else:
            arrivals, _ = self.ring.swap(to_left, to_right)
        self._waited += perf_counter() - began
        store.append(arrivals)
        store.n = _sort_into_bins(
            store.state, store.shadow, stayed, store.n, self._grid, store.keys, self._ends
        )
        store.state, store.shadow = store.shadow, store.state

    def _find_ghosts(self) -> tuple[int, int]:
        """Lay out, after the own rows: copies for the left and the right, periodic images, and ghosts.

        Returns the first ghost row and the number of ghosts. One rank alone receives its own copies.
        """
        store, first = self.store, padded(self.store.n)
        while True:
            to_left, to_right, count = _choose_copies(store.state.rows, self._grid, self._ends, self._copies)
            if count <= len(self._copies.sources):
                break
            self._copies = halo.Copies(np.empty(2 * count, np.uint32), np.empty((2 * count, 2)))
        self._in_use = halo.Copies(self._copies.sources[:count], self._copies.shifts[:count])
        store.reserve(first + count)
        _make_copies(store.state.rows, first, self._in_use)
        if self.team.size == 1:
            return first, count
        rows, end, began = store.state.rows, first + count, perf_counter()
        received, from_right = self.ring.swap(
            rows[first : first + to_left], rows[first + to_left : first + to_right]
        )
        self._waited += perf_counter() - began
        store.reserve(end + len(received), used=end)
        sent, ghosts = store.state.rows[first:end], store.state.rows[end : end + len(received)]
        ghosts[:] = received
        self.ring.bind_halo(sent[:to_right], to_left, ghosts, from_right)
        return first + to_right, count - to_right + len(received)
