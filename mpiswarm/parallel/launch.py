"""Joining the ranks that a launcher started."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from mpiswarm.errors import InputError
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.ending import aborting_on_failure, end_all_on_error, running_mpi

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

__all__ = [
    "aborting_on_failure",
    "end_all_on_error",
    "is_speaker",
    "library_name",
    "load_mpi",
    "team_of",
    "world",
]

_OPEN_MPI_SIZE = "OMPI_COMM_WORLD_SIZE"
# Under `-pmi-port`, MPICH's mpiexec says only how many ranks share this node.
_MPIEXEC_SIZES = ("PMI_SIZE", _OPEN_MPI_SIZE, "MPI_LOCALNRANKS")
# SLURM_NTASKS will not do: it is also set for a program that a job script starts without srun.
_SRUN_SIZE = "SLURM_STEP_NUM_TASKS"
# These launchers do not say how many ranks they started.
_RANK_VARIABLES = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMI_RANK")


def team_of(comm: "Intracomm | None") -> Communicator:
    """Return the ranks of a user's communicator, or with None all of this launch. Collective."""
    if comm is None:
        return world()
    team = Communicator(comm)
    end_all_on_error(comm)
    return team


def world() -> Communicator:
    """Return all ranks of this launch. A process that no launcher started loads no MPI."""
    name, expected = _announced()
    if expected == 1 and running_mpi() is None:
        return Communicator()
    mpi = load_mpi()
    if mpi is None:
        raise InputError(
            "a launcher started this process, but mpi4py finds no MPI library; load your site's MPI module, "
            "or pip install 'mpiswarm[mpich]'"
        )
    if not mpi.Is_initialized():
        # Checked first, since MPICH ends the process when it meets Open MPI's launcher.
        if _OPEN_MPI_SIZE in os.environ and mpi.get_vendor()[0] == "MPICH":
            raise _mismatch(mpi, _OPEN_MPI_SIZE, expected)
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    if (expected or 1) > 1 and mpi.COMM_WORLD.size == 1:
        raise _mismatch(mpi, name, expected)
    return team_of(mpi.COMM_WORLD)


def _announced() -> tuple[str, int | None]:
    """Return the variable that tells of a launcher, and the least number of ranks; None if it gives none."""
    sizes = {name: int(text) for name in _MPIEXEC_SIZES if (text := os.environ.get(name, "")).isdecimal()}
    # An mpiexec in an allocation starts its helpers with srun, whose variables then count those helpers.
    if _in_lone_shell() and not (sizes.keys() - {"PMI_SIZE"} or "PMI_ID" in os.environ):
        return "", 1
    name, size = max(sizes.items(), key=lambda item: item[1], default=("", 0))
    if size <= 1 and "PMI_ID" in os.environ and "PMI_SIZE" not in sizes:
        return "PMI_ID", None
    if sizes:
        return name, max(1, size)
    if (tasks := os.environ.get(_SRUN_SIZE, "")).isdecimal():
        return _SRUN_SIZE, max(1, int(tasks))
    return next(((name, None) for name in _RANK_VARIABLES if name in os.environ), ("", 1))


def _in_lone_shell() -> bool:
    """Return whether this was typed into `srun -n 4 --pty bash`, whose other tasks ended at once."""
    task = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    # An srun typed into that shell hands the variable on, but its tasks have no terminal.
    with suppress(OSError):
        if task.isdecimal() and not Path(f"/proc/{task}/fd/0").readlink().is_relative_to("/dev/pts"):
            return False
    return task != str(os.getpid())


def _mismatch(mpi: ModuleType, variable: str, expected: int | None) -> InputError:
    launcher = "Open MPI's mpirun" if variable == _OPEN_MPI_SIZE else "the launcher"
    own = Path(sys.executable).with_name("mpiexec")
    cure = (
        f"use {own}, which came with the mpich extra, or `pip uninstall mpich` to use Open MPI"
        if variable == _OPEN_MPI_SIZE and own.exists()
        else "use that MPI's own mpiexec, srun --mpi=pmi2 for MPICH or srun --mpi=pmix for Open MPI, or set "
        "MPI4PY_LIBMPI"
    )
    return InputError(
        f"{launcher} started {expected} processes ({variable}), but each believes it is rank 0 of 1: the "
        f"launcher does not belong to the MPI in use, {library_name(mpi)}; {cure}"
    )


def load_mpi() -> ModuleType | None:
    """Return mpi4py's MPI module, without starting MPI, or None if there is no MPI library."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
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
    mpi = running_mpi()
    return mpi is None or mpi.COMM_WORLD.rank == 0
