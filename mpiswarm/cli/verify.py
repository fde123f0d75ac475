"""Check every frame, sample and restart point of run files against their checksums.

The exit status is 0 if all are whole, 1 if any is damaged, and 2 if a path is no run file or sweep.
"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mpiswarm.cli.options import add_json
from mpiswarm.errors import EXIT_BAD_INPUT, EXIT_FAILURE, InputError
from mpiswarm.io.runfile.verifying import Verdict, accept, verify
from mpiswarm.sweep import open_sweep

_MOST_LINES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="a run file, also a live one, or a sweep's directory",
    )
    parser.add_argument(
        "--accept",
        action="store_true",
        help="take what the files hold now for right, as after an edit on purpose, and store new checksums",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    reports = []
    for path in [file for given in args.paths for file in _run_files(given)]:
        reports.append(_report(path, args.accept))
        if not args.json:
            print(_text(reports[-1]), flush=True)
    states = [report["state"] for report in reports]
    if args.json:
        print(json.dumps({"whole": not {"damaged", "unreadable"} & set(states), "files": reports}))
    elif len(reports) != 1:
        counts = ", ".join(f"{states.count(state)} {state}" for state in dict.fromkeys(states))
        print(f"{len(reports)} run files: {counts}" if reports else "no point has a run file yet")
    if "damaged" in states and not (args.json or args.accept):
        print("Restore a damaged file from a copy. If you changed it on purpose, add --accept.")
    return EXIT_FAILURE if "damaged" in states else EXIT_BAD_INPUT if "unreadable" in states else 0


def _run_files(path: Path) -> list[Path]:
    """Return the files of a sweep's points that have begun, or else the path itself."""
    if not path.is_dir():
        return [path]
    return [point.path for point in open_sweep(path).points if point.path.exists()]


def _report(path: Path, accepting: bool) -> dict[str, Any]:
    verdict, failure = Verdict(()), None
    accepted: list[str] = []
    try:
        verdict = verify(path)
        if accepting and verdict.damage:
            accept(path)
            found, verdict = verdict.damage, verify(path)
            accepted = [finding for finding in found if finding not in verdict.damage]
    except InputError as error:
        failure = str(error)
    state = "unreadable" if failure else "whole" if verdict.checksums else "unchecked"
    state = "damaged" if verdict.damage else state
    return {"path": str(path), "state": state, **asdict(verdict), "accepted": accepted, "error": failure}


def _text(report: dict[str, Any]) -> str:
    counts = f" ({report['frames']} frames, {report['samples']} samples)" if report["frames"] else ""
    state = report["state"].replace("unchecked", "readable, but format 1 has no checksums")
    lines = [*report["damage"], *(f"accepted: {finding}" for finding in report["accepted"])]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"and {len(lines) - _MOST_LINES + 1} more, which --json lists"]
    return "\n  ".join(filter(None, [f"{report['path']}: {state}{counts}", *lines, report["error"]]))
