"""Show the state, Φ and Ψ of each point of a sweep."""

import argparse
import json
from pathlib import Path

from mpiswarm.cli.options import add_json
from mpiswarm.cli.writing import write_text
from mpiswarm.errors import InputError
from mpiswarm.sweep import open_sweep
from mpiswarm.sweep.summary import as_json, csv_text, table_text

_PRINTED = "-"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # Optional only to argparse: in `status --csv DIR` it hands the directory to --csv.
    add("directory", nargs="?", metavar="DIR", help="a sweep's directory; it may be running")
    add(
        "--csv",
        nargs="?",
        const=_PRINTED,
        metavar="FILE",
        help="write the table of summary.csv, up to date; without FILE, print it",
    )
    add("-o", "--output", dest="csv", metavar="FILE", help="the same as --csv FILE")
    add_json(parser)
    add("--overwrite", action="store_true", help="replace the table if it exists")
    parser.usage = "%(prog)s DIR [options]"


def run(args: argparse.Namespace) -> int:
    directory, table = (args.csv, _PRINTED) if args.directory is None else (args.directory, args.csv)
    if directory in (None, _PRINTED):
        raise InputError("DIR is missing; give a sweep's directory")
    if Path(directory).is_file():
        raise InputError(
            f"{directory} is a file; give a sweep's directory, or use `mpiswarm info` for a run file"
        )
    if table == _PRINTED and args.json:
        raise InputError("--json and --csv would both print; give one, or write the table with --csv FILE")
    if table not in (None, _PRINTED) and Path(table).suffix.lower() not in (".csv", ".txt", ".dat"):
        raise InputError(f"cannot tell the format of {table}; end its name in .csv, .txt, .dat")
    sweep = open_sweep(directory)
    statuses = [point.status() for point in sweep.points]
    if table == _PRINTED:
        print(csv_text(sweep, statuses), end="")
        return 0
    if table:
        write_text(Path(table), csv_text(sweep, statuses), overwrite=args.overwrite)
    print(json.dumps(as_json(sweep, statuses), indent=2) if args.json else table_text(sweep, statuses))
    return 0
