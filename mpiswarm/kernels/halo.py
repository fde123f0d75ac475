"""Copies of the particles near a slab's edges: for the two neighbours, and for the periodic direction."""

from typing import NamedTuple

from mpiswarm.kernels.cells import index_of
from mpiswarm.kernels.compiling import FloatRows, Indices, inline, kernel, unsigned
from mpiswarm.kernels.layout import Grid


class Copies(NamedTuple):
    """Copy k is row `sources[k]`, moved by `shifts[k]`, which is exact on the lattice of positions."""

    sources: Indices
    shifts: FloatRows


@inline
def copy_rows(rows: FloatRows, first: int, copies: Copies) -> None:
    """Bring the copies, which stand in the rows from `first` on, up to date."""
    for k in range(unsigned(len(copies.sources))):
        i, to = copies.sources[k], unsigned(first) + k
        x, y = rows[i, 0] + copies.shifts[k, 0], rows[i, 1] + copies.shifts[k, 1]
        cos, sin = rows[i, 2], rows[i, 3]
        rows[to, 0], rows[to, 1], rows[to, 2], rows[to, 3] = x, y, cos, sin


@kernel
def make_copies(rows: FloatRows, first: int, copies: Copies) -> None:
    """Write the copies for the first time."""
    copy_rows(rows, first, copies)


@inline
def _note(copies: Copies, count: int, i: int, shift_x: float, shift_y: float) -> int:
    if count < len(copies.sources):
        copies.sources[count], copies.shifts[count, 0], copies.shifts[count, 1] = i, shift_x, shift_y
    return count + 1


@inline
def _note_with_images(copies: Copies, count: int, i: int, y: float, shift_x: float, grid: Grid) -> int:
    count = _note(copies, count, i, shift_x, 0.0)
    if y < grid.reach:
        count = _note(copies, count, i, shift_x, grid.ly)
    if y >= grid.ly - grid.reach:
        count = _note(copies, count, i, shift_x, -grid.ly)
    return count


@kernel
def choose_copies(rows: FloatRows, grid: Grid, ends: Indices, copies: Copies) -> tuple[int, int, int]:
    """List the copies for the left neighbour, for the right one, and for this slab; return where each ends.

    If they do not fit into `copies`, they are only counted.
    """
    count, bins = 0, grid.bins
    first, last = (grid.columns - 1) * bins, max(grid.columns - 2, 0) * bins
    for i in range(ends[first], ends[first + bins]):
        if rows[i, 0] < grid.low + grid.reach:
            count = _note_with_images(copies, count, i, rows[i, 1], grid.lx if grid.low == 0 else 0.0, grid)
    to_left = count
    for i in range(ends[last], ends[last + bins]):
        if rows[i, 0] >= grid.high - grid.reach:
            shift = -grid.lx if grid.high == grid.lx else 0.0
            count = _note_with_images(copies, count, i, rows[i, 1], shift, grid)
    to_right = count
    bottom = index_of(grid.reach * (bins / grid.ly), bins)
    top = index_of((grid.ly - grid.reach) * (bins / grid.ly), bins)
    for column in range(0, grid.columns * bins, bins):
        for i in range(ends[column], ends[column + bottom + 1]):
            if rows[i, 1] < grid.reach:
                count = _note(copies, count, i, 0.0, grid.ly)
        for i in range(ends[column + top], ends[column + bins]):
            if rows[i, 1] >= grid.ly - grid.reach:
                count = _note(copies, count, i, 0.0, -grid.ly)
    return to_left, to_right, count
