"""--workers, and the ranks of mpiexec: who takes part in a command."""

import os
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from mpiswarm import InputError, RunError, SwarmError
from mpiswarm.bridge import aborting_on_failure, world
from mpiswarm_analysis.io.workers import Ranks, Workers, head_count

# Through these, a rank reaches its launcher. Others, such as PMI_SIZE, also lie about in shells.
_CHANNELS = ("PMI_FD", "PMI_PORT", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE")


def add_workers(parser: ArgumentParser) -> None:
    """Add --workers."""
    parser.add_argument(
        "--workers",
        metavar="K",
        help="share the points or frames among K processes, or `mpi` for the ranks of this launch "
        "(default: the ranks under mpiexec, else 1)",
    )


def with_workers(args: Namespace, program: Callable[[Workers], None]) -> int:
    """Run `program` once, with the processes or ranks that are to help it, and return the exit status."""
    choice = None if args.workers is None else args.workers.strip().lower()
    if choice not in (None, "mpi"):
        program(head_count(int(choice) if choice.isdecimal() and len(choice) < 10 else choice))
        return 0
    ranks = _ranks(args, insist=choice == "mpi") if choice or _started_by_launcher() else None
    if ranks is None:
        program(1)
        return 0

    def on_root() -> None:
        try:
            program(ranks)
        except OSError as error:
            raise RunError(str(error)) from None

    try:
        with aborting_on_failure():
            ranks.lead(on_root)
    except SwarmError as error:
        if ranks.team.is_root:
            raise
        return error.exit_status
    return 0


def _started_by_launcher() -> bool:
    """Tell a rank from a command that a rank's script runs, which only inherits the launcher's variables."""
    if not (channels := [name for name in _CHANNELS if name in os.environ]):
        return False
    import psutil

    try:
        inherited = psutil.Process(os.getppid()).environ()
    except psutil.Error:  # SLURM's step daemon belongs to root.
        return True
    return any(inherited.get(name) != os.environ[name] for name in channels)


def _ranks(args: Namespace, *, insist: bool) -> Ranks | None:
    """Join the ranks, unless there is only one, or each was given a command of its own."""
    try:
        team = world()
    except InputError as error:
        if insist:
            raise
        warnings.warn(f"every process does all the work, since {error}", stacklevel=1)
        return None
    commands = team.allgather((os.path.realpath(os.curdir), sys.argv[1:], repr(args)))
    return Ranks(team) if team.size > 1 and commands.count(commands[0]) == team.size else None
