"""Split the ranks of a launch into teams that work apart and meet again at the end."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mpiswarm.parallel.communicator import Communicator

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_NAP_SECONDS = 0.02


class _Group(Communicator):
    """A team whose ranks share their node's memory with other teams."""

    def __init__(self, comm: "Intracomm", neighbours: int) -> None:
        super().__init__(comm)
        self._neighbours = neighbours

    def ranks_on_this_node(self) -> int:
        return self._neighbours


@contextmanager
def split(team: Communicator, size: int, busy: int) -> Iterator[Communicator]:
    """Give the team of `size` consecutive ranks that this rank belongs to; the last may be smaller.

    At most `busy` teams will have work, so only their ranks count in sharing out a node's memory.
    Leaving the block waits for all ranks, asleep, since MPI's own waiting would keep a core busy for hours.
    """
    if team.comm is None:
        yield team
        return
    neighbours = min(team.ranks_on_this_node(), busy * size)
    comm = team.comm.Split(team.rank // size, team.rank)
    # No `finally`: after one rank's exception these collective calls would hang instead of letting it abort.
    yield _Group(comm, neighbours)  # type: ignore[arg-type]
    everyone = team.comm.Ibarrier()
    while not everyone.Test():
        time.sleep(_NAP_SECONDS)
    comm.Free()
