"""The pair force, and its exact sum.

Each force is rounded to a whole number of quanta and summed as an integer. The sum therefore does not depend on
the order of its terms, and so not on the pair list or the number of ranks.
"""

from typing import NamedTuple

from mpiswarm.kernels.compiling import FloatRows, LongRows, inline
from mpiswarm.kernels.layout import Pairs
from mpiswarm.kernels.simd import (
    LANES,
    Ints,
    Mask,
    Reals,
    add_rows,
    as_ints,
    fma,
    gather_rows,
    load,
    load_indices,
    load_rows,
    prefetch,
    reals,
    spread,
    sqrt,
    store_rows,
    truncate,
    unpack,
    where,
)


class Law(NamedTuple):
    """The force's constants: `repulsion` = -mu_r, `approaching` = -s0 mu_a and `receding` = s0 mu_m.

    With `layers` > 0 those three are curves instead, tabulated in `buckets` equal ranges of r.
    Adding `rounder` rounds a force to its quantum.
    """

    l_c_squared: float
    l_s_squared: float
    repulsion: float
    approaching: float
    receding: float
    rounder: float
    normalize: bool
    layers: int
    buckets: int
    buckets_per_length: float


@inline
def _on_curve(r: Reals, core: Mask, receding: Mask, law: Law, curves: FloatRows) -> Reals:
    """Interpolate the strength. A row of `curves` is a knot: r, value, slope before, slope after."""
    last = law.buckets - 1.0
    bucket = r * law.buckets_per_length
    curve = where(core, 0, where(receding, 2 * law.buckets, law.buckets))
    row = truncate(where(bucket < last, bucket, last)) + curve
    knot, value, before, after = gather_rows(curves, unpack(row))
    strength = fma(r - knot, where(r < knot, before, after), value)
    for layer in range(1, law.layers):
        knot, value, before, after = gather_rows(curves, unpack(row + 3 * law.buckets * layer))
        strength = where(r < knot, strength, fma(r - knot, after, value))
    return strength


@inline
def _pair_force(
    dx: Reals, dy: Reals, dc: Reals, ds: Reals, law: Law, curves: FloatRows, cored: bool, curved: bool
) -> tuple[Ints, Ints, Mask, Mask]:
    """Return g u in quanta, whether the pair interacts, and whether it lies within l_c.

    (dx, dy) = r u is the separation and (dc, ds) the difference of the headings. Swapping the two particles
    changes the sign of the result and nothing else, so two ranks that both list a pair agree on it.
    """
    r_squared = fma(dx, dx, dy * dy)
    opening = fma(dc, dx, ds * dy)  # v r / s0
    felt = (r_squared > 0.0) & (r_squared < law.l_s_squared)
    core = r_squared < law.l_c_squared
    r = sqrt(r_squared)
    repulsion, selective = spread(law.repulsion), where(opening > 0.0, law.receding, law.approaching)
    if curved:
        repulsion = selective = _on_curve(r, core, opening > 0.0, law, curves)
    if cored:
        g_over_r = where(core, repulsion, selective * opening) / where(core, r, r_squared)
    else:
        g_over_r = selective * opening / r_squared
    g_over_r = where(felt, g_over_r, 0.0)
    zero = as_ints(spread(law.rounder))
    fx, fy = fma(g_over_r, dx, law.rounder), fma(g_over_r, dy, law.rounder)
    return as_ints(fx) - zero, as_ints(fy) - zero, felt, core


@inline
def _add_plain(
    rows: FloatRows,
    sums: LongRows,
    pairs: Pairs,
    start: int,
    stop: int,
    lead: int,
    law: Law,
    curves: FloatRows,
    cored: bool,
    curved: bool,
) -> None:
    for pack in range(start // LANES, stop // LANES):
        _fetch_ahead(rows, sums, pack * LANES + lead)
        i = load_indices(pairs.owners, pack * LANES)
        x, y, cos, sin = gather_rows(rows, i)
        sum_x = sum_y = spread(0)
        for at in range(pairs.starts[pack], pairs.starts[pack + 1], LANES):
            j = load_indices(pairs.partners, at)
            xj, yj, cos_j, sin_j = gather_rows(rows, j)
            fx, fy, _, _ = _pair_force(x - xj, y - yj, cos - cos_j, sin - sin_j, law, curves, cored, curved)
            add_rows(sums, j, fx, fy)
            sum_x, sum_y = sum_x - fx, sum_y - fy
        add_rows(sums, i, sum_x, sum_y)


@inline
def _add_normalized(
    rows: FloatRows,
    sums: LongRows,
    pairs: Pairs,
    start: int,
    stop: int,
    law: Law,
    curves: FloatRows,
    curved: bool,
) -> None:
    """Keep three rows for a particle: the selective sum, the repulsion, and the two numbers of neighbours."""
    for pack in range(start // LANES, stop // LANES):
        i = load_indices(pairs.owners, pack * LANES)
        x, y, cos, sin = gather_rows(rows, i)
        sum_x = sum_y = core_x = core_y = outer = inner = spread(0)
        for at in range(pairs.starts[pack], pairs.starts[pack + 1], LANES):
            j = load_indices(pairs.partners, at)
            xj, yj, cos_j, sin_j = gather_rows(rows, j)
            fx, fy, felt, core = _pair_force(
                x - xj, y - yj, cos - cos_j, sin - sin_j, law, curves, True, curved
            )
            is_inner = where(felt & core, 1, 0)
            is_outer = where(felt, 1, 0) - is_inner
            first = load(pairs.partners, at) * 3
            add_rows(sums, unpack(first + is_inner), fx, fy)
            add_rows(sums[2:], _tripled(j), is_outer, is_inner)
            sum_x, sum_y = sum_x - fx, sum_y - fy
            core_x, core_y = core_x - where(core, fx, 0), core_y - where(core, fy, 0)
            outer, inner = outer + is_outer, inner + is_inner
        add_rows(sums, _tripled(i), sum_x - core_x, sum_y - core_y)
        add_rows(sums[1:], _tripled(i), core_x, core_y)
        add_rows(sums[2:], _tripled(i), outer, inner)


@inline
def _tripled(i: tuple[int, ...]) -> tuple[int, ...]:
    return 3 * i[0], 3 * i[1], 3 * i[2], 3 * i[3], 3 * i[4], 3 * i[5], 3 * i[6], 3 * i[7]


@inline
def _fetch_ahead(rows: FloatRows, sums: LongRows, i: int) -> None:
    """Partners are visited in no order that the processor could foresee, so ask for the next column early."""
    for line in range(4):
        prefetch(rows, 4 * i + 8 * line)
    for line in range(2):
        prefetch(sums, 2 * i + 8 * line)


@inline
def add_forces(
    rows: FloatRows,
    sums: LongRows,
    pairs: Pairs,
    start: int,
    stop: int,
    lead: int,
    law: Law,
    curves: FloatRows,
) -> None:
    """Add the pairs listed under the rows [start, stop) to `sums`. Each case compiles to a loop of its own."""
    if law.normalize and law.layers:
        _add_normalized(rows, sums, pairs, start, stop, law, curves, True)
    elif law.normalize:
        _add_normalized(rows, sums, pairs, start, stop, law, curves, False)
    elif law.layers:
        _add_plain(rows, sums, pairs, start, stop, lead, law, curves, True, True)
    elif law.l_c_squared > 0:
        _add_plain(rows, sums, pairs, start, stop, lead, law, curves, True, False)
    else:
        _add_plain(rows, sums, pairs, start, stop, lead, law, curves, False, False)


@inline
def take_force(sums: LongRows, i: int, normalize: bool) -> tuple[Reals, Reals]:
    """Return the force on the rows from i on, in quanta, and clear their sums."""
    zeros = spread(0), spread(0)
    if not normalize:
        fx, fy = load_rows(sums, i, 2)
        store_rows(sums, i, zeros)
        return reals(fx), reals(fy)
    outer_x, outer_y, inner_x, inner_y, outer, inner = load_rows(sums, i, 6)
    for part in range(3):
        store_rows(sums, 3 * i + part * LANES, zeros)
    per_outer, per_inner = 1.0 / reals(where(outer > 0, outer, 1)), 1.0 / reals(where(inner > 0, inner, 1))
    return (
        fma(reals(outer_x), per_outer, reals(inner_x) * per_inner),
        fma(reals(outer_y), per_outer, reals(inner_y) * per_inner),
    )
