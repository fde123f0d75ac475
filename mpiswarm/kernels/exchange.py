"""Keeping images and ghosts up to date inside a step. MPI's C functions are called by their addresses.

Only angles travel: a ghost moves along its heading exactly as its particle does. They go first along y, and
then along x, with those that have just come, which brings the corners in four messages. Angles are sent from
two buffers in turn, so that a brief delay on one rank holds nobody up.
"""

from typing import Any

from mpiswarm.kernels.layout import MPI_WORDS, ROUTE
from mpiswarm.kernels.vectors import I32, I64, Array, Value, Variable, forever, loop, stack, when, where
from mpiswarm.kernels.vectors.control import call_address

_LINK = 4


class Exchange:
    """Records one of the two legs of the exchange, which its row of `Scene.routes` describes."""

    def __init__(self, scene: Any, leg: Value) -> None:
        self._scene, route = scene, scene.routes.after(leg * ROUTE)
        self.first, self.count, self._first_source, self._sent, self._links = (route[k] for k in range(5))
        self._link = route.after(5)
        # Two receives, then two sends for even steps and two for odd ones.
        self._requests = scene.requests.after(leg * 6)

    def start(self, step: Value) -> None:
        """Send off the angles; or copy them, if the rank is its own neighbour."""
        scene, ghosts = self._scene, self._scene.angle.after(self.first)
        outbox = scene.outbox.after(self._first_source * 2 + (step & 1) * self._sent)
        to = outbox.after(where(self._links > 0, 0, ghosts.address - outbox.address), 1)
        for k in loop(0, self._sent):
            to[k] = scene.angle[scene.sources[self._first_source + k]]
        with when(self._links > 0):
            began = self._now()
            self._post("MPI_Isend", outbox, 0, (step & 1) + 1)
            self._post("MPI_Irecv", ghosts, 2, 0)
            self._spent_since(began)

    def wait(self, group: Value, other: Value) -> None:
        """Return when two groups of requests are complete: 0 are the receives, 1 and 2 the sends."""
        done, status = stack(I32, 1), stack(I64, 16)
        with when(self._links > 0):
            began = self._now()
            for k in loop(0, self._links * 2):
                request, tries = (
                    self._requests.after(where(k & 1 > 0, other, group) * 2 + (k >> 1)),
                    Variable(0),
                )
                with forever() as leave_if:
                    self._call("MPI_Test", request.address, done.address, status.address)
                    leave_if((done[0] > 0) | (self._word("error") > 0))
                    tries.value += 1
                    with when(tries.value > self._word("patience")):
                        call_address(self._word("sched_yield"))
            self._spent_since(began)

    def _post(self, function: str, angles: Array, column: int, group: Any) -> None:
        done = Variable(0)
        for link in loop(0, self._links):
            rank, count = (self._link[link * _LINK + (column + k)] for k in (0, 1))
            double, tag, comm = map(self._word, ("double", "tag", "comm"))
            request = self._requests.after(link + group * 2)
            self._call(
                function, angles.after(done.value).address, count, double, rank, tag, comm, request.address
            )
            done.value += count

    def _call(self, function: str, *arguments: Value) -> None:
        error = call_address(self._word(function), *arguments)
        self._scene.mpi[MPI_WORDS.index("error")] = self._word("error") | error.to(I64)

    def _word(self, name: str) -> Value:
        return self._scene.mpi[MPI_WORDS.index(name)]

    def _now(self) -> Value:
        time = stack(I64, 2)
        call_address(self._word("clock_gettime"), self._word("clock"), time.address)
        return time[0] * 10**9 + time[1]

    def _spent_since(self, began: Value) -> None:
        self._scene.mpi[MPI_WORDS.index("waited")] += self._now() - began
