"""The pair correlation g(r) and the polar and nematic correlations, of a frame or averaged over several."""

from argparse import ArgumentParser, Namespace
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments, measuring
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "the correlations", "the correlations")
    parser.add_argument("--r-max", type=float, metavar="R", help="largest distance (default: 5 l_s)")
    parser.add_argument("--bins", type=int, default=100, help="number of bins (default: 100)")


def run(args: Namespace) -> int:
    return measuring.measure("correlations", args, _lines, _picture, r_max=args.r_max, bins=args.bins)


def _picture(found: Findings) -> Any:
    return analysis.plot_correlations(found.results["found"])


def _lines(found: Findings, source: Source) -> list[str]:
    return arguments.curve_lines(found.table())
