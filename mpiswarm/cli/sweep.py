"""Run a grid of configurations, or carry on with one."""

import argparse
import json
import sys
from pathlib import Path

from mpiswarm.cli.options import add_json, add_overrides, add_quiet, add_walltime
from mpiswarm.errors import EXIT_FAILURE, EXIT_RESUMABLE
from mpiswarm.operations.stopping import StopRequest
from mpiswarm.parallel.launch import world
from mpiswarm.sweep.grid import load_grid
from mpiswarm.sweep.running import Launch, work
from mpiswarm.sweep.summary import as_json, table_text, tally


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the TOML file that all points share")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the sweep's directory, new or begun"
    )
    add_grid(parser)
    add_overrides(parser)
    parser.add_argument(
        "--part",
        type=_part,
        default=(0, 1),
        metavar="I/N",
        help="run only the points I, I + N, I + 2N, ...; for task I of a job array of N",
    )
    add_walltime(parser)
    add_quiet(parser, "show no progress, and no closing table: print only failures")
    add_json(parser, "the closing state, like `status`,")


def add_grid(parser: argparse.ArgumentParser) -> None:
    """Add the options that `mpiswarm job` shares."""
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="an axis of the grid, such as system.seed=1,2,3 or model.mu_a=-1:1:21 (21 values with both "
        "ends; add :log for equal ratios); may repeat",
    )
    parser.add_argument(
        "--ranks-per-point",
        type=int,
        metavar="P",
        help="ranks that share a point (default: 1, or more if there are more ranks than points)",
    )
    parser.add_argument(
        "--extend", action="store_true", help="let a begun sweep gain values, or a later run.t_end"
    )


def run(args: argparse.Namespace) -> int:
    with StopRequest(args.max_walltime) as stop:
        team = world()
        launch = Launch(args.ranks_per_point, args.part, args.extend, progress=not args.quiet)
        config, axes = team.by_root(lambda: load_grid(args.config, args.overrides, args.vary))
        sweep, statuses = work(config, axes, args.output, launch, team, stop)
    states = {status.state for status in statuses.values()}
    unfinished = states - {"finished", "failed"}
    if team.is_root and args.json:
        everything = [statuses.get(point.index) or point.status() for point in sweep.points]
        print(json.dumps(as_json(sweep, everything), indent=2), flush=True)
    elif team.is_root and not args.quiet:
        if len(statuses) == len(sweep.points):
            print(table_text(sweep, list(statuses.values())), flush=True)
        else:
            print(f"{sweep.path}, part {args.part[0]}/{args.part[1]}: {tally(statuses.values())}", flush=True)
    if team.is_root and not args.quiet:
        if unfinished == {"running"}:
            print("another launch is running the remaining points", file=sys.stderr)
        elif unfinished:
            print("stopped early; repeat the command to carry on", file=sys.stderr)
        elif "failed" in states:
            print("repeat the command to try the failed points again", file=sys.stderr)
    # A launcher may kill the other ranks as soon as one exits with a failure, so rank 0 must have spoken.
    team.allgather(None)
    return EXIT_RESUMABLE if unfinished else EXIT_FAILURE if "failed" in states else 0


def _part(text: str) -> tuple[int, int]:
    try:
        index, count = map(int, text.split("/"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N; write for example 0/4") from None
    return index, count
