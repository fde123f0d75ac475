"""The use of cores: one BLAS thread, since the matrices are small, and a process for each core instead."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from mpiswarm import RunError
from mpiswarm.bridge import checks

Mapper = Callable[..., Iterator[Any]]


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread inside a `with` block or a decorated function."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def mapper(workers: int) -> Iterator[Mapper]:
    """Give a function like `map` that runs on `workers` processes, or in this one if `workers` is 1."""
    if checks.whole("workers", workers, 1, 1024) == 1:
        yield map
        return
    # Only this process answers Ctrl-C, so that the user sees one line and not a traceback from each worker.
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool.map
    except BrokenExecutor:
        raise RunError(
            "a worker process died; use fewer workers if memory ran out, and in a script put the call under "
            "`if __name__ == '__main__':`"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
