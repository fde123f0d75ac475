"""The room in which particles and ghosts travel to the neighbouring tiles, and the routes of their angles."""

import numpy as np

from mpiswarm.kernels.cells import RECORD
from mpiswarm.kernels.halo import Copies
from mpiswarm.kernels.layout import MPI_WORDS, ROUTE
from mpiswarm.kernels.messages import ALONE, WAITED, Mail
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.handles import handles

_ERROR = MPI_WORDS.index("error")


class Halo:
    """`neighbours` are the lower and the upper rank along the kernels' x, and along their y."""

    def __init__(self, team: Communicator, neighbours: list[list[int]]) -> None:
        known = handles(team)
        mpi = np.array([known.get(word, 0) for word in MPI_WORDS], dtype=np.uint64).view(np.int64)
        ranks = np.array([[ALONE, ALONE] if pair[0] == team.rank else pair for pair in neighbours], np.int64)
        self.requests = np.full(12, known.get("null", 0), dtype=np.uint64)
        requests, status = np.zeros(4, np.int64), np.zeros(16, np.int64)
        self.mail = Mail(mpi, ranks, requests, status, np.zeros(1, np.uint32), np.zeros(2))
        self.routes = np.zeros((2, ROUTE), dtype=np.int64)
        self.leavers, self.arrivals = np.empty((2, 1024, RECORD))
        self.copies = Copies(np.empty(0, np.uint32), np.empty((0, 4)))
        self.make_room(1024)

    def make_room(self, copies: int) -> None:
        """Make room for so many copies, and keep the sources of those that have gone."""
        sources = np.empty(copies, np.uint32)
        sources[: len(self.copies.sources)] = self.copies.sources
        self.copies, self.outbox = Copies(sources, np.empty((copies, 4))), np.empty(2 * copies)

    def settle(self) -> float:
        """Return the seconds that messages have taken since the last call."""
        mpi = self.mail.mpi
        if mpi[_ERROR]:
            raise RuntimeError(f"MPI failed to exchange particles, with the error code {mpi[_ERROR]}")
        waited, mpi[WAITED] = 1e-9 * int(mpi[WAITED]), 0
        return waited
