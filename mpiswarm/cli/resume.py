"""Carry a stopped or killed run on, on any number of ranks; with --set run.t_end=T, extend a finished one."""

import argparse
from pathlib import Path

from mpiswarm.cli.closing import report
from mpiswarm.cli.options import add_running, progress_of
from mpiswarm.operations.stopping import StopRequest
from mpiswarm.parallel.launch import world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="RUN.h5", help="the run file")
    add_running(parser)


def run(args: argparse.Namespace) -> int:
    with StopRequest(args.max_walltime) as stop:
        team = world()
        from mpiswarm.simulation import resume_run

        outcome = resume_run(args.path, args.overrides, team, stop, progress=progress_of(args))
        return report(outcome, args.path, team, args.json)
