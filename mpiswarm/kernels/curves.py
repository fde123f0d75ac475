"""Strengths that depend on distance, looked up exactly in tables."""

from typing import NamedTuple

from mpiswarm.kernels.compiling import FloatRows, inline
from mpiswarm.kernels.simd import Mask, Reals, fma, gather_rows, sqrt, truncate, unpack, where


class Tables(NamedTuple):
    """Each table holds two curves, as (layers × 2 × buckets, 4); it is empty if they are constants.

    A bucket is an equal range of r². Its rows are its knots, one a layer, or else the knot before it:
    r, value, slope before and slope after.
    """

    selective: FloatRows
    repulsive: FloatRows
    buckets: int
    buckets_per_area: float


@inline
def on_curve(table: FloatRows, tables: Tables, r_squared: Reals, second: Mask) -> Reals:
    """Return the value at r of the table's first curve, or of its `second`."""
    buckets, r = tables.buckets, sqrt(r_squared)
    bucket = r_squared * tables.buckets_per_area
    row = truncate(where(bucket < buckets - 1.0, bucket, buckets - 1.0)) + where(second, buckets, 0)
    knot, value, before, after = gather_rows(table, unpack(row))
    strength = fma(r - knot, where(r < knot, before, after), value)
    for layer in range(2 * buckets, len(table), 2 * buckets):
        knot, value, before, after = gather_rows(table, unpack(row + layer))
        strength = where(r < knot, strength, fma(r - knot, after, value))
    return strength
