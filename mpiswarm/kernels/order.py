"""Sums for the order parameters, in integers so that they do not depend on the order of the rows."""

from typing import NamedTuple

from mpiswarm.kernels.cells import index_of, split_kind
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


@kernel
def sum_headings(rows: FloatRows, n: int, kind: int, sums: Longs) -> None:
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
    if 0 <= at < cells.side:
        return index_of(at * cells.per_length, cells.total)
    turns = -1 if at < 0 else 1
    cell = index_of((at - turns * cells.side) * cells.per_length, cells.total)
    return cell if cells.stop - cells.first == cells.total else cell + turns * cells.total


@kernel
def count_in_cells(
    rows: FloatRows, n: int, kind: int, x: OrderCells, y: OrderCells, counts: Indices, strays: LongRows
) -> int:
    """Count a species into cells. List the others' cells in `strays`, and return how many those are.

    A stray's column and row are not yet wrapped into the box. With no `counts`, all are strays.
    """
    found = 0
    for i in range(unsigned(n)):
        if kind != ALL and kind != split_kind(rows[i, 2])[0]:
            continue
        column, row = _cell(rows[i, 0], x), _cell(rows[i, 1], y)
        if len(counts) and x.first <= column < x.stop and y.first <= row < y.stop:
            counts[unsigned((column - x.first) * (y.stop - y.first) + row - y.first)] += 1
        else:
            if found < len(strays):
                strays[found, 0], strays[found, 1] = column, row
            found += 1
    return found
