"""Options that several commands share."""

import argparse

from mpiswarm.config.durations import parse_duration
from mpiswarm.operations.progress import STYLES

Options = argparse._ActionsContainer
"""A parser, or a group of its options."""


def add_overrides(parser: Options) -> None:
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


def add_json(parser: Options, what: str = "the result") -> None:
    """Add --json."""
    parser.add_argument("--json", action="store_true", help=f"print {what} as one JSON object")


def add_quiet(parser: Options, meaning: str = "show no progress") -> None:
    """Add -q."""
    parser.add_argument("-q", "--quiet", action="store_true", help=meaning)


def add_running(parser: argparse.ArgumentParser) -> None:
    """Add the options of `run` and `resume`."""
    add_overrides(parser)
    add_walltime(parser)
    parser.add_argument(
        "--progress",
        choices=STYLES,
        default="auto",
        help="how to show progress (default: auto, which is a bar on a terminal and lines in a log)",
    )
    add_quiet(parser)
    add_json(parser, "the closing report")


def progress_of(args: argparse.Namespace) -> str:
    """Return the style of progress that the options of `add_running` choose."""
    return "none" if args.quiet else str(args.progress)


def seconds(text: str) -> float:
    """Read a length of time, in which a bare number counts seconds."""
    if (length := parse_duration(text, "s")) is not None:
        return length
    raise argparse.ArgumentTypeError(f"{text!r} is no length of time; write 90, 30m, 2h or 1:30:00")
