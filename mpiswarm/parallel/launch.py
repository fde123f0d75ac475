"""Joining the ranks that a launcher started, and ending them all when one fails."""

import math
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from mpiswarm.errors import EXIT_FAILURE, InputError, SwarmError
from mpiswarm.parallel.communicator import Communicator

# SLURM_NTASKS is left out: it is also set for a program that a job script starts without srun.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
# These launchers do not say how many ranks they started.
_RANK_VARIABLES = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMI_RANK", "PMI_ID")


def world() -> Communicator:
    """Return all ranks of this launch. A process that no launcher started loads no MPI."""
    sizes = {name: int(text) for name in _SIZE_VARIABLES if (text := os.environ.get(name, "")).isdecimal()}
    name, expected = max(sizes.items(), key=lambda item: item[1], default=("", 1))
    unknown = not sizes and any(variable in os.environ for variable in _RANK_VARIABLES)
    if expected <= 1 and not unknown and _running_mpi() is None:
        return Communicator()
    mpi = load_mpi()
    if mpi is None:
        raise InputError(
            "a launcher started this process, but mpi4py finds no MPI library; load your site's MPI module, "
            "or pip install 'mpiswarm[mpich]'"
        )
    if expected > 1 and mpi.COMM_WORLD.size == 1:
        raise InputError(
            f"the launcher started {expected} processes ({name}), but each believes it is rank 0 of 1: the "
            f"launcher does not belong to the MPI in use, {library_name(mpi)}; use that MPI's own mpiexec, "
            "srun --mpi=pmi2 for MPICH or srun --mpi=pmix for Open MPI, or set MPI4PY_LIBMPI"
        )
    return Communicator(mpi.COMM_WORLD)


def load_mpi() -> ModuleType | None:
    """Return mpi4py's MPI module, initialised, or None if there is no MPI library."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI


def library_name(mpi: ModuleType) -> str:
    """Return the name and version of the MPI library."""
    vendor, version = mpi.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def is_speaker() -> bool:
    """Return whether this process should print what all ranks know."""
    mpi = _running_mpi()
    return mpi is None or mpi.COMM_WORLD.rank == 0


@contextmanager
def aborting_on_failure() -> Iterator[None]:
    """End all ranks if this one fails alone, since the others would wait for it for ever."""
    try:
        yield
    except (SwarmError, SystemExit):
        raise
    except BaseException as error:
        mpi = _running_mpi()
        if mpi is None or mpi.COMM_WORLD.size == 1:
            raise
        rank = mpi.COMM_WORLD.rank
        # Where many ranks fail alike, the lowest speaks, and its abort ends the others before they do.
        time.sleep(min(math.log2(1 + rank), 5.0))
        if isinstance(error, MemoryError):
            report = f"mpiswarm: error: rank {rank} ran out of memory; use more nodes or fewer particles\n"
        elif isinstance(error, KeyboardInterrupt):
            report = f"mpiswarm: rank {rank} was interrupted\n"
        else:
            report = f"mpiswarm: error: rank {rank} failed:\n{traceback.format_exc()}"
        print(report, end="", file=sys.stderr, flush=True)
        time.sleep(0.1)  # Launchers drop what they have not yet forwarded.
        mpi.COMM_WORLD.Abort(EXIT_FAILURE)
        os._exit(EXIT_FAILURE)  # MPICH's Abort can return, and Python would then print the failure again.


def _running_mpi() -> ModuleType | None:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized() else None
