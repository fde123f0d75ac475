"""The mean squared displacement of a run, along paths unwrapped with the recorded box crossings."""

from argparse import ArgumentParser, Namespace

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser, default="all")
    parser.add_argument("--origins", type=int, default=8, help="starting frames to average over (default: 8)")
    arguments.add_outputs(parser, table="displacement against lag", picture="displacement against lag")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        frames = arguments.chosen_frames(source, args, default_all=True)
        result = analysis.mean_squared_displacement(frames, args.origins)
    table = arguments.columns_of(result, "lag msd relative_msd origins")
    verdict = (
        f"at long lags: exponent {result.exponent:.3g} (1 diffusive, 2 ballistic), "
        f"slope / 4 = {result.diffusion:.4g}"
    )
    arguments.deliver(
        args,
        frames,
        values=arguments.columns_of(result, "exponent diffusion") | table,
        lines=[verdict, *arguments.aligned(table)] if len(result.lag) > 1 else arguments.aligned(table),
        table=lambda: table,
        picture=lambda: analysis.plot_displacement(result),
    )
