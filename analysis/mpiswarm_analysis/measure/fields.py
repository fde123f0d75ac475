"""Coarse-grained density, momentum, nematic and temperature fields."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Frame, InputError
from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.io.streams import Speeds, origin_of, speeds_in
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arena import Arena, area_of, laid_out
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import Box, checked_angles, checked_speeds, edges_of

_DEFAULT_POINTS = 2048
_MOST_POINTS = 1 << 26
_ROWS_AT_ONCE = 1 << 18


@brief()
@dataclass(frozen=True, eq=False)
class Fields:
    """Fields on a grid, indexed [ix, iy]; point (ix, iy) lies at (`x[ix]`, `y[iy]`).

    `density` (nx, ny) is ρ. `momentum` (nx, ny, 2) is w = ρ s0 ⟨e⟩, with e = (cos φ, sin φ).
    `nematic` (nx, ny, 2) is ρ ⟨(cos 2φ, sin 2φ)⟩. `temperature` (nx, ny, 2, 2) is the paper's tensor
    T = ⟨e e⟩ - ⟨e⟩⟨e⟩, which is NaN where no particle is near. `origin` is the box's lower left corner.
    """

    x: FloatArray
    y: FloatArray
    density: FloatArray
    momentum: FloatArray
    nematic: FloatArray
    temperature: FloatArray
    box: tuple[float, float]
    origin: tuple[float, float] = (0.0, 0.0)


def coarse_grain(
    position: ArrayLike,
    angle: ArrayLike,
    box: Box,
    l_s: float = 1.0,
    *,
    s0: ArrayLike = 1.0,
    width: float | None = None,
) -> Fields:
    """Turn the particles of one frame into fields of density, momentum, nematic order and temperature.

    `position` (N, 2) and `angle` (N,), in radians, are the particles of one frame. `box` is the periodic
    box's side L, its sides (lx, ly), or an `Arena`. `s0` is the speed of all particles, or of each (N,).

    Each particle is spread as a Gaussian whose standard deviation is the grid spacing. The spacing is the one
    nearest to `width` that divides the box: by default `l_s` / 2, or more where that would need over 2048
    points along a side. Particle number and momentum are conserved to rounding. What spreads past the edge of
    an open arena's box is mirrored back.
    """
    edges = edges_of(box)
    points = laid_out(position, box, 0.0)[0]
    headings = checked_angles(angle, len(points))
    speed = checked_speeds(s0, len(points))
    if width is None:
        width = max(checks.positive("l_s", l_s) / 2, edges.max() / _DEFAULT_POINTS)
    shape = np.maximum(1.0, np.round(edges / checks.positive("width", width)))
    if shape.prod() > _MOST_POINTS:
        raise InputError(f"width {width:g} needs a grid of {shape[0]:g} x {shape[1]:g}; use a larger width")
    nx, ny = int(shape[0]), int(shape[1])
    margin = loops.REACH + 1 if isinstance(box, Arena) else 0
    # Where all have one speed, the momentum follows from the headings' sums.
    alike = not np.ptp(speed)
    sums = np.zeros((nx + 2 * margin, ny + 2 * margin, 5 if alike else 7))
    for first in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        cos, sin = np.cos(headings[rows]), np.sin(headings[rows])
        velocity = [] if alike else [speed[rows] * cos, speed[rows] * sin]
        weight = np.column_stack([np.ones_like(cos), cos, sin, cos**2 - sin**2, 2 * cos * sin, *velocity])
        loops.spread(points[rows] * (shape / edges) - 0.5 + margin, weight, sums)
    if margin:
        sums = _mirrored(_mirrored(sums, margin).swapaxes(0, 1), margin).swapaxes(0, 1)
    sums *= shape.prod() / edges.prod()
    with np.errstate(invalid="ignore"):
        cos, sin, cos2, sin2 = np.moveaxis(sums[..., 1:5] / sums[..., :1], -1, 0)
    mixed = sin2 / 2 - cos * sin
    temperature = np.stack([(1 + cos2) / 2 - cos**2, mixed, mixed, (1 - cos2) / 2 - sin**2], axis=-1)
    return Fields(
        x=(np.arange(nx) + 0.5) * edges[0] / nx,
        y=(np.arange(ny) + 0.5) * edges[1] / ny,
        density=sums[..., 0],
        momentum=speed[0] * sums[..., 1:3] if alike else sums[..., 5:],
        nematic=sums[..., 3:5],
        temperature=temperature.reshape(nx, ny, 2, 2),
        box=box if isinstance(box, Arena) else (float(edges[0]), float(edges[1])),
    )


def frame_fields(frame: Frame, l_s: float, s0: Speeds, width: float | None = None) -> Fields:
    """Coarse-grain a frame of a `Stream`, in the coordinates of the file that it came from."""
    fields = coarse_grain(frame.position, frame.angle, frame.box, l_s, s0=speeds_in(frame, s0), width=width)
    x0, y0 = origin_of(frame)
    return replace(fields, x=fields.x + x0, y=fields.y + y0, origin=(x0, y0))


def field_numbers(fields: Fields, s0: float) -> dict[str, Any]:
    """Return the averages of the fields over the particles, whose mean speed is `s0`.

    The mean and the deviation of the density are over space: in an open arena, over what the arena covers.
    """
    density = covered = fields.density
    if isinstance(fields.box, Arena):
        points = np.stack(np.meshgrid(fields.x, fields.y, indexing="ij"), axis=-1) - fields.origin
        inside = fields.box.contains(points)
        covered = density[inside] if inside.any() else density
    temperature = np.nansum(fields.temperature * density[..., None, None], axis=(0, 1)) / density.sum()
    return {
        "grid": density.shape,
        "mean_density": density.mean() * math.prod(fields.box) / area_of(fields.box),
        "max_density": density.max(),
        "density_deviation": covered.std(),
        "local_polar_order": np.linalg.norm(fields.momentum, axis=-1).sum() / (s0 * density.sum()),
        "local_nematic_order": np.linalg.norm(fields.nematic, axis=-1).sum() / density.sum(),
        "temperature": tuple(map(tuple, temperature.tolist())),
    }


def field_columns(fields: Fields) -> dict[str, FloatArray]:
    """Return a table with one row for each grid point."""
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


def _mirrored(padded: FloatArray, margin: int) -> FloatArray:
    """Fold the margins of the first axis back into the grid."""
    size = len(padded) - 2 * margin
    place = (np.arange(len(padded)) - margin) % (2 * size)
    grid = np.zeros((size, *padded.shape[1:]))
    np.add.at(grid, np.minimum(place, 2 * size - 1 - place), padded)
    return grid
