"""What `hysteresis` and `scaling` share: the choice of a series, and the handing over of the result."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mpiswarm_analysis.cli import sharing
from mpiswarm_analysis.cli.inputs import add_window
from mpiswarm_analysis.cli.outputs import Outputs, add_outputs
from mpiswarm_analysis.io.output import plain, print_json
from mpiswarm_analysis.io.workers import Workers


def add_options(parser: ArgumentParser, start: str, table: str, picture: str) -> None:
    """Add the options of both studies. The words describe the default --from, --csv and --plot."""
    add = parser.add_argument
    add(
        "--observable",
        default="polar_order",
        metavar="NAME",
        help="what to measure: polar_order (default), spatial_order, nematic_order, or a recorded one",
    )
    add("--species", metavar="NAME", help="only the particles of this species")
    add_window(parser, start)
    add_outputs(parser, table, picture)
    sharing.add_workers(parser)


def study(
    args: Namespace,
    inputs: list[Path],
    measure: Callable[..., Any],
    lines: Callable[[Any], Iterable[str]],
    picture: Callable[[Any], Any],
    record: Callable[[Any], Any] = plain,
) -> int:
    """Call `measure` with the shared options, and hand over its result. `record` makes its JSON."""

    def program(workers: Workers) -> None:
        outputs = Outputs.of(args, inputs)
        shared = {name: getattr(args, name) for name in ("observable", "species", "start", "stop")}
        result = measure(**shared, workers=workers)
        outputs.tabulate(result.table)
        outputs.draw(lambda: picture(result))
        if args.json:
            print_json(record(result))
        else:
            print(*lines(result), sep="\n")

    return sharing.with_workers(args, program)


def subject(result: Any) -> str:
    """Return what a study measured against what."""
    whose = "" if result.species is None else f" of {result.species}"
    return f"{result.observable}{whose} against {result.parameter}"
