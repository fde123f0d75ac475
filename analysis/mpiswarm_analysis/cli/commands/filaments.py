"""Find nematic filaments in a frame. With --from, --to or --every, follow them over time as well."""

from argparse import ArgumentParser, Namespace
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments, measuring
from mpiswarm_analysis.cli.commands.filament_options import add_thresholds, chosen_criteria
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings

_LISTED = 20


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "the filaments, or the series", "the filaments, or the series")
    add_thresholds(parser)
    parser.add_argument("--members", action="store_true", help="list each filament's particles in the JSON")


def run(args: Namespace) -> int:
    criteria = chosen_criteria(args)
    return measuring.measure("filaments", args, _lines, _picture, criteria=criteria, members=args.members)


def _picture(found: Findings) -> Any:
    if "series" in found.results:
        return analysis.plot_filament_series(found.results["series"])
    return analysis.plot_filaments(found.results["frame"], found.results["found"])


def _lines(found: Findings, source: Source) -> list[str]:
    last, lines = found.results["found"], arguments.series_lines(found.values)
    if not last.filaments:
        return [*lines, "no filaments"]
    head = (
        f"{len(last.filaments)} filament(s) hold {last.fraction:.1%} of the particles; "
        f"{len(last.junctions)} junction(s)"
    )
    return [*lines, head, *arguments.aligned(found.results["listed"], most=_LISTED)]
