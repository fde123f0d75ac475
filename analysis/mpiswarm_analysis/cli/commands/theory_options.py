"""The options that `stability`, `phase-diagram` and `growth` share."""

import argparse
from dataclasses import replace
from pathlib import Path

from mpiswarm import Config, load_config, open_run, override
from mpiswarm.bridge import Options, add_overrides, at_time, checks, is_run_file, resolve
from mpiswarm_analysis.cli.outputs import Outputs, add_outputs
from mpiswarm_analysis.theory.workers import available_cores


def add_source(parser: argparse.ArgumentParser) -> None:
    """Add CONFIG, --set and --at."""
    parser.add_argument("config", type=Path, metavar="CONFIG", help="a TOML configuration, or a run file")
    add_overrides(parser)
    add_time(parser)


def add_time(parser: argparse.ArgumentParser) -> None:
    """Add --at."""
    parser.add_argument(
        "--at",
        type=float,
        metavar="T",
        help="for a model with schedules: the time whose values the theory takes",
    )


def add_state(parser: argparse.ArgumentParser) -> None:
    """Add --state."""
    parser.add_argument(
        "--state",
        choices=("auto", "disordered"),
        default="auto",
        help="the state to perturb; auto (default) is the ordered one where there is one",
    )


def add_processes(parser: Options) -> None:
    """Add --workers, for work that takes all cores by default."""
    parser.add_argument(
        "--workers",
        type=int,
        default=available_cores(),
        metavar="K",
        help="share the work among K processes (default: one for each core)",
    )


def add_results(parser: argparse.ArgumentParser, table: str, picture: str, default: str) -> None:
    """Add --workers, and the outputs of a command that writes the picture `default` unless told otherwise."""
    output = (
        "the same as --csv FILE or --plot FILE, but a picture gets the table beside it as .csv "
        f"(default: {default}, unless --csv, --plot or --json is given)"
    )
    add_outputs(parser, table, picture, output)
    add_processes(parser)
    parser.set_defaults(default_output=Path(default))


def configuration(args: argparse.Namespace) -> Config:
    """Return the configuration that CONFIG, --set and --at give, with its number of particles known."""
    if is_run_file(args.config):
        with open_run(args.config) as run:
            config = resolve(override(run.config, args.overrides))
    else:
        config = resolve(load_config(args.config, args.overrides))
    return config if args.at is None else at_time(config, checks.non_negative("--at", args.at))


def results(args: argparse.Namespace, config: Config) -> Outputs:
    """Return the outputs of `add_results`. The picture of -o gets a table, unless another is asked for."""
    path = args.output or (None if args.json or args.csv or args.plot else args.default_output)
    outputs = Outputs.of(argparse.Namespace(**vars(args) | {"output": path}), inputs_of(args, config))
    if path and path == outputs.picture and not (args.csv or args.figure_table):
        return replace(outputs, table=path.with_suffix(".csv"))
    return outputs


def inputs_of(args: argparse.Namespace, config: Config) -> tuple[Path, str]:
    """Return the files that no output may replace."""
    return args.config, config.system.initial
