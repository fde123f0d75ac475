"""Sums for the order parameters, in integers so that they do not depend on the order of the rows."""

from typing import NamedTuple

from mpiswarm.kernels.cells import split_kind
from mpiswarm.kernels.compiling import FloatRows, Indices, LongRows, Longs, inline, kernel, unsigned

LIMB = 25
"""A sum is kept in two limbs of this many bits, which leaves room for 2^32 terms."""

ALL = -1
"""In place of a species' number."""

_ONE = 2.0 ** (2 * LIMB)


class OrderCells(NamedTuple):
    """The cells of Ψ along one side of the box: `total` in all, of which [first, stop) are counted here."""

    total: int
    first: int
    stop: int
    side: float
    per_length: float


class Census(NamedTuple):
    """The cells of one tile, and room to count in.

    `counts` has one entry for each cell; or none, in a dilute tile. `crowding[k]` is k ln k in fixed point.
    """

    x: OrderCells
    y: OrderCells
    counts: Indices
    crowding: Longs
    sums: Longs


@inline
def _sum_headings(rows: FloatRows, n: int, kind: int, sums: Longs) -> None:
    """Set sums[:8] to the high and low limbs of Σ cos φ, Σ sin φ, Σ cos 2φ and Σ sin 2φ over one species."""
    for k in range(8):
        sums[k] = 0
    for start in range(0, n, 1024):
        a = b = c = d = 0
        for i in range(unsigned(start), unsigned(min(start + 1024, n))):
            (own, cos), sin = split_kind(rows[i, 2]), rows[i, 3]
            one = _ONE if kind in (ALL, own) else 0.0
            a, b = a + int(cos * one), b + int(sin * one)
            c, d = c + int((cos * cos - sin * sin) * one), d + int(cos * sin * 2.0 * one)
        for k, part in enumerate((a, b, c, d)):
            sums[2 * k] += part >> LIMB
            sums[2 * k + 1] += part & (1 << LIMB) - 1


@inline
def _cell(at: float, cells: OrderCells) -> int:
    """Return a cell's place among those that are counted here; or, outside them, a very large number."""
    inside = (at >= 0) & (at < cells.side)
    return unsigned(min(int(at * cells.per_length), cells.total - 1) - cells.first if inside else -1)


@kernel
def take_census(rows: FloatRows, n: int, routes: LongRows, kind: int, census: Census, homes: Longs) -> int:
    """Set the sums of a species' headings, and in sums[8:] the limbs of Σ k ln k over the cells' counts k.

    Of each particle, one image lies in the box, and the tile of its cell has that as its own row or a ghost.
    Returns how many cells are too full for the table; only those keep their counts. Without `counts`, it
    lists each particle's cell in `homes` instead, and returns their number.
    """
    x, y, counts, sums = census.x, census.y, census.counts, census.sums
    _sum_headings(rows, n, kind, sums)
    for cell in range(unsigned(len(counts))):
        counts[cell] = 0
    width, height, found = unsigned(x.stop - x.first), unsigned(y.stop - y.first), 0
    for first, count in ((0, n), (routes[0, 0], routes[0, 1]), (routes[1, 0], routes[1, 1])):
        for i in range(unsigned(first), unsigned(first + count)):
            column, row = _cell(rows[i, 0], x), _cell(rows[i, 1], y)
            if (column < width) & (row < height) and (kind == ALL or kind == split_kind(rows[i, 2])[0]):
                if len(counts):
                    counts[column * height + row] += 1
                else:
                    homes[found] = column * height + row
                    found += 1
    high = low = 0
    for cell in range(unsigned(len(counts))):
        if counts[cell] < len(census.crowding):
            term, counts[cell] = census.crowding[counts[cell]], 0
            high, low = high + (term >> LIMB), low + (term & (1 << LIMB) - 1)
        else:
            found += 1
    sums[8], sums[9] = high, low
    return found
