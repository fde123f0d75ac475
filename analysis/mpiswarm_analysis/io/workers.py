"""Sharing work among processes or MPI ranks.

Results come back in the order of the items, and only one process combines them. So the numbers do not
depend on how many take part.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from mpiswarm import RunError, SwarmError
from mpiswarm.bridge import checks
from mpiswarm_analysis.io.output import without_progress

if TYPE_CHECKING:
    from mpiswarm.bridge import Communicator

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# How many batches a worker may be ahead of the one whose results are awaited.
_AHEAD = 8
_MOST_WORKERS = 1024


class Ranks:
    """The ranks of a launch as workers. Rank 0 goes through the program, and the others only take batches."""

    def __init__(self, team: "Communicator") -> None:
        self.team = team

    def lead(self, program: Callable[[], _Result]) -> _Result:
        """Run `program` on rank 0 while the other ranks serve it; give all its result or its `SwarmError`."""

        def dismissing() -> _Result:
            try:
                return program()
            finally:
                self.team.broadcast(None)

        if not self.team.is_root:
            while (order := self.team.broadcast(None)) is not None:
                self._take_part(*order)
        try:
            return self.team.by_root(dismissing)
        finally:
            _unpacked.cache_clear()

    def work(self, function: bytes, batches: Iterator[list[Any]]) -> Iterator["_Outcome"]:
        """On rank 0, yield the outcome of each batch."""
        size = self.team.size
        while hand := list(islice(batches, _AHEAD * size)):
            shares = self._take_part(*self.team.broadcast((function, hand)))
            yield from (shares[number % size][number // size] for number in range(len(hand)))

    def _take_part(self, function: bytes, hand: list[list[Any]]) -> list[list["_Outcome"]]:
        mine = [_attempt(function, batch) for batch in hand[self.team.rank :: self.team.size]]
        return self.team.allgather(mine)


Workers = int | Ranks
"""A number of processes, or the ranks of a launch."""


def head_count(workers: Workers) -> int:
    """Return how many processes take part."""
    if isinstance(workers, Ranks):
        return workers.team.size
    return checks.whole("workers", workers, 1, _MOST_WORKERS)


def share_out(
    function: Callable[[_Item], _Result], items: Iterable[_Item], workers: Workers, batch: int = 1
) -> Iterator[_Result]:
    """Yield `function(item)` for each item, in order. A worker takes `batch` items at a time.

    The function is pickled, so that each worker opens for itself any file that it holds.
    """
    if head_count(workers) == 1:
        yield from map(function, items)
        return
    packed, rest = pickle.dumps(function), iter(items)
    batches = iter(lambda: list(islice(rest, batch)), [])
    outcomes = (
        workers.work(packed, batches)
        if isinstance(workers, Ranks)
        else _in_processes(packed, batches, head_count(workers))
    )
    for outcome in outcomes:
        for warning in outcome.warned:
            warnings.warn(warning, stacklevel=1)
        if outcome.failure is not None:
            raise outcome.failure
        yield from outcome.results


class _Outcome(NamedTuple):
    results: list[Any]
    warned: list[Warning | str]
    failure: Exception | None


@cache
def _unpacked(function: bytes) -> Any:
    return pickle.loads(function)


def _attempt(function: bytes, batch: list[Any]) -> _Outcome:
    results, failure = [], None
    with warnings.catch_warnings(record=True) as caught, without_progress():
        try:
            results = list(map(_unpacked(function), batch))
        except (SwarmError, OSError, MemoryError) as error:
            failure = error
    return _Outcome(results, [warning.message for warning in caught], failure)


def _in_processes(function: bytes, batches: Iterator[list[Any]], count: int) -> Iterator[_Outcome]:
    # A fork starts at once and needs no guard in the user's script, but MPI and macOS do not bear one.
    forks = sys.platform == "linux" and "mpi4py.MPI" not in sys.modules
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork" if forks else "spawn"), _begin)
    pending: deque[Future[_Outcome]] = deque()
    try:
        for batch in batches:
            pending.append(pool.submit(_attempt, function, batch))
            if len(pending) > _AHEAD * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise RunError(
            "a worker process died; use fewer workers if memory ran out, and in a script put the call under "
            "`if __name__ == '__main__':`"
        ) from None
    except BaseException:
        # Nobody waits for what the workers have in hand, which may take minutes.
        for process in list(pool._processes.values()):
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _begin() -> None:
    """Make a new process a worker: on one core, deaf to Ctrl-C, and not outliving its parent."""
    from threadpoolctl import threadpool_limits

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
