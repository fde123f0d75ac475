"""The pair force g u, as a whole number of quanta.

Swapping a pair's particles changes the sign of its force and nothing else, so two ranks that both list a pair
agree on it.
"""

from typing import NamedTuple

from mpiswarm.kernels.compiling import inline
from mpiswarm.kernels.curves import Tables, on_curve
from mpiswarm.kernels.simd import Ints, Mask, Reals, as_ints, fma, spread, sqrt, where

Columns = tuple[Reals, Reals, Reals, Reals]
"""x, y, cos and sin of `LANES` particles."""

# Added to r², this lets two particles on one spot divide by something, and changes no other pair.
NEXT_TO_NOTHING = 1e-150


class Law(NamedTuple):
    """The force's constants: `repulsion` = -mu_r, `approaching` = -s0 mu_a and `receding` = s0 mu_m.

    Curves in `tables` take their place. Adding `rounder` rounds a force to its quantum.
    """

    l_c_squared: float
    l_s_squared: float
    repulsion: float
    approaching: float
    receding: float
    rounder: float
    normalize: bool
    tables: Tables


@inline
def separation(i: Columns, j: Columns) -> tuple[Reals, Reals, Reals, Reals]:
    """Return r u = (dx, dy) from j to i, r², and the opening v r / s0."""
    dx, dy = i[0] - j[0], i[1] - j[1]
    return dx, dy, fma(dx, dx, fma(dy, dy, NEXT_TO_NOTHING)), fma(i[2] - j[2], dx, (i[3] - j[3]) * dy)


@inline
def selective(r_squared: Reals, opening: Reals, law: Law, curved: bool) -> Reals:
    """Return g / r for l_c <= r < l_s, and else 0."""
    approaching = as_ints(opening) < 0
    if curved:
        strength = on_curve(law.tables.selective, law.tables, r_squared, approaching)
    else:
        strength = where(approaching, law.approaching, law.receding)
    return where(is_selective(r_squared, law), strength, 0.0) * (opening / r_squared)


@inline
def repulsive(r_squared: Reals, law: Law) -> Reals:
    """Return g / r for r < l_c."""
    strength = spread(law.repulsion)
    if len(law.tables.repulsive):
        strength = on_curve(law.tables.repulsive, law.tables, r_squared, r_squared < 0.0)
    return strength / sqrt(r_squared)


@inline
def is_selective(r_squared: Reals, law: Law) -> Mask:
    """Return whether l_c <= r < l_s."""
    return is_close(r_squared, law) ^ (r_squared < law.l_s_squared)


@inline
def is_close(r_squared: Reals, law: Law) -> Mask:
    """Return whether r < l_c, or r = 0."""
    return r_squared < law.l_c_squared


@inline
def in_quanta(g_over_r: Reals, component: Reals, law: Law) -> Ints:
    """Return one component of the force on j."""
    return as_ints(fma(g_over_r, component, law.rounder)) - as_ints(spread(law.rounder))
