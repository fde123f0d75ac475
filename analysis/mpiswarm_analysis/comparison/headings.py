"""The distribution of headings about the swarm's own direction, measured and in mean field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpiswarm.bridge import brief
from mpiswarm_analysis.comparison.finite_size import field_for
from mpiswarm_analysis.measure.averages import frame_weights, time_mean
from mpiswarm_analysis.measure.order_parameters import heading_sums
from mpiswarm_analysis.space.arrays import FloatArray

BINS = 36
EDGES = np.linspace(0, math.pi, BINS + 1)
"""Bins of the unsigned angle to the swarm's direction."""


@brief()
@dataclass(frozen=True, eq=False)
class Headings:
    """The `share` (BINS,) of the particles in each bin of `EDGES`, with its standard `error`.

    `cumulative_error` (BINS,) is that of the share up to each bin's end. Both are NaN below 4 frames.
    """

    share: FloatArray
    error: FloatArray
    cumulative_error: FloatArray


def heading_shares(angle: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """Return the share of headings (N,), with their `weights`, in each bin about their `direction_of`."""
    offset = np.abs((angle - direction_of(angle, weights) + math.pi) % (2 * math.pi) - math.pi)
    counts = np.histogram(offset, BINS, (0, math.pi), weights=weights)[0]
    return np.asarray(counts / counts.sum())


def direction_of(angle: FloatArray, weights: FloatArray | None = None) -> float:
    """Return the mean heading.

    Where nematic order is the larger, the director takes its place: two opposite streams have a mean
    heading that is mere noise, and would look isotropic about it.
    """
    polar, nematic = heading_sums(angle) if weights is None else np.exp([1j * angle, 2j * angle]) @ weights
    direction = float(np.angle(polar))
    if abs(nematic) > abs(polar):
        direction += math.remainder(float(np.angle(nematic)) / 2 - direction, math.pi)
    return direction


def mean_headings(shares: Sequence[FloatArray], times: FloatArray) -> Headings:
    """Average the `heading_shares` of frames over time."""
    table = np.array(shares)
    error, cumulative = (
        np.array([time_mean(column, times).error for column in values.T])
        for values in (table, table.cumsum(axis=1))
    )
    return Headings(frame_weights(times) @ table, error, cumulative)


def von_mises_shares(polar_order: float) -> FloatArray:
    """Return the share in each bin of the distribution ∝ exp(x cos φ) whose ⟨cos φ⟩ is `polar_order`."""
    x = field_for(polar_order)
    middles = (np.arange(100 * BINS) + 0.5) * math.pi / (100 * BINS)
    weight = np.exp(x * (np.cos(middles) - 1)).reshape(BINS, -1).sum(axis=1)
    return np.asarray(weight / weight.sum())
