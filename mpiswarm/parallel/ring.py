"""Messages between the ranks of neighbouring tiles, along one axis."""

import ctypes
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm.parallel.communicator import Communicator

_DOWNWARDS, _UPWARDS, _GHOSTS = 1, 2, 3


class Ring:
    """A rank, and its `lower` and `upper` neighbour. One alone on its axis is its own on both sides."""

    def __init__(self, team: Communicator, lower: int, upper: int) -> None:
        self._team, self.lower, self.upper = team, lower, upper
        self.alone = lower == team.rank
        self.messages = self.bytes_sent = 0

    def swap(self, down: NDArray[Any], up: NDArray[Any]) -> tuple[NDArray[Any], int]:
        """Send rows to both neighbours. Return those from above and from below, and the former's number.

        Where both neighbours are one rank, one message does, and all its rows count as from above.
        """
        team, comm = self._team, self._team.comm
        if comm is None or self.alone:
            return np.concatenate([down, up]), len(down)
        ways = [(down, self.lower, self.upper, _DOWNWARDS), (up, self.upper, self.lower, _UPWARDS)]
        if self.lower == self.upper:
            ways = [(np.concatenate([down, up]), *ways[0][1:])]
        requests = [comm.Isend(rows, to, tag) for rows, to, _, tag in ways]
        counts = [team.incoming(source, tag) // (down.itemsize * down.shape[1]) for _, _, source, tag in ways]
        received = np.empty((sum(counts), down.shape[1]), down.dtype)
        for (_, _, source, tag), room in zip(
            ways, (received[: counts[0]], received[counts[0] :]), strict=False
        ):
            requests.append(comm.Irecv(room, source, tag))
        team.wait(requests)
        self.messages += len(ways)
        self.bytes_sent += down.nbytes + up.nbytes
        return received, counts[0]

    def links(self, down: int, up: int, from_above: int, from_below: int) -> list[int]:
        """Return the messages that repeat a `swap`, as (to, count, from, count). Two ranks need only one."""
        if self.lower == self.upper:
            return [] if self.alone else [self.lower, down + up, self.upper, from_above + from_below]
        return [self.lower, down, self.upper, from_above, self.upper, up, self.lower, from_below]


def handles(team: Communicator) -> dict[str, int]:
    """Return the addresses and handles with which compiled code sends float64 between the ranks."""
    if team.comm is None:
        return {}
    from mpi4py import MPI

    # In this order the dynamic linker looks for them on behalf of mpi4py.
    libraries = ctypes.CDLL(None), ctypes.CDLL(MPI.__file__)
    functions = {
        name: ctypes.cast(
            next(getattr(lib, name) for lib in libraries if hasattr(lib, name)), ctypes.c_void_p
        ).value
        or 0
        for name in ("MPI_Isend", "MPI_Irecv", "MPI_Test", "sched_yield", "clock_gettime")
    }
    return {
        **functions,
        "clock": time.CLOCK_MONOTONIC,
        "comm": team.comm.handle,
        "double": MPI.DOUBLE.handle,
        "null": MPI.REQUEST_NULL.handle,
        "tag": _GHOSTS,
        "patience": team.patience,
    }
