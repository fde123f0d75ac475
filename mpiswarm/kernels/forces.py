"""Summing the pair forces exactly.

The terms are integers, so their sum does not depend on their order, and so not on the pair list or the number
of ranks.
"""

from typing import NamedTuple

from mpiswarm.kernels.compiling import FloatRows, Indices, LongRows, inline, unsigned
from mpiswarm.kernels.law import (
    NEXT_TO_NOTHING,
    Law,
    in_quanta,
    is_repulsive,
    is_selective,
    repulsive,
    selective,
)
from mpiswarm.kernels.layout import BLOCK, Pairs
from mpiswarm.kernels.simd import (
    LANES,
    Reals,
    add_rows,
    append_where,
    count_where,
    fma,
    gather_rows,
    load,
    load_indices,
    load_quadrupled,
    load_rows,
    reals,
    spread,
    store,
    store_rows,
    unpack,
    where,
)

Case = tuple[bool, bool, bool]
"""Whether there is a repulsive core, whether mu_a or mu_m is a curve, and whether the law is normalised."""

_PACKS = BLOCK // LANES


class Sums(NamedTuple):
    """The selective and the repulsive force on each row, (capacity, 2), and the numbers of their terms.

    Unless the law is normalised, the two forces are one array and the numbers are not kept. `close` and
    `close_owners` have room for the pairs of a block that turn out to lie within l_c.
    """

    outer: LongRows
    inner: LongRows
    outer_count: Indices
    inner_count: Indices
    close: Indices
    close_owners: Indices


@inline
def add_selective(
    rows: FloatRows, sums: Sums, pairs: Pairs, pack: int, close: int, law: Law, case: Case
) -> int:
    """Add a pack's selective forces. Note its pairs within l_c after the `close` so far; return their number.

    A force is added while the next is being computed, which keeps the processor busy. A close pair is noted
    as BLOCK × (its vector of partners, counted from the block's first) + (its owner's place in the block).
    """
    cored, curved, normalize = case
    at, stop = pairs.starts[pack], pairs.starts[pack + 1]
    if at == stop:
        return close
    note = (at - pairs.starts[pack // _PACKS * _PACKS]) * _PACKS + pack % _PACKS * LANES
    i = load_indices(pairs.owners, pack * LANES)
    own = gather_rows(rows, i)
    sum_x = sum_y = count = spread(0)
    upcoming = selective(own, gather_rows(rows, load_quadrupled(pairs.partners, at)), law, curved)
    while at < stop:
        g_over_r, dx, dy, r_squared = upcoming
        if at + LANES < stop:
            upcoming = selective(
                own, gather_rows(rows, load_quadrupled(pairs.partners, at + LANES)), law, curved
            )
        j = load_quadrupled(pairs.partners, at)
        fx, fy = in_quanta(g_over_r, dx, law), in_quanta(g_over_r, dy, law)
        add_rows(sums.outer, j, fx, fy)
        sum_x, sum_y = sum_x - fx, sum_y - fy
        if cored:
            close = append_where(sums.close, close, is_repulsive(r_squared, law), note)
        if normalize:
            count_where(sums.outer_count, j, is_selective(r_squared, law))
            count = count + where(is_selective(r_squared, law), 1, 0)
        at, note = at + LANES, note + BLOCK
    add_rows(sums.outer, i, sum_x, sum_y)
    if normalize:
        for lane in range(LANES):
            sums.outer_count[unsigned(i[lane])] += unpack(count)[lane]
    return close


@inline
def add_repulsive(rows: FloatRows, sums: Sums, pairs: Pairs, start: int, close: int, law: Law) -> None:
    """Add the repulsion of the close pairs noted in the block at `start`. They alone need a square root."""
    first = pairs.starts[start // LANES]
    for k in range(close):
        note = sums.close[k]
        sums.close_owners[k] = pairs.owners[unsigned(start + note % BLOCK)]
        sums.close[k] = pairs.partners[unsigned(first + note // BLOCK * LANES + note % LANES)] >> 2
    store(sums.close, close, spread(start))
    store(sums.close_owners, close, spread(start))
    for k in range(0, close, LANES):
        i, j = load_indices(sums.close_owners, k), load_indices(sums.close, k)
        g_over_r, dx, dy, r_squared = repulsive(gather_rows(rows, i), gather_rows(rows, j), law)
        fx, fy = in_quanta(g_over_r, dx, law), in_quanta(g_over_r, dy, law)
        add_rows(sums.inner, j, fx, fy)
        add_rows(sums.inner, i, 0 - fx, 0 - fy)
        if law.normalize:
            count_where(sums.inner_count, i, r_squared > NEXT_TO_NOTHING)
            count_where(sums.inner_count, j, r_squared > NEXT_TO_NOTHING)


@inline
def take_force(sums: Sums, i: int, law: Law) -> tuple[Reals, Reals]:
    """Return the force on the rows from i on, in quanta, and clear their sums."""
    outer_x, outer_y = load_rows(sums.outer, i, 2)
    fx, fy = reals(outer_x), reals(outer_y)
    if law.normalize:
        inner_x, inner_y = load_rows(sums.inner, i, 2)
        outer, inner = load(sums.outer_count, i), load(sums.inner_count, i)
        per_outer, per_inner = (
            1.0 / reals(where(outer > 0, outer, 1)),
            1.0 / reals(where(inner > 0, inner, 1)),
        )
        fx, fy = (
            fma(fx, per_outer, reals(inner_x) * per_inner),
            fma(fy, per_outer, reals(inner_y) * per_inner),
        )
    clear_sums(sums, i, law)
    return fx, fy


@inline
def clear_sums(sums: Sums, i: int, law: Law) -> None:
    """Set the sums of `LANES` rows to zero."""
    zero = spread(0)
    store_rows(sums.outer, i, (zero, zero))
    if law.normalize:
        store_rows(sums.inner, i, (zero, zero))
        store(sums.outer_count, i, zero)
        store(sums.inner_count, i, zero)
