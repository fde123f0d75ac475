"""A rank's ghosts: which they are, and the routes by which their angles come at every step."""

from time import perf_counter

import numpy as np

from mpiswarm.engine.store import Store, padded
from mpiswarm.kernels import halo
from mpiswarm.kernels.compiling import unchecked
from mpiswarm.kernels.layout import MPI_WORDS, ROUTE, Grid
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.ring import Ring, handles

_copy_along_y, _copy_along_x = unchecked(halo.copy_along_y), unchecked(halo.copy_along_x)
_ERROR, _WAITED = MPI_WORDS.index("error"), MPI_WORDS.index("waited")


class Halo:
    """Lays out the ghosts after a rank's own rows. `rings` run along the kernels' x and y.

    `count` is the number of ghosts, and `end` the row after the last.
    """

    def __init__(self, team: Communicator, rings: tuple[Ring, Ring]) -> None:
        self._rings, known = rings, handles(team)
        self.routes = np.zeros((2, ROUTE), dtype=np.int64)
        self.mpi = np.array([known.get(word, 0) for word in MPI_WORDS], dtype=np.uint64).view(np.int64)
        self.requests = np.full(12, known.get("null", 0), dtype=np.uint64)
        self._make_room(1024)
        self.count = self.end = self._messages = self._angles = 0

    def gather(self, store: Store, grid: Grid, ends: np.ndarray) -> float:
        """Fetch the ghosts of a sorted tile, and return the seconds spent on messages. Collective."""
        first, used, waited = padded(store.n), 0, 0.0
        self.count = self.end = self._messages = self._angles = 0
        for leg, ring in enumerate(self._rings[::-1]):
            while True:
                if leg:
                    middle, stop = _copy_along_x(
                        store.state.rows, grid, ends, self.copies, first, self.count, used
                    )
                else:
                    middle, stop = _copy_along_y(store.state.rows, grid, ends, self.copies)
                if stop <= len(self.copies.sources):
                    break
                self._make_room(2 * stop, used)
            ghosts, from_above = self.copies.rows[used:stop], middle - used
            if not ring.alone:
                began = perf_counter()
                ghosts, from_above = ring.swap(ghosts[:from_above], ghosts[from_above:])
                waited += perf_counter() - began
                self._angles += stop - used
            start = padded(first + self.count)
            store.reserve(start + len(ghosts), used=start)
            self.count, self.end = self.count + len(ghosts), start + len(ghosts)
            store.state.rows[start : self.end] = ghosts
            links = ring.links(middle - used, stop - middle, from_above, len(ghosts) - from_above)
            self.routes[leg, : 5 + len(links)] = (
                start,
                len(ghosts),
                used,
                stop - used,
                len(links) // 4,
                *links,
            )
            self._messages, used = self._messages + len(links) // 4, stop
        return waited

    def settle(self, exchanges: int) -> float:
        """Tally the messages of so many steps, and return the seconds that they took."""
        if self.mpi[_ERROR]:
            raise RuntimeError(f"MPI failed to exchange ghosts, with the error code {self.mpi[_ERROR]}")
        self._rings[0].messages += exchanges * self._messages
        self._rings[0].bytes_sent += exchanges * self._angles * 8
        waited, self.mpi[_WAITED] = 1e-9 * int(self.mpi[_WAITED]), 0
        return waited

    def _make_room(self, size: int, used: int = 0) -> None:
        sources = np.empty(size, np.uint32)
        if used:
            sources[:used] = self.copies.sources[:used]
        self.copies: halo.Copies = halo.Copies(sources, np.empty((size, 4)))
        self.outbox = np.empty(2 * size)
