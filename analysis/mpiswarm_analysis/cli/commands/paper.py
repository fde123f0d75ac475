"""Regenerate the computed figures of Großmann, Schimansky-Geier and Romanczuk (2013).

Repeat the command to carry on: finished runs are kept, and stopped ones resume.
"""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

from mpiswarm import InputError
from mpiswarm.bridge import EXIT_RESUMABLE, aborting_on_failure, add_walltime, checks, world
from mpiswarm_analysis.cli.outputs import add_figure
from mpiswarm_analysis.io.output import note
from mpiswarm_analysis.paper.copies import Copies
from mpiswarm_analysis.paper.plan import FULL, PARTS, QUICK, STUDIES, Size, jobs_of
from mpiswarm_analysis.paper.running import Deadline, finished_runs
from mpiswarm_analysis.paper.study import regenerate

_LARGEST_GRID = 301


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n\n".join(
        "\n".join([title, *(f"  {name:<22}{summary}" for name, summary in parts.items())])
        for title, parts in (("parts:", PARTS), ("parts beyond the paper, made only when named:", STUDIES))
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="what to regenerate (default: all of the paper)"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("paper"),
        metavar="DIR",
        help="the folder to write (default: paper)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"a quarter of the particles, to t = {QUICK.longest:g}, into DIR/quick: it takes minutes",
    )
    parser.add_argument(
        "--grid",
        type=int,
        metavar="G",
        help=f"values on each axis of the diagrams (default: {FULL.grid}, or {QUICK.grid} with --quick)",
    )
    parser.add_argument(
        "--list", action="store_true", help="only show how far each part is, and the commands of its runs"
    )
    parser.add_argument(
        "--workers", type=int, default=1, metavar="K", help="share the theory among K processes (default: 1)"
    )
    add_walltime(parser)
    add_figure(
        parser.add_argument_group("print", "Either flag also saves each figure as a PDF in DIR/figures.")
    )


def run(args: argparse.Namespace) -> int:
    for part in args.parts:
        if part not in PARTS | STUDIES:
            raise InputError(f"there is no part {part!r}; {checks.suggestion(part, [*PARTS, *STUDIES])}")
    parts = list(dict.fromkeys(args.parts or PARTS))
    folder, size = (args.output / "quick", QUICK) if args.quick else (args.output, FULL)
    if args.grid is not None:
        size = replace(size, grid=checks.whole("--grid", args.grid, 2, _LARGEST_GRID))
    workers, team = checks.whole("--workers", args.workers, 1, 4096), world()
    for_print = args.figure_width or args.figure_table
    copies = Copies(width=args.figure_width, table=args.figure_table) if for_print else None
    with aborting_on_failure():
        if args.list:
            team.by_root(lambda: _list(parts, folder, size))
            return 0
        finished = regenerate(
            folder, parts, size, team, Deadline(args.max_walltime), workers=workers, copies=copies
        )
    if team.is_root and not finished:
        note("stopped early, or another launch has the remaining runs; repeat the command to carry on")
    # A launcher may kill the other ranks as soon as one exits with a failure, so rank 0 must have spoken.
    team.allgather(None)
    return 0 if finished else EXIT_RESUMABLE


def _list(parts: list[str], folder: Path, size: Size) -> None:
    """Print a shell script: each part as a comment, above the commands of its unfinished jobs."""
    print(shlex.join(["mkdir", "-p", str((folder / "runs").absolute())]))
    for part in parts:
        jobs = jobs_of(part, folder, size)
        counts = [finished_runs(job) for job in jobs]
        done, total = (sum(count[column] for count in counts) for column in (0, 1))
        print(
            f"# {part}: {(PARTS | STUDIES)[part]}" + (f"; {done} of {total} runs finished" if total else "")
        )
        for job, (done, total) in zip(jobs, counts, strict=True):
            if done < total:
                print(job.command)
