"""Summing the pair forces exactly.

The terms are integers, so their sum does not depend on their order, and so not on the pair list or the number
of ranks.
"""

from typing import NamedTuple

from mpiswarm.kernels.compiling import FloatRows, Floats, Indices, LongRows, Longs, inline, unsigned
from mpiswarm.kernels.law import (
    NEXT_TO_NOTHING,
    Law,
    in_quanta,
    is_close,
    is_selective,
    repulsive,
    selective,
    separation,
)
from mpiswarm.kernels.layout import BLOCK, Pairs
from mpiswarm.kernels.simd import (
    LANES,
    Ints,
    Reals,
    add_rows,
    append_bits,
    bits_of,
    count_where,
    fma,
    gather_rows,
    load,
    load_quadrupled,
    load_rows,
    reals,
    spread,
    store,
    unpack,
    where,
)

Case = tuple[bool, bool, bool]
"""Whether there is a repulsive core, whether mu_a or mu_m is a curve, and whether the law is normalised."""


class Sums(NamedTuple):
    """The selective and the repulsive force on each row, (capacity, 2), and the numbers of their terms.

    Unless the law is normalised, the two forces are one array and the numbers are not kept.
    """

    outer: LongRows
    inner: LongRows
    outer_count: Indices
    inner_count: Indices


class Scratch(NamedTuple):
    """Room for the `separation` of a pack's pairs, and for the pairs of a block that lie within l_c.

    A close pair is known by BLOCK × (its vector of partners, counted from the block's first) + (its owner's
    place in the block). A note is 256 times that number for lane 0, plus a bit for each lane that is close.
    """

    measured: Floats
    notes: Longs
    close: Indices
    close_owners: Indices


@inline
def measure_pack(rows: FloatRows, pairs: Pairs, pack: int, measured: Floats) -> None:
    """Store the `separation` of a pack's pairs. Two short loops overlap better than one long one would."""
    at, stop, to = pairs.starts[unsigned(pack)], pairs.starts[unsigned(pack + 1)], 0
    own = gather_rows(rows, load_quadrupled(pairs.owners, pack * LANES))
    while at < stop:
        dx, dy, r_squared, opening = separation(own, gather_rows(rows, load_quadrupled(pairs.partners, at)))
        store(measured, to, dx)
        store(measured, to + LANES, dy)
        store(measured, to + 2 * LANES, r_squared)
        store(measured, to + 3 * LANES, opening)
        at, to = at + LANES, to + 4 * LANES


@inline
def add_selective(
    sums: Sums, pairs: Pairs, pack: int, scratch: Scratch, note: int, noted: int, law: Law, case: Case
) -> tuple[int, int]:
    """Add the selective forces of a measured pack, and write notes on its close pairs.

    Takes and returns the next note, without its bits, and the number of notes so far.
    """
    cored, curved, normalize = case
    at, stop, to = pairs.starts[unsigned(pack)], pairs.starts[unsigned(pack + 1)], 0
    sum_x = sum_y = count = spread(0)
    while at < stop:
        dx, dy = load(scratch.measured, to), load(scratch.measured, to + LANES)
        r_squared, opening = load(scratch.measured, to + 2 * LANES), load(scratch.measured, to + 3 * LANES)
        g_over_r = selective(r_squared, opening, law, curved)
        if cored:
            close = bits_of(is_close(r_squared, law))
            scratch.notes[unsigned(noted)] = note + close
            note, noted = note + 256 * BLOCK, noted + (close + 255 >> 8)
        j = load_quadrupled(pairs.partners, at)
        fx, fy = in_quanta(g_over_r, dx, law), in_quanta(g_over_r, dy, law)
        sum_x, sum_y = sum_x - fx, sum_y - fy
        add_rows(sums.outer, j, fx, fy)
        if normalize:
            count_where(sums.outer_count, j, is_selective(r_squared, law))
            count = count + where(is_selective(r_squared, law), 1, 0)
        at, to = at + LANES, to + 4 * LANES
    i = load_quadrupled(pairs.owners, pack * LANES)
    add_rows(sums.outer, i, sum_x, sum_y)
    if normalize:
        for lane in range(LANES):
            sums.outer_count[i[lane] >> 2] += unpack(count)[lane]
    return note + 256 * LANES, noted


@inline
def add_repulsive(
    rows: FloatRows, sums: Sums, pairs: Pairs, start: int, scratch: Scratch, noted: int, law: Law
) -> None:
    """Add the repulsion of the close pairs noted in the block at `start`. They alone need a square root."""
    first, close = pairs.starts[start // LANES], 0
    for k in range(unsigned(noted)):
        close = append_bits(scratch.close, close, scratch.notes[k] & 255, scratch.notes[k] >> 8)
    for k in range(unsigned(close)):
        pair = scratch.close[k]
        scratch.close_owners[k] = pairs.owners[unsigned(start + pair % BLOCK)]
        scratch.close[k] = pairs.partners[unsigned(first + pair // BLOCK * LANES + pair % LANES)]
    store(scratch.close, close, spread(4 * start))
    store(scratch.close_owners, close, spread(4 * start))
    for k in range(0, close, LANES):
        i, j = load_quadrupled(scratch.close_owners, k), load_quadrupled(scratch.close, k)
        dx, dy, r_squared, _ = separation(gather_rows(rows, i), gather_rows(rows, j))
        g_over_r = repulsive(r_squared, law)
        fx, fy = in_quanta(g_over_r, dx, law), in_quanta(g_over_r, dy, law)
        add_rows(sums.inner, j, fx, fy)
        add_rows(sums.inner, i, 0 - fx, 0 - fy)
        if law.normalize:
            count_where(sums.inner_count, i, r_squared > NEXT_TO_NOTHING)
            count_where(sums.inner_count, j, r_squared > NEXT_TO_NOTHING)


@inline
def take_force(sums: Sums, i: int, normalize: bool) -> tuple[Reals, Reals]:
    """Return the force on the rows from i on, in quanta, and clear their sums."""
    outer_x, outer_y = load_rows(sums.outer, i, 0)
    fx, fy = reals(outer_x), reals(outer_y)
    if normalize:
        inner_x, inner_y = load_rows(sums.inner, i, 0)
        per_outer, per_inner = _one_over(load(sums.outer_count, i)), _one_over(load(sums.inner_count, i))
        fx = fma(fx, per_outer, reals(inner_x) * per_inner)
        fy = fma(fy, per_outer, reals(inner_y) * per_inner)
    clear_sums(sums, i, normalize)
    return fx, fy


@inline
def _one_over(count: Ints) -> Reals:
    return 1.0 / reals(where(count > 0, count, 1))


@inline
def clear_sums(sums: Sums, i: int, normalize: bool) -> None:
    """Set the sums of `LANES` rows to zero."""
    zero = spread(0)
    for at in (2 * i, 2 * i + LANES):
        store(sums.outer, at, zero)
        if normalize:
            store(sums.inner, at, zero)
    if normalize:
        store(sums.outer_count, i, zero)
        store(sums.inner_count, i, zero)
