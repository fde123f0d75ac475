"""Messages between the ranks of neighbouring slabs."""

import os
import sys
import weakref
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm.parallel.communicator import Communicator

_LEFTWARDS, _RIGHTWARDS = 1, 2


class Ring:
    """A rank and its two neighbours. One rank alone is its own neighbour on both sides."""

    def __init__(self, team: Communicator) -> None:
        self._comm, self._oversubscribed = team.comm, team.oversubscribed
        self._left, self._right = (team.rank - 1) % team.size, (team.rank + 1) % team.size
        self._requests: list[Any] = []
        self._room = np.empty((0, 4))
        self.messages = self.bytes_sent = 0
        if self._comm is not None:
            from mpi4py import MPI

            self._status = MPI.Status()
            self._start_all, self._wait_all = (
                MPI.Prequest.Startall,
                team.wait if team.oversubscribed else MPI.Request.Waitall,
            )
            weakref.finalize(self, _free, self._requests)

    def swap(self, to_left: NDArray[Any], to_right: NDArray[Any]) -> tuple[NDArray[Any], int]:
        """Send rows to both neighbours. Return those from the right and left, and the former's number."""
        comm = self._comm
        if comm is None:
            return np.concatenate([to_left, to_right]), len(to_left)
        requests = [
            comm.Isend(to_left, self._left, _LEFTWARDS),
            comm.Isend(to_right, self._right, _RIGHTWARDS),
        ]
        row = to_left.itemsize * (to_left.shape[1] if to_left.ndim == 2 else 1)
        from_right = self._rows_from(self._right, _LEFTWARDS, row)
        from_left = self._rows_from(self._left, _RIGHTWARDS, row)
        received = np.empty((from_right + from_left, *to_left.shape[1:]), to_left.dtype)
        requests.append(comm.Irecv(received[:from_right], self._right, _LEFTWARDS))
        requests.append(comm.Irecv(received[from_right:], self._left, _RIGHTWARDS))
        self._wait_all(requests)
        self.messages += 2
        self.bytes_sent += to_left.nbytes + to_right.nbytes
        return received, from_right

    def bind_halo(self, sent: NDArray[Any], to_left: int, ghosts: NDArray[Any], from_right: int) -> None:
        """Fix what each step exchanges. The rows for the left, and those from the right, come first.

        Rows are sent from two copies in turn. A rank then need not wait until its neighbours have taken a
        step's rows, and a brief delay on one of them holds nobody up.
        """
        comm = self._comm
        assert comm is not None
        _free(self._requests)
        receives: list[Any] = [
            comm.Recv_init(ghosts[:from_right], self._right, _LEFTWARDS),
            comm.Recv_init(ghosts[from_right:], self._left, _RIGHTWARDS),
        ]
        if len(self._room) < 2 * len(sent):
            self._room = np.empty((3 * len(sent), 4))
        even, odd = self._room[: len(sent)], self._room[len(sent) : 2 * len(sent)]
        of_even, of_odd = (
            [
                comm.Send_init(copy[:to_left], self._left, _LEFTWARDS),
                comm.Send_init(copy[to_left:], self._right, _RIGHTWARDS),
            ]
            for copy in (even, odd)
        )
        self._requests += receives + of_even + of_odd
        self._sent = sent
        self._turns = cycle(
            [(even, receives + of_even, receives + of_odd), (odd, receives + of_odd, receives + of_even)]
        )

    def start(self) -> None:
        """Begin to refresh the ghosts."""
        copy, started, self._awaited = next(self._turns)
        copy[:] = self._sent
        self._start_all(started)

    def wait(self) -> None:
        """Return when the ghosts are fresh, and the other copy is free."""
        self._wait_all(self._awaited)

    def finish(self, steps: int) -> None:
        """Complete the last sends of so many refreshes, and add them to the tally of messages."""
        self._wait_all(self._requests)
        self.messages += 2 * steps
        self.bytes_sent += self._sent.nbytes * steps

    def _rows_from(self, source: int, tag: int, row_bytes: int) -> int:
        assert self._comm is not None
        if self._oversubscribed:
            while not self._comm.Iprobe(source, tag):
                os.sched_yield()
        self._comm.Probe(source, tag, self._status)
        return self._status.count // row_bytes


def _free(requests: list[Any]) -> None:
    while requests:
        request = requests.pop()
        if not sys.modules["mpi4py.MPI"].Is_finalized():
            request.Free()
