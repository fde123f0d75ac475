"""What `hysteresis` and `scaling` share: the choice of a series, and the handing over of the result."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mpiswarm_analysis.cli import arguments, sharing
from mpiswarm_analysis.io.output import PICTURES, check_output, note, print_json, write_csv
from mpiswarm_analysis.io.workers import Workers


def add_options(parser: ArgumentParser, start: str, table: str, picture: str) -> None:
    """Add the options of both studies. The words describe the default --from, --csv and --plot."""
    add = parser.add_argument
    add(
        "--observable",
        default="polar_order",
        metavar="NAME",
        help="polar_order (default), spatial_order, nematic_order, or one that the runs recorded",
    )
    add("--species", metavar="NAME", help="only the particles of this species")
    add("--from", dest="start", type=float, metavar="T", help=f"from this time on (default: {start})")
    add("--to", dest="stop", type=float, metavar="T", help="up to this time")
    arguments.add_outputs(parser, table, picture)
    sharing.add_workers(parser)


def study(
    args: Namespace,
    inputs: list[Path],
    measure: Callable[..., Any],
    lines: Callable[[Any], Iterable[str]],
    picture: Callable[[Any], Any],
) -> int:
    """Call `measure` with the shared options, and hand over its result."""

    def program(workers: Workers) -> None:
        kept = [*inputs, *(path / "summary.csv" for path in inputs)]
        if args.csv:
            check_output(args.csv, inputs=kept, suffixes=(".csv", ".txt", ".dat"), overwrite=args.overwrite)
        if args.plot:
            check_output(args.plot, inputs=kept, suffixes=PICTURES)
        shared = {name: getattr(args, name) for name in ("observable", "species", "start", "stop")}
        result = measure(**shared, workers=workers)
        if args.csv:
            write_csv(args.csv, result.table())
            note(f"wrote {args.csv}")
        if args.plot:
            from mpiswarm_analysis.plots.style import save

            save(picture(result), args.plot)
            note(f"wrote {args.plot}")
        if args.json:
            print_json(result)
        else:
            print(*lines(result), sep="\n")

    return sharing.with_workers(args, program)


def subject(result: Any) -> str:
    """Return what a study measured against what."""
    whose = "" if result.species is None else f" of {result.species}"
    return f"{result.observable}{whose} against {result.parameter}"
