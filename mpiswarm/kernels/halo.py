"""Copies of the particles near a tile's edges, for its neighbours or, across a periodic edge, for itself."""

from typing import NamedTuple

from mpiswarm.kernels.cells import index_of
from mpiswarm.kernels.compiling import FloatRows, Indices, inline, piece
from mpiswarm.kernels.layout import Grid


class Copies(NamedTuple):
    """`rows[k]` is row `sources[k]`, perhaps moved by a side of the box, which is exact on the lattice."""

    sources: Indices
    rows: FloatRows


@inline
def _copy_near(
    rows: FloatRows, start: int, stop: int, axis: int, upper: bool, grid: Grid, copies: Copies, count: int
) -> int:
    """Copy those of the rows [start, stop) that are within reach of one edge, and return the new count."""
    low, high, side = (grid.bottom, grid.top, grid.ly) if axis else (grid.low, grid.high, grid.lx)
    shift = (-side if high == side else 0.0) if upper else (side if low == 0 else 0.0)
    for i in range(start, stop):
        if rows[i, axis] >= high - grid.reach if upper else rows[i, axis] < low + grid.reach:
            if count < len(copies.sources):
                copies.sources[count] = i
                for column in range(4):
                    copies.rows[count, column] = rows[i, column]
                copies.rows[count, axis] += shift
            count += 1
    return count


@piece
def copy_along_y(rows: FloatRows, grid: Grid, ends: Indices, copies: Copies) -> tuple[int, int]:
    """Copy the rows near the bottom, then those near the top, and return where each group ends.

    If they do not fit into `copies`, they are only counted.
    """
    bins, per_length = grid.bins, grid.bins / (grid.top - grid.bottom)
    count = lower = 0
    for upper in (False, True):
        lower = count
        first = index_of(bins - grid.reach * per_length - 1e-3, bins) if upper else 0
        stop = bins if upper else index_of(grid.reach * per_length + 1e-3, bins) + 1
        for column in range(0, grid.columns * bins, bins):
            count = _copy_near(rows, ends[column + first], ends[column + stop], 1, upper, grid, copies, count)
    return lower, count


@piece
def copy_along_x(
    rows: FloatRows, grid: Grid, ends: Indices, copies: Copies, first_ghost: int, ghosts: int, count: int
) -> tuple[int, int]:
    """Add to `count` copies those for the left and for the right, also of the ghosts that came along y."""
    lower = 0
    for upper in (False, True):
        lower = count
        column = (max(grid.columns - 2, 0) if upper else grid.columns - 1) * grid.bins
        count = _copy_near(rows, ends[column], ends[column + grid.bins], 0, upper, grid, copies, count)
        count = _copy_near(rows, first_ghost, first_ghost + ghosts, 0, upper, grid, copies, count)
    return lower, count
