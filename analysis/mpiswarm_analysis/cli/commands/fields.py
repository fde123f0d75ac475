"""Coarse-grain one frame into density, momentum, nematic and temperature fields."""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.measure.fields import Fields


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument("--width", type=float, help="grid spacing and Gaussian width (default: l_s / 2)")
    arguments.add_outputs(parser, table="one row per grid point", picture="the four fields")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        frames = arguments.single_frame(source, args)
        frame = frames[0]
    fields = analysis.coarse_grain(
        frame.position, frame.angle, frame.box, source.l_s, s0=source.s0, width=args.width
    )
    density = fields.density
    # Averages over particles, that is, weighted by density.
    temperature = np.nansum(fields.temperature * density[..., None, None], axis=(0, 1)) / density.sum()
    (xx, xy), (_, yy) = temperature
    numbers = {
        "mean_density": density.mean(),
        "max_density": density.max(),
        "density_deviation": density.std(),
        "local_polar_order": np.linalg.norm(fields.momentum, axis=-1).sum() / (source.s0 * density.sum()),
        "local_nematic_order": np.linalg.norm(fields.nematic, axis=-1).sum() / density.sum(),
    }
    arguments.deliver(
        args,
        frames,
        values={"grid": density.shape, **numbers, "temperature": temperature},
        lines=[
            f"{'grid':<21}{density.shape[0]} x {density.shape[1]}",
            *(f"{name.replace('_', ' '):<21}{value:.4g}" for name, value in numbers.items()),
            f"{'temperature':<21}xx {xx:.4f}, xy {xy:.4f}, yy {yy:.4f}",
        ],
        table=lambda: _table(fields),
        picture=lambda: _picture(fields),
    )


def _table(fields: Fields) -> dict[str, Any]:
    x, y = np.meshgrid(fields.x, fields.y, indexing="ij")
    grids = {
        "x": x,
        "y": y,
        "density": fields.density,
        "momentum_x": fields.momentum[..., 0],
        "momentum_y": fields.momentum[..., 1],
        "nematic_cos": fields.nematic[..., 0],
        "nematic_sin": fields.nematic[..., 1],
        "temperature_xx": fields.temperature[..., 0, 0],
        "temperature_xy": fields.temperature[..., 0, 1],
        "temperature_yy": fields.temperature[..., 1, 1],
    }
    return {name: grid.ravel() for name, grid in grids.items()}


def _picture(fields: Fields) -> Any:
    from mpiswarm_analysis.plots.maps import FIELDS
    from mpiswarm_analysis.plots.style import new_figure

    panels = new_figure(2, 2, size=(10, 8))[1]
    for name, ax in zip(FIELDS, panels, strict=True):
        analysis.plot_field(fields, name, ax)
    return panels[0]
