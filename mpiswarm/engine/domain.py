"""A rank's tile of the box: its steps, and the rebuilding of its list on a fixed schedule."""

import math
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from mpiswarm.config import Config
from mpiswarm.engine.constants import most_partners
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.halo import Halo
from mpiswarm.engine.limits import MemoryBudget
from mpiswarm.engine.pair_list import PairList
from mpiswarm.engine.stepper import Stepper
from mpiswarm.engine.store import Store
from mpiswarm.engine.tiling import choose_tiles
from mpiswarm.errors import CrowdedError, TornError
from mpiswarm.frame import FloatArray
from mpiswarm.kernels.layout import BLOCK, Grid
from mpiswarm.kernels.torques import pair_lanes
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.ring import Ring

_ROWS_IN_CACHE = 8000


@dataclass
class Seconds:
    """Where a rank's time went. `forces` includes moving; `exchange` includes waiting for other ranks."""

    forces: float = 0.0
    lists: float = 0.0
    exchange: float = 0.0
    output: float = 0.0


class Domain:
    """The particles of one tile, at `step`. Every method is collective.

    `edges` bound the tiles along the kernels' x and y, and `place` says which is this rank's. After a
    `CrowdedError` the particles are whole and can be written; after a `TornError` they are not.
    """

    def __init__(self, config: Config, team: Communicator, step: int, key: int) -> None:
        self.team, self.step, self.key = team, step, key
        self.geometry = geometry = Geometry.of(config)
        self.tiles = choose_tiles(config, team.size)
        nx, ny = self.tiles[::-1] if geometry.mirrored else self.tiles
        self.edges = [np.linspace(0.0, geometry.lx, nx + 1), np.linspace(0.0, geometry.ly, ny + 1)]
        self.place = i, j = divmod(team.rank, ny)
        self.rings = (
            Ring(team, (i - 1) % nx * ny + j, (i + 1) % nx * ny + j),
            Ring(team, i * ny + (j - 1) % ny, i * ny + (j + 1) % ny),
        )
        self.store, self.halo, self.seconds = Store(), Halo(team, self.rings), Seconds()
        self._planned_for = -1
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Step on under a configuration that has the same geometry and tiles."""
        self.stepper = Stepper(config, self.geometry, self.key)
        budget = MemoryBudget(config, self.team.ranks_on_this_node())
        self.list = PairList(budget, most_partners(config.system.count), pair_lanes(self.stepper.form))
        self.config, self._stale_at = config, self.step
        self._may_fail = config.model.torque is not None or config.model.turn is not None

    def advance(self, steps: int) -> None:
        """Take some steps."""
        end = self.step + steps
        while self.step < end:
            self.refresh()
            began, stop = perf_counter(), min(end, self._stale_at)
            self.stepper.advance(self.step, stop)
            waited = (
                self.halo.settle(stop - self.step - (self.step == self._sorted_at))
                if self.team.size > 1
                else 0
            )
            self.step = stop
            self.seconds.exchange += waited
            self.seconds.forces += perf_counter() - began - waited
        if self._may_fail:
            self._agree(None)

    def refresh(self) -> None:
        """Rebuild the list if it is due. Then no particle is more than half a skin outside its tile."""
        if self.step >= self._stale_at:
            self._rebuild(far=False)

    def move_edges(self, axis: int, edges: FloatArray) -> None:
        """Give the tiles new edges along one axis."""
        self.edges[axis], self._planned_for = edges, -1
        self._rebuild(far=True)

    def take_in(self, records: FloatArray) -> None:
        """Send particles from anywhere in the box to the ranks that own them."""
        if self.team.size > 1:
            sides = self.geometry.lx, self.geometry.ly
            i, j = (
                np.searchsorted(self.edges[k], records[:, k] % sides[k], side="right") - 1 for k in (0, 1)
            )
            owners = i * (len(self.edges[1]) - 1) + j
            counts = np.bincount(owners, minlength=self.team.size)
            records = self.team.alltoallv(records[np.argsort(owners, kind="stable")], counts)
        self.store.append(records)

    def _rebuild(self, far: bool) -> None:
        """Hand over the leavers, sort, fetch the ghosts, and list the pairs. `far`: the edges have moved."""
        began, store, halo = perf_counter(), self.store, self.halo
        self._plan_grid()
        waited = self._migrate(far)
        store.sort(self._grid, self._ends)
        waited += halo.gather(store, self._grid, self._ends)
        failure = None
        try:
            self.list.build(store, self._grid, self._ends, halo.routes, halo.count)
        except CrowdedError as error:
            failure = error
        self._set_scene()
        listed = perf_counter()
        self.seconds.lists += listed - began - waited
        self._agree(failure)
        self._sorted_at, self._stale_at = self.step, self.step + self.geometry.lifetime
        self.seconds.exchange += perf_counter() - listed + waited

    def _agree(self, failure: CrowdedError | None) -> None:
        """Raise on all ranks the earliest fault of a step, or else any rank's failure to list its pairs."""
        fault = self.stepper.fault()
        if self.team.any(fault is not None or failure is not None):
            if found := list(filter(None, self.team.allgather(fault))):
                raise TornError(min(found)[1])
            self._stale_at = self.step
            self.team.agree(failure)

    def _plan_grid(self) -> None:
        """Choose bins a quarter of the reach high, but in a dilute tile only a few for each particle."""
        if (planned := self.store.n.bit_length()) == self._planned_for:
            return
        self._planned_for, geometry = planned, self.geometry
        (low, high), (bottom, top) = (
            e[k : k + 2].tolist() for e, k in zip(self.edges, self.place, strict=True)
        )
        columns, bins = (
            max(1, int((high - low) / geometry.cell)),
            max(1, int(4 * (top - bottom) / geometry.cell)),
        )
        most = min(max(4 << planned, 4096), 2**30)
        if columns * bins > most:
            columns = min(most, max(1, int(columns * math.sqrt(most / (columns * bins)))))
            bins = min(bins, most // columns)
        sizes = geometry.lx, geometry.ly, geometry.reach
        self._grid = Grid(low, high, bottom, top, *sizes, columns, bins, max(1, bins // 4))
        self._ends = np.empty(columns * bins + 1, dtype=np.uint32)

    def _migrate(self, far: bool) -> float:
        """Pass the leavers on along x and then along y, and return the seconds spent on messages."""
        waited = 0.0
        for axis, ring in enumerate(self.rings):
            if ring.alone:
                continue
            leavers = self.store.take_leavers(axis, self._grid)
            began = perf_counter()
            if far:
                self.take_in(np.concatenate(leavers))
            else:
                self.store.append(ring.swap(*leavers)[0])
            waited += perf_counter() - began
        return waited

    def _set_scene(self) -> None:
        store, halo, grid, form = self.store, self.halo, self._grid, self.stepper.form
        interior = int(self._ends[max(grid.columns - 2, 0) * grid.bins]) // BLOCK * BLOCK
        lead = store.n // grid.columns + 2 * BLOCK if store.n > _ROWS_IN_CACHE else 0
        room, pairs = store.scratch(form.channels, form.single), self.list.pairs
        self.stepper.scene.set(
            n=store.n, sorted_at=self.step, interior=interior, lead=lead,
            rows=store.state.rows, angle=store.state.angle, ids=store.state.ids,
            owners=pairs.owners, starts=pairs.starts, partners=pairs.partners,
            routes=halo.routes, sources=halo.copies.sources, outbox=halo.outbox,
            mpi=halo.mpi, requests=halo.requests, **room, **self.list.scratch,
        )  # fmt: skip
