"""The structure factor S(k) and the leading wavelength, of a frame or averaged over several."""

import math
from argparse import ArgumentParser, Namespace

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument("--k-max", type=float, metavar="K", help="largest wavenumber (default: 2 pi / l_s)")
    arguments.add_outputs(parser, table="S(k)", picture="S(k)")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        frames = arguments.chosen_frames(source, args)
        result = analysis.mean_structure_factor(frames, source.l_s, args.k_max)
    table = {"k": result.k, "structure_factor": result.value, "modes": result.modes}
    verdict = "no wavelength rises above the noise of a random gas"
    if math.isfinite(result.leading_wavelength):
        kx, ky = result.leading_mode
        verdict = (
            f"leading wavelength {result.leading_wavelength:.4g}; strongest mode k = ({kx:.4g}, {ky:.4g})"
        )
    arguments.deliver(
        args,
        frames,
        values=arguments.columns_of(result, "leading_wavelength leading_mode") | table,
        lines=[verdict, *arguments.aligned(table)],
        table=lambda: table,
        picture=lambda: analysis.plot_structure_factor(result),
    )
