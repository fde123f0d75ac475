"""The arrays and constants that kernels share.

Kernels call the direction in which slabs follow each other x, and the other y. Rows 0 .. n are a rank's own
particles. Up to the next multiple of `LANES` follow idle rows, and then copies and ghosts.
"""

from typing import NamedTuple

from mpiswarm.kernels.compiling import FloatRows, Floats, Indices, IntRows, Longs

BLOCK = 512
"""Particles whose forces are summed, and which are then moved, while they are in the nearest cache."""

POSITION, HEADING = 0, 2
"""Where (x, y) and (cos, sin) begin in a row."""


class State(NamedTuple):
    """`rows` (capacity, 4) holds x, y, cos, sin; `image` is (capacity, 2); `angle` and `ids` (capacity,)."""

    rows: FloatRows
    angle: Floats
    image: IntRows
    ids: Indices


class Pairs(NamedTuple):
    """Each pair once, under its lower row, in packs of `LANES` particles with about as many partners.

    Pack p holds the particles owners[p LANES : (p + 1) LANES], all from one block. Their partners are
    partners[starts[p] : starts[p + 1]], `LANES` at a time; a particle with none left is paired with itself.
    Owners and partners are stored as 4 times their row.
    """

    owners: Indices
    starts: Longs
    partners: Indices


class Grid(NamedTuple):
    """A slab [low, high) of the box (lx, ly), cut into columns at least `reach` wide, and those into bins.

    Columns are stored in the order 1, 2, .., 0, so that the two that need other ranks' ghosts come last.
    """

    low: float
    high: float
    lx: float
    ly: float
    reach: float
    columns: int
    bins: int
    ghost_bins: int
