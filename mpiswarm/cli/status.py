"""Show the state, Φ and Ψ of each point of a sweep."""

import argparse
import json
from pathlib import Path

from mpiswarm.errors import InputError
from mpiswarm.sweep import open_sweep
from mpiswarm.sweep.summary import as_json, csv_text, table_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="a sweep's directory; it may be running")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON object")
    form.add_argument("--csv", action="store_true", help="print the table of summary.csv, up to date")


def run(args: argparse.Namespace) -> int:
    if args.directory.is_file():
        raise InputError(
            f"{args.directory} is a file; give a sweep's directory, or use `mpiswarm info` for a run file"
        )
    sweep = open_sweep(args.directory)
    statuses = [point.status() for point in sweep.points]
    if args.json:
        print(json.dumps(as_json(sweep, statuses), indent=2))
    elif args.csv:
        print(csv_text(sweep, statuses), end="")
    else:
        print(table_text(sweep, statuses))
    return 0
