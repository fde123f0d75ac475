"""Options that several commands share."""

import argparse

from mpiswarm.config.durations import parse_duration
from mpiswarm.operations.progress import STYLES


def add_overrides(parser: argparse.ArgumentParser) -> None:
    """Add --set, as `args.overrides`."""
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="SECTION.KEY=VALUE",
        help="change a key of the configuration; may repeat",
    )


def add_walltime(parser: argparse.ArgumentParser) -> None:
    """Add --max-walltime, as `args.max_walltime` in seconds."""
    parser.add_argument(
        "--max-walltime",
        type=seconds,
        metavar="TIME",
        help="save and exit with status 75 after this long: 90 (seconds), 30m, 2h, MM:SS or [D-]H:MM:SS",
    )


def add_running(parser: argparse.ArgumentParser) -> None:
    """Add the options of `run` and `resume`."""
    add_overrides(parser)
    add_walltime(parser)
    parser.add_argument(
        "--progress", choices=STYLES, default="auto", help="auto: a bar on a terminal, else lines"
    )
    parser.add_argument("--json", action="store_true", help="print the closing report as one JSON object")


def seconds(text: str) -> float:
    """Read a length of time, in which a bare number counts seconds."""
    if (length := parse_duration(text, "s")) is not None:
        return length
    raise argparse.ArgumentTypeError(f"{text!r} is no length of time; write 90, 30m, 2h or 1:30:00")
