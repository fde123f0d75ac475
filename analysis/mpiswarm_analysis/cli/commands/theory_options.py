"""The options that `stability`, `phase-diagram` and `growth` share."""

import argparse
from pathlib import Path

from mpiswarm import Config, load_config, open_run, override
from mpiswarm.bridge import at_time, checks, is_run_file, resolve
from mpiswarm_analysis.io.output import PICTURES, check_output
from mpiswarm_analysis.theory.workers import available_cores


def add_source(parser: argparse.ArgumentParser) -> None:
    """Add CONFIG, --set, --at and --json."""
    parser.add_argument("config", type=Path, metavar="CONFIG", help="a TOML configuration, or a run file")
    parser.add_argument(
        "--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="override a key; may repeat"
    )
    add_time(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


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


def add_results(parser: argparse.ArgumentParser, default: str) -> None:
    """Add -o, --overwrite and --workers."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=f"a picture, with its data beside it as .csv, or a .csv (default {default}; none with --json)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing table")
    parser.add_argument(
        "--workers", type=int, default=available_cores(), help="processes (default: all cores)"
    )
    parser.set_defaults(default_output=Path(default))


def configuration(args: argparse.Namespace) -> Config:
    """Return the configuration that CONFIG, --set and --at give, with its number of particles known."""
    if is_run_file(args.config):
        with open_run(args.config) as run:
            config = resolve(override(run.config, args.set))
    else:
        config = resolve(load_config(args.config, args.set))
    return config if args.at is None else at_time(config, checks.non_negative("--at", args.at))


def result_paths(args: argparse.Namespace, config: Config) -> tuple[Path | None, Path | None]:
    """Return the picture and the table to write, once it is known that both are safe to write."""
    path = args.output or (None if args.json else args.default_output)
    if path is None:
        return None, None
    inputs = (args.config, config.system.initial)
    check_output(path, inputs=inputs, suffixes=(*PICTURES, ".csv"), overwrite=args.overwrite)
    if path.suffix.lower() == ".csv":
        return None, path
    return path, check_output(path.with_suffix(".csv"), inputs=inputs, overwrite=args.overwrite)
