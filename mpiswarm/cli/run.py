"""Simulate a configuration into a run file. Start it with mpiexec or srun to use several ranks."""

import argparse
from pathlib import Path

from mpiswarm.cli.closing import report
from mpiswarm.cli.options import add_running, progress_of
from mpiswarm.config import Config, load_config
from mpiswarm.errors import InputError
from mpiswarm.operations.stopping import StopRequest
from mpiswarm.parallel.launch import world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="a TOML file, as `mpiswarm init` writes")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="RUN.h5", help="the run file to write"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the run file if it exists")
    add_running(parser)


def run(args: argparse.Namespace) -> int:
    with StopRequest(args.max_walltime) as stop:
        team = world()
        config = team.by_root(lambda: _load(args))
        from mpiswarm.simulation import start_run

        outcome = start_run(
            config, args.output, team, stop, overwrite=args.overwrite, progress=progress_of(args)
        )
        return report(outcome, args.output, team, args.json)


def _load(args: argparse.Namespace) -> Config:
    config = load_config(args.config, args.overrides)
    if args.output.resolve() == args.config.resolve():
        raise InputError(f"{args.output} is the configuration itself; choose another name for the run file")
    return config
