"""Coarse-grain one frame into density, momentum, nematic and temperature fields."""

from argparse import ArgumentParser, Namespace
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import measuring
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings

_NUMBERS = "mean_density max_density density_deviation local_polar_order local_nematic_order"


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "one row per grid point", "the four fields")
    parser.add_argument("--width", type=float, help="grid spacing and Gaussian width (default: l_s / 2)")


def run(args: Namespace) -> int:
    return measuring.measure("fields", args, _lines, _picture, width=args.width)


def _lines(found: Findings, source: Source) -> list[str]:
    values = found.values
    (xx, xy), (_, yy) = values["temperature"]
    return [
        f"{'grid':<21}{values['grid'][0]} x {values['grid'][1]}",
        *(f"{name.replace('_', ' '):<21}{values[name]:.4g}" for name in _NUMBERS.split()),
        f"{'temperature':<21}xx {xx:.4f}, xy {xy:.4f}, yy {yy:.4f}",
    ]


def _picture(found: Findings) -> Any:
    from mpiswarm_analysis.plots.maps import FIELDS
    from mpiswarm_analysis.plots.style import new_figure

    panels = new_figure(2, 2, size=(10, 8))[1]
    for name, ax in zip(FIELDS, panels, strict=True):
        analysis.plot_field(found.results["found"], name, ax)
    return panels[0]
