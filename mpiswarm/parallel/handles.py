"""What compiled code needs in order to call MPI by itself."""

import ctypes
import time

from mpiswarm.parallel.communicator import Communicator

_SYSTEM = ("sched_yield", "clock_gettime")
_MPI = (
    "MPI_Isend",
    "MPI_Irecv",
    "MPI_Iprobe",
    "MPI_Get_count",
    "MPI_Test",
    "MPI_Allreduce",
    "MPI_Iallreduce",
)
_FIRST_TAG = 1  # For the ghosts' angles. The next two are for rows that go downwards and upwards.


def handles(team: Communicator) -> dict[str, int]:
    """Return the addresses of C functions, and the handles with which they send float64 between the ranks."""
    libraries = [ctypes.CDLL(None)]
    known = {"clock": time.CLOCK_MONOTONIC, **_addresses(_SYSTEM, libraries)}
    if team.comm is None:
        return known
    from mpi4py import MPI

    return {
        **known,
        # In this order the dynamic linker looks for them on behalf of mpi4py.
        **_addresses(_MPI, [*libraries, ctypes.CDLL(MPI.__file__)]),
        "comm": team.comm.handle,
        "double": MPI.DOUBLE.handle,
        "max": MPI.MAX.handle,
        "null": MPI.REQUEST_NULL.handle,
        "tag": _FIRST_TAG,
        "patience": team.patience,
    }


def _addresses(names: tuple[str, ...], libraries: list[ctypes.CDLL]) -> dict[str, int]:
    functions = {name: next(getattr(lib, name) for lib in libraries if hasattr(lib, name)) for name in names}
    return {name: ctypes.cast(function, ctypes.c_void_p).value or 0 for name, function in functions.items()}
