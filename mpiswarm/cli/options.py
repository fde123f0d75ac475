"""Options that several commands share."""

import argparse
import re

from mpiswarm.operations.progress import STYLES

_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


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
    """Read a length of time."""
    if plain := re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([smhd]?)", text.strip()):
        return float(plain[1]) * _UNITS[plain[2]]
    if clock := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d\d)", text.strip()):
        return float(
            sum(int(part or 0) * _UNITS[unit] for part, unit in zip(clock.groups(), "dhms", strict=True))
        )
    raise argparse.ArgumentTypeError(f"{text!r} is no length of time; write 90, 30m, 2h or 1:30:00")
