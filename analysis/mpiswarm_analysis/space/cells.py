"""A periodic cell list whose memory follows the number of particles, however large the box."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiswarm_analysis.space.arrays import FloatArray


class CellList(NamedTuple):
    """Particles sorted into buckets, so that all within `radius` of a point lie in 3 × 3 buckets.

    Row k of `position` is particle `order[k]`. Bucket b holds rows `start[b]` to `start[b + 1]`. The cell
    at (i, j) = floor(position * scale) belongs to bucket (i % nx) * ny + j % ny, so a dilute box folds
    many cells into each bucket. `most` bounds the number of rows in any 3 × 3 buckets.
    """

    position: FloatArray
    order: NDArray[np.int64]
    start: NDArray[np.int64]
    lx: float
    ly: float
    scale_x: float
    scale_y: float
    nx: int
    ny: int
    radius: float
    most: int


def sort_into_cells(position: FloatArray, edges: FloatArray, radius: float) -> CellList:
    """Build the cell list for positions of shape (N, 2) that lie inside the box."""
    n = len(position)
    fitting = [max(1, int(min(side / radius, 2.0**40))) for side in edges]
    budget = 4 * n + 64
    nx = min(fitting[0], max(math.isqrt(budget), budget // fitting[1]))
    ny = min(fitting[1], budget // nx)
    # Folding must be periodic too, so the cells along a side are a multiple of its buckets.
    scale_x, scale_y = float(fitting[0] // nx * nx / edges[0]), float(fitting[1] // ny * ny / edges[1])
    bucket = (position[:, 0] * scale_x).astype(np.int64) % nx * ny
    bucket += (position[:, 1] * scale_y).astype(np.int64) % ny
    counts = np.bincount(bucket, minlength=nx * ny)
    order = np.argsort(bucket).astype(np.int64, copy=False)
    start = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64, copy=False)
    lx, ly = edges.tolist()
    most = min(n, 9 * int(counts.max()))
    return CellList(position[order], order, start, lx, ly, scale_x, scale_y, nx, ny, float(radius), most)
