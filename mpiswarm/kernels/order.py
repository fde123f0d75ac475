"""Sums for the order parameters, in integers so that they do not depend on the order of the rows."""

from typing import NamedTuple

from mpiswarm.kernels.cells import index_of
from mpiswarm.kernels.compiling import FloatRows, Indices, Longs, kernel, unsigned
from mpiswarm.kernels.elementary import log
from mpiswarm.kernels.layout import HEADING
from mpiswarm.kernels.simd import (
    LANES,
    as_ints,
    as_reals,
    lane_numbers,
    load,
    load_rows,
    spread,
    unpack,
    where,
)

LIMB = 25
"""A sum is kept in two limbs of this many bits, which leaves room for 2^32 terms."""

_ROUNDER, _COARSE_ROUNDER = 1.5 * 2.0 ** (52 - 2 * LIMB), 1.5 * 2.0 ** (52 - LIMB)


class OrderCells(NamedTuple):
    """The cells of Ψ: `columns` × `height` in all, of which the columns [first, stop) are counted here."""

    columns: int
    height: int
    first: int
    stop: int
    lx: float
    ly: float
    columns_per_length: float
    height_per_length: float


@kernel
def sum_headings(rows: FloatRows, n: int, sums: Longs) -> None:
    """Set sums[:8] to the high and low limbs of Σ cos φ, Σ sin φ, Σ cos 2φ and Σ sin 2φ."""
    for k in range(8):
        sums[k] = 0
    zero = as_ints(spread(_ROUNDER))
    for start in range(0, n, 1024):
        a = b = c = d = spread(0)
        for i in range(start, min(start + 1024, n), LANES):
            cos, sin = load_rows(rows, i, HEADING)
            own = lane_numbers() < n - i
            a = a + where(own, as_ints(cos + _ROUNDER) - zero, 0)
            b = b + where(own, as_ints(sin + _ROUNDER) - zero, 0)
            c = c + where(own, as_ints(cos * cos - sin * sin + _ROUNDER) - zero, 0)
            d = d + where(own, as_ints(cos * sin * 2.0 + _ROUNDER) - zero, 0)
        for k, lanes in enumerate((unpack(a), unpack(b), unpack(c), unpack(d))):
            for part in lanes:
                sums[2 * k] += part >> LIMB
                sums[2 * k + 1] += part & (1 << LIMB) - 1


@kernel
def count_in_cells(rows: FloatRows, n: int, cells: OrderCells, counts: Indices, strays: Longs) -> int:
    """Count the rows into cells. List the cells of the others in `strays`, and return how many those are.

    A stray's cell is column * height + row, with the column not yet wrapped into the box.
    """
    found = 0
    for i in range(unsigned(n)):
        x, y, turns = rows[i, 0], rows[i, 1], 0
        if not 0 <= x < cells.lx:
            turns = -1 if x < 0 else 1
            x -= turns * cells.lx
        if not 0 <= y < cells.ly:
            y += cells.ly if y < 0 else -cells.ly
        column = index_of(x * cells.columns_per_length, cells.columns) + turns * cells.columns
        row = index_of(y * cells.height_per_length, cells.height)
        if cells.first <= column < cells.stop:
            counts[unsigned((column - cells.first) * cells.height + row)] += 1
        else:
            strays[found] = column * cells.height + row
            found += 1
    return found


@kernel
def add_strays(strays: Longs, total: int, first: int, counts: Indices) -> None:
    """Count strays into the cells that begin at `first`, out of the box's `total`."""
    for k in range(len(strays)):
        counts[unsigned(strays[k] % total - first)] += 1


@kernel
def sum_crowding(counts: Indices, sums: Longs) -> None:
    """Set sums[:2] to the limbs of Σ k ln k over the occupancies k, a multiple of `LANES` of them."""
    high = low = spread(0)
    for start in range(0, len(counts), LANES):
        k = load(counts, start)
        ln_k = log(as_reals(where(k > 0, k, 1) + as_ints(spread(2.0**52))) - 2.0**52)
        rest = ln_k - ((ln_k + _COARSE_ROUNDER) - _COARSE_ROUNDER)
        high = high + k * (as_ints(ln_k + _COARSE_ROUNDER) - as_ints(spread(_COARSE_ROUNDER)))
        low = low + k * (as_ints(rest + _ROUNDER) - as_ints(spread(_ROUNDER)))
    sums[0] = sums[1] = 0
    for lane in range(LANES):
        sums[0] += unpack(high)[lane]
        sums[1] += unpack(low)[lane]
