"""The options that `compare` and `report` share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpiswarm import InputError, open_sweep
from mpiswarm.bridge import checks
from mpiswarm_analysis.cli.commands.theory_options import add_processes, add_time
from mpiswarm_analysis.cli.inputs import add_window
from mpiswarm_analysis.comparison.maps import DEFAULT_RESOLUTION, checked_resolution, map_keys
from mpiswarm_analysis.comparison.verdicts import DEFAULT_TOLERANCE
from mpiswarm_analysis.io.opening import means_sweep


def add(parser: ArgumentParser) -> None:
    """Add the window, the theories' options and the layout of a sweep's maps."""
    add_window(parser, "half of --to")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        metavar="SHARE",
        help="how far Φ and the headings may be off (default: %(default)s)",
    )
    add_time(parser)
    parser.add_argument(
        "--evolve", action="store_true", help="also follow fields and particles from a run's first frame"
    )
    group = parser.add_argument_group("sweeps")
    group.add_argument("--axes", nargs="+", metavar="KEY", help="the one or two keys to draw the maps over")
    group.add_argument(
        "--resolution",
        type=int,
        default=DEFAULT_RESOLUTION,
        metavar="N",
        help="values a side to trace the kinetic boundary on; 0 draws no lines (default: %(default)s)",
    )
    add_processes(group)


def is_sweep(args: Namespace) -> bool:
    """Say whether the input is a sweep, after the checks that should not wait for the work."""
    path = Path(args.input)
    checked_resolution(args.resolution)
    checks.whole("--workers", args.workers, 1, 1024)
    if means_sweep(path):
        if args.evolve:
            raise InputError(f"--evolve is for one run, and {path} is a sweep; give one of its points")
        map_keys(open_sweep(path), args.axes)
        return True
    if not path.exists() and "*" not in path.name:
        raise InputError(f"{path} does not exist; give a run file, or the directory of a sweep")
    if args.axes:
        raise InputError(f"--axes is for sweeps, and {path} is one run; leave it out")
    return False
