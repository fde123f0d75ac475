"""The direction, profile and speed of bands, in a frame or followed through several."""

from argparse import ArgumentParser, Namespace

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.io.output import with_error


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument("--bins", type=int, default=40, help="bins in one wavelength (default: 40)")
    arguments.add_outputs(parser, table="the profile", picture="the profile")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        frames = arguments.chosen_frames(source, args)
        bands = analysis.track_bands(frames, source.l_s, s0=source.s0, bins=args.bins)
    table = arguments.columns_of(bands, "distance density velocity")
    numbers = "found mode wavelength direction contrast share speed speed_error"
    arguments.deliver(
        args,
        frames,
        values=arguments.columns_of(bands, numbers) | table,
        lines=[
            "bands:" if bands.found else "no bands; the strongest density wave is:",
            f"  mode {bands.mode}, wavelength {bands.wavelength:.4g}, normal at {bands.direction:.3f} rad",
            f"  contrast {bands.contrast:.3f}; {bands.share:.0%} of the long-wave density variance",
            f"  speed {with_error(bands.speed, bands.speed_error)} (particles: {source.s0:g})",
        ],
        table=lambda: table,
        picture=lambda: analysis.plot_bands(bands),
    )
