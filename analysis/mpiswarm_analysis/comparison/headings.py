"""The distribution of headings about the swarm's own direction, measured and in mean field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e, i1e

from mpiswarm_analysis.measure.averages import time_mean
from mpiswarm_analysis.measure.order_parameters import heading_sums
from mpiswarm_analysis.space.arrays import FloatArray

BINS = 36
EDGES = np.linspace(0, math.pi, BINS + 1)
"""Bins of the unsigned angle to the swarm's direction."""


@dataclass(frozen=True, eq=False)
class Headings:
    """The `share` (BINS,) of the particles in each bin of `EDGES`, with its standard `error`.

    `cumulative_error` (BINS,) is that of the share up to each bin's end. Both are NaN below 4 frames.
    """

    share: FloatArray
    error: FloatArray
    cumulative_error: FloatArray


def heading_shares(angle: FloatArray) -> FloatArray:
    """Return the share of headings (N,) in each bin, about the mean heading.

    Where nematic order is the larger, the director takes its place: two opposite streams have a mean
    heading that is mere noise, and would look isotropic about it.
    """
    polar, nematic = heading_sums(angle)
    direction = float(np.angle(polar))
    if abs(nematic) > abs(polar):
        direction += math.remainder(float(np.angle(nematic)) / 2 - direction, math.pi)
    offset = np.abs((angle - direction + math.pi) % (2 * math.pi) - math.pi)
    return np.asarray(np.histogram(offset, BINS, (0, math.pi))[0] / len(angle))


def mean_headings(shares: Sequence[FloatArray]) -> Headings:
    """Average the `heading_shares` of successive frames."""
    table = np.array(shares)
    error, cumulative = (
        np.array([time_mean(column).error for column in values.T]) for values in (table, table.cumsum(axis=1))
    )
    return Headings(table.mean(axis=0), error, cumulative)


def von_mises_shares(polar_order: float) -> FloatArray:
    """Return the share in each bin of the distribution ∝ exp(x cos φ) whose ⟨cos φ⟩ is `polar_order`."""
    target = min(polar_order, 1 - 1e-6)
    x = brentq(lambda x: i1e(x) / i0e(x) - target, 0.0, 1e7)
    middles = (np.arange(100 * BINS) + 0.5) * math.pi / (100 * BINS)
    weight = np.exp(x * (np.cos(middles) - 1)).reshape(BINS, -1).sum(axis=1)
    return np.asarray(weight / weight.sum())
