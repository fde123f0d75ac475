"""Strengths that depend on distance, as tables in which a kernel looks them up exactly."""

from collections.abc import Sequence

import numpy as np

from mpiswarm.config import Curve, strength_at
from mpiswarm.frame import FloatArray


def tabulate(curves: Sequence[Curve], l_s: float) -> FloatArray:
    """Return (curves, buckets, layers, 4), with one layer if a few thousand buckets can do that.

    A bucket is an equal range of r² below l_s². Its rows are its knots, one a layer, or else the knot before
    it: r, value, slope before and slope after.
    """
    knots = [_knots(curve, l_s) for curve in curves]
    for buckets in (16, 64, 256, 1024, 4096):
        homes = [np.minimum(((rows[:, 0] / l_s) ** 2 * buckets).astype(int), buckets - 1) for rows in knots]
        layers = max((int(np.bincount(home).max()) for home in homes), default=1)
        if layers == 1 or len(curves) * buckets > 2**16:
            break
    table = np.empty((len(curves), buckets, layers, 4))
    for rows, home, part in zip(knots, homes, table, strict=True):
        first = np.searchsorted(home, np.arange(buckets), side="left")
        last = np.maximum(np.searchsorted(home, np.arange(buckets), side="right") - 1, 0)
        part[:] = rows[np.minimum(first[:, None] + np.arange(layers), last[:, None])]
    return table


def _knots(curve: Curve, l_s: float) -> FloatArray:
    r = np.unique(np.minimum(curve.r, l_s))
    value = strength_at(curve, r)
    slopes = np.concatenate([[0.0], np.diff(value) / np.maximum(np.diff(r), 1e-100), [0.0]])
    return np.column_stack([r, value, slopes[:-1], slopes[1:]])
