"""The structure factor S(k) and the leading wavelength, of a frame or averaged over several."""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments, measuring
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "S(k)", "S(k)")
    parser.add_argument("--k-max", type=float, metavar="K", help="largest wavenumber (default: 2 pi / l_s)")


def run(args: Namespace) -> int:
    return measuring.measure("structure", args, _lines, _picture, k_max=args.k_max)


def _picture(found: Findings) -> Any:
    return analysis.plot_structure_factor(found.results["found"])


def _lines(found: Findings, source: Source) -> list[str]:
    result = found.results["found"]
    verdict = "the highest shell does not rise above the noise of a random gas"
    if math.isfinite(result.leading_wavelength):
        kx, ky = result.leading_mode
        verdict = (
            f"leading wavelength {result.leading_wavelength:.4g}, or {result.refined_wavelength:.4g} from "
            f"the modes of that shell; strongest mode k = ({kx:.4g}, {ky:.4g})"
        )
    return [verdict, *arguments.curve_lines(found.table())]
