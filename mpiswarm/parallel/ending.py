"""Ending all ranks when one fails alone, since the others would wait for it for ever."""

import atexit
import builtins
import math
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from types import ModuleType, TracebackType
from typing import TYPE_CHECKING, Any, NoReturn

from mpiswarm.errors import EXIT_FAILURE, SwarmError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# How long a failed rank waits to learn that all have failed, so that they can end in good order.
_MEETING_SECONDS = 3.0


def running_mpi() -> ModuleType | None:
    """Return mpi4py's MPI module if MPI is running in this process."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized() else None


def end_all_on_error(comm: "Intracomm | None" = None) -> None:
    """From now on, let an uncaught exception or a failing `sys.exit` on this rank end all ranks.

    Given a communicator of all ranks this is collective, and an error that they all share is printed once.
    """
    global _guard
    mpi = running_mpi()
    if mpi is None or mpi.COMM_WORLD.size == 1:
        return
    _guard = _guard or _Guard()
    if _guard.meeting is None and comm is not None and comm.size == mpi.COMM_WORLD.size:
        _guard.meeting = comm.Dup()


@contextmanager
def aborting_on_failure() -> Iterator[None]:
    """End all ranks if the block fails on this one alone. A `SwarmError` is raised on all together."""
    try:
        yield
    except (SwarmError, SystemExit):
        raise
    except BaseException as error:
        mpi = running_mpi()
        if mpi is None or mpi.COMM_WORLD.size == 1:
            raise
        rank = mpi.COMM_WORLD.rank
        _let_lower_ranks_speak(rank)
        if isinstance(error, MemoryError):
            report = f"error: rank {rank} ran out of memory; use more nodes or fewer particles"
        elif isinstance(error, KeyboardInterrupt):
            report = f"rank {rank} was interrupted"
        else:
            report = f"error: rank {rank} failed:\n{traceback.format_exc().rstrip()}"
        _abort(mpi, report, EXIT_FAILURE)


class _Exit(SystemExit):
    """A SystemExit that notes its status if nothing catches it. Python has no hook for that."""

    uncaught_status = 0

    @property
    def code(self) -> Any:  # type: ignore[override]
        code = vars(self).get("code", self.args[0])
        # Only the interpreter itself asks with no caller on the stack, as it ends the process.
        if sys._getframe().f_back is None:
            _Exit.uncaught_status = code if isinstance(code, int) else int(code is not None)
        return code

    @code.setter
    def code(self, value: Any) -> None:
        vars(self)["code"] = value


def _noting_status(leave: Callable[..., NoReturn]) -> Callable[..., None]:
    """Return an exit function that raises `_Exit` for a failure."""

    @wraps(leave)
    def noting(*args: Any, **options: Any) -> None:
        try:
            leave(*args, **options)
        except SystemExit as leaving:
            # A thread ends quietly only on a SystemExit proper.
            if not leaving.code or threading.current_thread() is not threading.main_thread():
                raise
            raise _Exit(leaving.code) from None

    return noting


class _Guard:
    """Stands before the earlier `sys.excepthook` and exit functions of this process."""

    def __init__(self) -> None:
        self.meeting: Intracomm | None = None
        self._process = os.getpid()
        self._earlier_hook, sys.excepthook = sys.excepthook, self._on_exception
        script = sys.modules["__main__"]
        places = [(script, name) for name, value in vars(script).items() if value is sys.exit]
        for module, name in (*places, (sys, "exit"), (builtins, "exit"), (builtins, "quit")):
            if hasattr(module, name):
                setattr(module, name, _noting_status(getattr(module, name)))
        atexit.register(self._on_exit)

    def _mpi(self) -> ModuleType | None:
        """Return MPI, unless this is a forked child, or a prompt that an error does not end."""
        carries_on = sys.flags.inspect or hasattr(sys, "ps1")
        return None if carries_on or os.getpid() != self._process else running_mpi()

    def _on_exception(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        mpi = self._mpi()
        if mpi is None:
            self._earlier_hook(kind, error, trace)
            return
        text = f"{kind.__name__}: {error}"
        texts = self._meet(text)
        if texts is None:
            _let_lower_ranks_speak(mpi.COMM_WORLD.rank)
            try:
                self._earlier_hook(kind, error, trace)
            finally:
                _abort(mpi, f"rank {mpi.COMM_WORLD.rank} failed, so all ranks are ended", EXIT_FAILURE)
        assert self.meeting is not None
        try:
            if texts.index(text) == self.meeting.rank:
                self._earlier_hook(kind, error, trace)
        finally:
            self._leave_together()

    def _on_exit(self) -> None:
        mpi, status = self._mpi(), _Exit.uncaught_status
        if mpi is None or not status:
            return
        if self._meet("") is None:
            rank = mpi.COMM_WORLD.rank
            _let_lower_ranks_speak(rank)
            _abort(mpi, f"rank {rank} exited with status {status}, so all ranks are ended", status)
        self._leave_together()

    def _meet(self, text: str) -> list[str] | None:
        """Return every rank's `text` if all have failed, or None if some have not."""
        flush_output()
        if self.meeting is None:
            return None
        everyone, deadline = self.meeting.Ibarrier(), time.monotonic() + _MEETING_SECONDS
        while not everyone.Test():
            if time.monotonic() > deadline:
                return None
            time.sleep(0.005)
        return self.meeting.allgather(text)

    def _leave_together(self) -> None:
        """A launcher may kill the others once a rank has exited with a failure, so all must have spoken."""
        assert self.meeting is not None
        flush_output()
        self.meeting.Barrier()


_guard: _Guard | None = None


def _let_lower_ranks_speak(rank: int) -> None:
    """Where many ranks fail alike, the lowest speaks, and its abort ends the others before they do."""
    time.sleep(min(math.log2(1 + rank), 5.0))


def flush_output() -> None:
    """Flush both standard streams, whatever state they are in."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()


def _abort(mpi: ModuleType, report: str, status: int) -> NoReturn:
    status = status % 256 or EXIT_FAILURE
    with suppress(OSError, ValueError):
        print(f"mpiswarm: {report}\n", end="", file=sys.stderr)
    flush_output()
    time.sleep(0.1)  # Launchers drop what they have not yet forwarded.
    mpi.COMM_WORLD.Abort(status)
    os._exit(status)  # MPICH's Abort can return, and Python would then print the failure again.
