"""The ranks that work on one run, and the few collective operations that they need."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mpiswarm.errors import InputError, SwarmError
from mpiswarm.frame import IntArray

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

T = TypeVar("T")

# How often a waiting rank asks in vain before it offers its core to other processes.
_PATIENCE = 2000


class Communicator:
    """An MPI communicator, or with `comm=None` one process that never loads MPI.

    It works on a duplicate of `comm`, so that its messages and the user's never meet.

    Every method is collective. A `SwarmError` that leaves the simulator has been raised on all ranks
    together, through `together` or `by_root`; any other exception is one rank's alone and must abort.
    """

    def __init__(self, comm: "Intracomm | None" = None) -> None:
        self.size: int = 1 if comm is None else comm.size
        self.rank: int = 0 if comm is None else comm.rank
        self.comm: Intracomm | None = None
        self._flag, self._flags = np.zeros((2, 1), dtype=np.int64)
        self._ranks_on_node, self.oversubscribed = 1, False
        if comm is not None and self.size > 1:
            self.comm, self._ranks_on_node, self.oversubscribed = _private(comm)
        self.patience = 0 if self.oversubscribed else _PATIENCE

    @property
    def is_root(self) -> bool:
        """Whether this is rank 0, which speaks for the team."""
        return self.rank == 0

    def broadcast(self, value: T) -> T:
        """Return rank 0's `value`."""
        return value if self.comm is None else self.comm.bcast(value)

    def allgather(self, value: T) -> list[T]:
        """Return every rank's `value`, in rank order."""
        return [value] if self.comm is None else self.comm.allgather(value)

    def gather(self, value: T) -> list[T]:
        """Return every rank's `value` on rank 0, and an empty list on the others."""
        return [value] if self.comm is None else self.comm.gather(value) or []

    def any(self, flag: bool) -> bool:
        """Return whether any rank's `flag` is set."""
        if self.comm is None:
            return flag
        self._flag[0] = flag
        self._all_reduce(self._flag, self._flags, "SUM")
        return bool(self._flags[0])

    def require_equal(self, name: str, number: int) -> None:
        """Refuse ranks that were given different numbers."""
        if self.comm is not None:
            most, less_least = self.max(np.array([number, -number])).tolist()
            if most != -less_least:
                raise InputError(
                    f"{name} is {most} on one rank and {-less_least} on another; give all the same"
                )

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the sum of `values` over the ranks."""
        return self._reduce(values, "SUM")

    def max(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the elementwise maximum of `values` over the ranks."""
        return self._reduce(values, "MAX")

    def alltoallv(self, rows: NDArray[Any], counts: IntArray) -> NDArray[Any]:
        """Send the first `counts[0]` rows to rank 0, the next to rank 1, and so on; return those received."""
        if self.comm is None:
            return rows
        from mpi4py import MPI

        sent = np.asarray(counts, dtype=np.int64)
        received = np.empty_like(sent)
        self.comm.Alltoall(sent, received)
        result = np.empty((int(received.sum()), *rows.shape[1:]), dtype=rows.dtype)
        # Counted in rows, not bytes, so that gigabytes stay within MPI's 32-bit counts.
        row = MPI.BYTE.Create_contiguous(rows.itemsize * int(np.prod(rows.shape[1:]))).Commit()
        try:
            self.comm.Alltoallv(
                [np.ascontiguousarray(rows).reshape(-1).view(np.uint8), sent.tolist(), row],
                [result.reshape(-1).view(np.uint8), received.tolist(), row],
            )
        finally:
            row.Free()
        return result

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on all ranks the first `SwarmError` that the block raises on any. It must not communicate."""
        failure = None
        try:
            yield
        except SwarmError as error:
            failure = error
        self.agree(failure)

    def agree(self, failure: SwarmError | None) -> None:
        """Raise on all ranks the first rank's `failure`, if any rank has one."""
        if self.any(failure is not None):
            failure = next(error for error in self.allgather(failure) if error is not None)
        if failure is not None:
            raise failure from None

    def ranks_on_this_node(self) -> int:
        """Return how many ranks share this rank's memory. Not collective."""
        return self._ranks_on_node

    def wait(self, requests: "list[Request]") -> None:
        """Return when the requests are complete. Not collective.

        MPI waits by spinning. Where ranks outnumber cores, that would keep the awaited rank from running.
        """
        tries = 0
        while not requests[0].Testall(requests):
            if (tries := tries + 1) > self.patience:
                os.sched_yield()

    def by_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0, and give its result or its `SwarmError` to all."""
        if self.comm is None:
            return action()
        outcome: tuple[Any, SwarmError | None] = (None, None)
        if self.is_root:
            try:
                outcome = (action(), None)
            except SwarmError as error:
                outcome = (None, error)
        result, failure = self.broadcast(outcome)
        if failure is not None:
            raise failure from None
        return result

    def _reduce(self, values: NDArray[Any], operation: str) -> NDArray[Any]:
        if self.comm is None:
            return values
        result = np.empty_like(values, order="C")
        self._all_reduce(np.ascontiguousarray(values), result, operation)
        return result

    def _all_reduce(self, values: NDArray[Any], result: NDArray[Any], operation: str) -> None:
        assert self.comm is not None
        combine = getattr(sys.modules["mpi4py.MPI"], operation)
        if self.oversubscribed:
            self.wait([self.comm.Iallreduce(values, result, combine)])
        else:
            self.comm.Allreduce(values, result, combine)


def _private(comm: "Intracomm") -> "tuple[Intracomm, int, bool]":
    """Return our duplicate of a communicator, and its `_survey`. Both are made once, and freed with it."""
    known: Any = comm.Get_attr(_keyval())
    if known is None:
        known = comm.Dup(), *_survey(comm)
        comm.Set_attr(_keyval(), known)
    return known


@cache
def _keyval() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=lambda _, __, known: known[0].Free())


def _survey(comm: "Intracomm") -> tuple[int, bool]:
    """Return how many ranks share this rank's node, and whether any node has more ranks than cores."""
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    ranks, cores = node.size, set().union(*node.allgather(own))
    node.Free()
    return ranks, comm.allreduce(ranks > len(cores), MPI.LOR)
