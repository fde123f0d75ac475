"""Number fluctuations and their exponent (1/2 in a gas, up to 1), of a frame or over several."""

from argparse import ArgumentParser, Namespace

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.io.output import with_error


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument(
        "--fit", nargs=2, type=float, metavar=("LOW", "HIGH"), help="mean counts to fit (default: all)"
    )
    arguments.add_outputs(parser, table="deviation against mean count", picture="them, with the fit")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        frames = arguments.chosen_frames(source, args)
        result = analysis.mean_number_fluctuations(frames, args.fit and tuple(args.fit))
    table = arguments.columns_of(result, "mean deviation windows fitted")
    exponent = with_error(result.exponent, result.exponent_error)
    arguments.deliver(
        args,
        frames,
        values=arguments.columns_of(result, "exponent exponent_error") | table,
        lines=[f"exponent {exponent} (random gas: 0.5)", *arguments.aligned(table)],
        table=lambda: table,
        picture=lambda: analysis.plot_fluctuations(result),
    )
