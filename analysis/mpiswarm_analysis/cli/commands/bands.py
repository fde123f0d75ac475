"""The direction, profile and speed of bands, in a frame or followed through several."""

from argparse import ArgumentParser, Namespace
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import measuring
from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "the profile", "the profile")
    parser.add_argument("--bins", type=int, default=40, help="bins in one wavelength (default: 40)")


def run(args: Namespace) -> int:
    return measuring.measure("bands", args, _lines, _picture, bins=args.bins)


def _picture(found: Findings) -> Any:
    return analysis.plot_bands(found.results["found"])


def _lines(found: Findings, source: Source) -> list[str]:
    bands = found.results["found"]
    return [
        "bands:" if bands.found else "no bands; the strongest density wave is:",
        f"  mode {bands.mode}, wavelength {bands.wavelength:.4g}, normal at {bands.direction:.3f} rad",
        f"  contrast {bands.contrast:.3f}; {bands.share:.0%} of the long-wave density variance",
        f"  speed {with_error(bands.speed, bands.speed_error)} (particles: {source.s0:g})",
    ]
