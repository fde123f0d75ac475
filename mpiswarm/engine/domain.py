"""A rank's tile of the box: its steps, and the rebuilding of its list on a fixed schedule."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from mpiswarm.config import Config
from mpiswarm.engine.constants import most_partners
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.halo import Halo
from mpiswarm.engine.limits import MemoryBudget
from mpiswarm.engine.pair_list import PairList, grid_of
from mpiswarm.engine.stepper import Stepper
from mpiswarm.engine.store import Store, aligned
from mpiswarm.engine.tiling import choose_tiles
from mpiswarm.errors import CrowdedError, TornError
from mpiswarm.frame import FloatArray
from mpiswarm.kernels import cycle
from mpiswarm.kernels.cells import RECORD
from mpiswarm.kernels.compiling import unchecked
from mpiswarm.kernels.motion import heading_setter
from mpiswarm.kernels.torques import pair_lanes
from mpiswarm.parallel.communicator import Communicator

_cycle = unchecked(cycle.cycle)


@dataclass
class Seconds:
    """Where a rank's time went. `forces` includes moving; `exchange` includes waiting for other ranks."""

    forces: float = 0.0
    lists: float = 0.0
    exchange: float = 0.0
    output: float = 0.0


class Domain:
    """The particles of one tile, at `step`. Every method is collective.

    `edges` bound the tiles along the kernels' x and y, and `place` says which is this rank's, and
    `bounds` where that lies. After a `CrowdedError` the particles are whole and can be written; after a
    `TornError` they are not. `book` is the cycle's record, which counts the ghosts, pairs and traffic.
    """

    def __init__(self, config: Config, team: Communicator, step: int, key: int) -> None:
        self.team, self.step, self.key = team, step, key
        self.geometry = geometry = Geometry.of(config)
        self.tiles = choose_tiles(config, team.size)
        nx, ny = self.tiles[::-1] if geometry.mirrored else self.tiles
        self.edges = [np.linspace(0.0, geometry.lx, nx + 1), np.linspace(0.0, geometry.ly, ny + 1)]
        self.place = i, j = divmod(team.rank, ny)
        along_x, along_y = ([(k + side) % count for side in (-1, 1)] for k, count in ((i, nx), (j, ny)))
        self.halo = Halo(team, [[a * ny + j for a in along_x], [i * ny + b for b in along_y]])
        self.store, self.seconds, self._books = Store(), Seconds(), np.zeros(1, cycle.BOOK)
        self.book: Any = self._books[0]
        self._tile: cycle.Tile | None = None
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Step on under a configuration that has the same geometry and tiles."""
        self.stepper = Stepper(config, self.geometry, self.key)
        budget = MemoryBudget(config, self.team.ranks_on_this_node())
        self.list = PairList(budget, pair_lanes(self.stepper.form))
        self.config, self._tile, self._planned_for = config, None, -1
        self.book["stale_at"] = self.step
        self._may_fail = config.model.torque is not None or config.model.turn is not None

    def advance(self, steps: int) -> None:
        """Take some steps."""
        end = self.step + steps
        while self.step < end:
            self._go_on(min(end, self.stepper.load_values(self.step)))
        if self._may_fail and self.team.any(self.stepper.fault() is not None):
            self._fail(None)

    def refresh(self) -> None:
        """Renew the list if it is due. Then no particle is more than half a skin outside its tile."""
        if self.step >= self.book["stale_at"]:
            self._go_on(self.step)

    def move_edges(self, axis: int, edges: FloatArray) -> None:
        """Give the tiles new edges along one axis. Their particles may have to go further than next door."""
        began = perf_counter()
        self.edges[axis], self._planned_for = edges, -1
        self._plan_grid()
        for each in (0, 1):
            if len(self.edges[each]) > 2:
                self.take_in(self.store.take_leavers(each, self._grid))
        self.book["stale_at"], self.book["stage"] = self.step, cycle.SORTING
        self.seconds.exchange += perf_counter() - began
        self.refresh()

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
        self._tile = None

    def _go_on(self, stop: int) -> None:
        """Let the compiled cycle run to `stop`, and give it the room that it asks for."""
        began, store, book, failure = perf_counter(), self.store, self.book, None
        if store.n.bit_length() != self._planned_for and self.step >= book["stale_at"]:
            self._plan_grid()
        book["step"], book["n"], book["listing"] = self.step, store.n, 0
        while True:
            want = _cycle(self._tile or self._gather_tile(), store.state, store.shadow, stop)
            self.step, store.n, swapped, listing = book.item()[:4]
            if swapped:
                store.state, store.shadow = store.shadow, store.state
            if want in (cycle.DONE, cycle.FAILED):
                break
            try:
                self._make_room(want, int(book["need"]))
            except CrowdedError as error:
                failure, book["crowded"], book["stage"] = error, 1, cycle.AGREEING
        waited, seconds = self.halo.settle(), self.seconds
        seconds.exchange += waited
        seconds.lists += 1e-9 * listing
        seconds.forces += perf_counter() - began - waited - 1e-9 * listing
        if want == cycle.FAILED:
            book["crowded"], book["stage"] = 0, cycle.MIGRATING
            self._fail(failure)

    def _fail(self, failure: CrowdedError | None) -> None:
        """Raise on all ranks the earliest fault of a step, or else any rank's failure to list its pairs."""
        if found := list(filter(None, self.team.allgather(self.stepper.fault()))):
            raise TornError(min(found)[1])
        self.team.agree(failure)

    def _make_room(self, want: int, need: int) -> None:
        self._tile = None
        self.stepper.scene.set(partners=0)  # The old list must be let go before a longer one is made.
        match want:
            case cycle.ROWS:
                self.store.reserve(need, used=int(self.book["end"]))
            case cycle.LEAVERS:
                self.halo.leavers = np.empty((2 * need, RECORD))
            case cycle.ARRIVALS:
                self.halo.arrivals = np.empty((2 * need, RECORD))
            case cycle.COPIES:
                self.halo.make_room(2 * need)
            case cycle.FOUND:
                self.list.grow_search()
            case cycle.PARTNERS:
                self.list.grow(self.store.n, int(self.book["ghosts"]), need)
            case cycle.NOTES:
                self.list.make_scratch(2 * need)
            case _:
                raise CrowdedError(
                    f"a particle has over {need:,} neighbours, where the sums of torques could overflow; "
                    "lower the density or model.l_s"
                )

    def _plan_grid(self) -> None:
        self._planned_for, self._tile = self.store.n.bit_length(), None
        self.bounds = tuple(tuple(e[k : k + 2].tolist()) for e, k in zip(self.edges, self.place, strict=True))
        self._grid = grid_of(self.geometry, self.bounds, 1 << self._planned_for)
        self.list.fit_grid(self._grid)

    def _gather_tile(self) -> cycle.Tile:
        halo, listed, stepper, form = self.halo, self.list, self.stepper, self.stepper.form
        listed.fit_store(self.store)
        pairs, crowded_out = listed.pairs, form.single and form.channels > 2
        stepper.scene.set(
            owners=pairs.owners, starts=pairs.starts, partners=pairs.partners, routes=halo.routes,
            sources=halo.copies.sources, outbox=halo.outbox, mpi=halo.mail.mpi, requests=halo.requests,
            **listed.scratch,
        )  # fmt: skip
        self._tile = cycle.Tile(
            book=self._books,
            scene=stepper.scene.words,
            advance=stepper.compiled.address,
            point=heading_setter().address,
            lifetime=self.geometry.lifetime,
            channels=form.channels,
            most_partners=most_partners(self.config.system.count),
            room_for_notes=listed.room_for_notes,
            grid=self._grid,
            mail=halo.mail,
            leavers=halo.leavers,
            arrivals=halo.arrivals,
            copies=halo.copies,
            routes=halo.routes,
            search=listed.search,
            pairs=pairs,
            singles=aligned((4 * self.store.capacity * crowded_out,), np.float32),
            fault=stepper.note,
        )
        return self._tile
