"""Coarse-grained density, momentum, nematic and temperature fields."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import Box, checked_angles, checked_positions, edges_of

_DEFAULT_POINTS = 2048
_MOST_POINTS = 1 << 26
_ROWS_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class Fields:
    """Fields on a periodic grid, indexed [ix, iy]; point (ix, iy) lies at (`x[ix]`, `y[iy]`).

    `density` (nx, ny) is ρ. `momentum` (nx, ny, 2) is w = ρ s0 ⟨e⟩, with e = (cos φ, sin φ).
    `nematic` (nx, ny, 2) is ρ ⟨(cos 2φ, sin 2φ)⟩. `temperature` (nx, ny, 2, 2) is the paper's tensor
    T = ⟨e e⟩ - ⟨e⟩⟨e⟩, which is NaN where no particle is near.
    """

    x: FloatArray
    y: FloatArray
    density: FloatArray
    momentum: FloatArray
    nematic: FloatArray
    temperature: FloatArray
    box: tuple[float, float]


def coarse_grain(
    position: ArrayLike,
    angle: ArrayLike,
    box: Box,
    l_s: float = 1.0,
    *,
    s0: float = 1.0,
    width: float | None = None,
) -> Fields:
    """Spread each particle as a Gaussian whose standard deviation is the grid spacing.

    The spacing is the one nearest to `width` that divides the box: by default l_s / 2, or more where that
    would need over 2048 points along a side. Particle number and momentum are conserved to rounding.
    """
    edges = edges_of(box)
    points = checked_positions(position, edges)
    headings = checked_angles(angle, len(points))
    if width is None:
        width = max(checks.positive("l_s", l_s) / 2, edges.max() / _DEFAULT_POINTS)
    shape = np.maximum(1.0, np.round(edges / checks.positive("width", width)))
    if shape.prod() > _MOST_POINTS:
        raise InputError(f"width {width:g} needs a grid of {shape[0]:g} x {shape[1]:g}; use a larger width")
    nx, ny = int(shape[0]), int(shape[1])
    sums = np.zeros((nx, ny, 5))
    for first in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        cos, sin = np.cos(headings[rows]), np.sin(headings[rows])
        weight = np.column_stack([np.ones_like(cos), cos, sin, cos**2 - sin**2, 2 * cos * sin])
        loops.spread(points[rows] * (shape / edges) - 0.5, weight, sums)
    sums *= shape.prod() / edges.prod()
    with np.errstate(invalid="ignore"):
        cos, sin, cos2, sin2 = np.moveaxis(sums[..., 1:] / sums[..., :1], -1, 0)
    mixed = sin2 / 2 - cos * sin
    temperature = np.stack([(1 + cos2) / 2 - cos**2, mixed, mixed, (1 - cos2) / 2 - sin**2], axis=-1)
    return Fields(
        x=(np.arange(nx) + 0.5) * edges[0] / nx,
        y=(np.arange(ny) + 0.5) * edges[1] / ny,
        density=sums[..., 0],
        momentum=checks.positive("s0", s0) * sums[..., 1:3],
        nematic=sums[..., 3:],
        temperature=temperature.reshape(nx, ny, 2, 2),
        box=(float(edges[0]), float(edges[1])),
    )
