"""Number fluctuations and their exponent (1/2 in a gas, up to 1), of a frame or over several."""

from argparse import ArgumentParser, Namespace
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments, measuring
from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "deviation against mean count", "them, with the fit")
    parser.add_argument(
        "--fit", nargs=2, type=float, metavar=("LOW", "HIGH"), help="mean counts to fit (default: all)"
    )


def run(args: Namespace) -> int:
    return measuring.measure("fluctuations", args, _lines, _picture, fit=args.fit and tuple(args.fit))


def _picture(found: Findings) -> Any:
    return analysis.plot_fluctuations(found.results["found"])


def _lines(found: Findings, source: Source) -> list[str]:
    exponent = with_error(found.values["exponent"], found.values["exponent_error"])
    return [f"exponent {exponent} (random gas: 0.5)", *arguments.aligned(found.table())]
