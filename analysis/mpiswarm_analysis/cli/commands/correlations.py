"""The pair correlation g(r) and the polar and nematic correlations, of a frame or averaged over several."""

from argparse import ArgumentParser, Namespace

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument("--r-max", type=float, metavar="R", help="largest distance (default: 5 l_s)")
    parser.add_argument("--bins", type=int, default=100, help="number of bins (default: 100)")
    arguments.add_outputs(parser, table="the correlations", picture="the correlations")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        frames = arguments.chosen_frames(source, args)
        result = analysis.mean_pair_correlations(frames, source.l_s, args.r_max, args.bins)
    table = arguments.columns_of(result, "r pair polar nematic") | {"pairs": result.pairs.astype(int)}
    arguments.deliver(
        args,
        frames,
        values=table,
        lines=arguments.aligned(table),
        table=lambda: table,
        picture=lambda: analysis.plot_correlations(result),
    )
