"""Split the ranks of a launch into teams that work apart and meet again at the end."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from mpiswarm.parallel.team import Team

_NAP_SECONDS = 0.02


@contextmanager
def split(team: Team, size: int) -> Iterator[Team]:
    """Give the team of `size` consecutive ranks that this rank belongs to; the last may be smaller.

    Leaving the block waits for all ranks, asleep, since MPI's own waiting would keep a core busy for hours.
    """
    if team.comm is None:
        yield team
        return
    comm = team.comm.Split(team.rank // size, team.rank)
    # No `finally`: after one rank's exception these collective calls would hang instead of letting it abort.
    yield Team(comm)  # type: ignore[arg-type]
    everyone = team.comm.Ibarrier()
    while not everyone.Test():
        time.sleep(_NAP_SECONDS)
    comm.Free()
