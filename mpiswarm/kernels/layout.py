"""The arrays and constants that kernels share.

Kernels call the box's longer side x, and the other y. Rows 0 .. n are a rank's own particles. Up to the next
multiple of `PACK` follow idle rows, and then ghosts: copies of other ranks' particles, or of its own across a
periodic edge.
"""

from typing import NamedTuple

from mpiswarm.kernels.compiling import FloatRows, Floats, Indices, IntRows, Longs, Singles

PACK = 8
"""Particles whose pairs are worked on side by side, one to a vector lane."""

BLOCK = 512
"""Particles whose torques are summed, and which are then moved, while they are in the nearest cache."""

LAG = 4
"""The vectors of pairs by which additions to the sums follow behind the arithmetic. A power of two."""

DOUBLE_BITS, SINGLE_BITS = 50, 30
"""A torque of up to so many bits of quanta is rounded to an integer in one instruction."""

KIND_SHIFT, KIND_MASK, KIND_ZERO = 58, 0b11111, 0b01111
"""Where a particle's species is kept: flipped into the first five bits of its cosine's exponent.

No float64 angle has a cosine below 1e-17, so those bits are otherwise `KIND_ZERO`, and the cosine can be
restored exactly. The species then costs no memory, no message and no load of its own.
"""

ROUTE = 13
"""The words that describe one leg of the ghosts' way: their first row and number, the first source and the
number sent, and the number of links. Two links follow: a rank, the angles for it, a rank, the angles from it.
"""

MPI_WORDS = (
    *("MPI_Isend", "MPI_Irecv", "MPI_Iprobe", "MPI_Get_count", "MPI_Test", "MPI_Allreduce", "MPI_Iallreduce"),
    *("sched_yield", "clock_gettime", "clock", "comm", "double", "max", "tag", "patience", "error", "waited"),
)
"""After `patience` fruitless tests a rank offers its core to others. `waited` adds up nanoseconds."""


class State(NamedTuple):
    """`rows` (capacity, 4) holds x, y, cos, sin; `image` is (capacity, 2); `angle` and `ids` (capacity,)."""

    rows: FloatRows
    angle: Floats
    image: IntRows
    ids: Indices


class Pairs(NamedTuple):
    """Each pair once, under its lower row, in packs of particles with about as many partners.

    Pack p holds the particles owners[p PACK : (p + 1) PACK], all from one block. Their partners are
    partners[starts[p] : starts[p + 1]], `lanes` at a time; a particle with none left is paired with itself.
    With 4 lanes, all partners of a pack's first half come before those of its second.
    Owners and partners are stored as 4 times their row, which an address scales for free.
    """

    owners: Indices
    starts: Longs
    partners: Indices
    lanes: int


class Grid(NamedTuple):
    """A tile [low, high) × [bottom, top) of the box, in columns at least `reach` wide, cut into bins.

    Columns are stored in the order 1, 2, .., 0, so that the two that need a slab's ghosts come last.
    """

    low: float
    high: float
    bottom: float
    top: float
    lx: float
    ly: float
    reach: float
    columns: int
    bins: int
    ghost_bins: int


class Scene(NamedTuple):
    """All that a step works on."""

    n: int
    sorted_at: int  # The step at which the list was made.
    interior: int  # The rows before this need no other rank's ghosts.
    lead: int  # About how many rows on the next column starts; 0 where all rows fit into the cache.
    rows: Floats
    singles: Singles  # The rows in float32, if the pairs are.
    angle: Floats
    ids: Indices
    owners: Indices
    starts: Longs
    partners: Indices
    sums: Longs  # For each row, its torques in quanta, and their numbers if they are normalised.
    results: Floats  # Where a formula's values for some rows go.
    notes: Indices  # Room for one block's rare pairs, as are the next two.
    rare_owners: Indices
    rare_partners: Indices
    normals: Singles  # One block's. They come in fours, and each row's other three wait in the next arrays.
    second: Singles
    third: Singles
    fourth: Singles
    noisy: int
    key: int
    values: Floats  # The parameters, as `Form.slots` lays them out: one row, or one for each step.
    single_values: Singles
    values_step: int  # The step of their first row.
    values_width: int  # The length of a row, or 0 if they do not change.
    knots: Floats  # The tables of curves.
    buckets: int
    layers: int
    routes: Longs  # Two of `ROUTE`.
    sources: Indices  # The rows of which ghosts are copies.
    outbox: Floats
    mpi: Longs  # The `MPI_WORDS`.
    requests: Longs
    fault: Floats  # See `mpiswarm.kernels.faults`.
