"""Clusters in a periodic box: groups of particles that are connected by short distances."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpiswarm import Frame, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.cells import sort_into_cells
from mpiswarm_analysis.space.periodic import Box, checked_angles, checked_positions, edges_of, wrap


@dataclass(frozen=True, eq=False)
class Clusters:
    """The C clusters of a frame, largest first. A lone particle is a cluster of one.

    `label` (N,) is each particle's cluster. `size`, `polar_order`, `heading` and `gyration_radius` have
    shape (C,). `winds` (C, 2) says whether a cluster meets itself round the box along x and along y; its
    `centre` (C, 2) along such an axis, and its radius of gyration, are then NaN.
    """

    label: IntArray
    size: IntArray
    polar_order: FloatArray
    heading: FloatArray
    centre: FloatArray
    gyration_radius: FloatArray
    winds: NDArray[np.bool_]
    distance: float

    @property
    def weighted_mean_size(self) -> float:
        """The mean size of the cluster that a particle finds itself in, Σ s² / Σ s."""
        return float(np.average(self.size, weights=self.size))


@dataclass(frozen=True, eq=False)
class SizeDistribution:
    """The cluster sizes that occur, and the mean number of clusters of each size in a frame."""

    size: IntArray
    count: FloatArray


@dataclass(frozen=True, eq=False)
class ClusterSeries:
    """Clusters over time, each of shape (frames,), and the `distribution` of sizes over all frames."""

    time: FloatArray
    count: IntArray
    largest: IntArray
    weighted_mean_size: FloatArray
    winding: IntArray
    distribution: SizeDistribution


def find_clusters(
    position: ArrayLike, angle: ArrayLike, box: Box, l_s: float = 1.0, distance: float | None = None
) -> Clusters:
    """Join positions (N, 2) that are closer than `distance`.

    The default is l_s, or if that is shorter, the distance within which a random gas has two neighbours.
    A gas with over 4.5 would be one cluster that spans the box.
    """
    edges = edges_of(box)
    points = checked_positions(position, edges)
    headings = checked_angles(angle, len(points))
    if distance is None:
        in_gas = math.sqrt(2 * edges.prod() / (math.pi * len(points)))
        distance = min(checks.positive("l_s", l_s), in_gas, float(edges.min()) / 2)
    if checks.positive("distance", distance) > edges.min() / 2:
        raise InputError(f"distance {distance:g} is over half the box; use {edges.min() / 2:g} or less")
    cells = sort_into_cells(points, edges, distance)
    found, unwrapped, winds = loops.flood(cells)
    size = np.bincount(found)
    ranking = np.argsort(-size, kind="stable")
    cluster, size, winding = np.argsort(ranking)[found], size[ranking], winds[ranking].astype(bool)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(cluster, values) / size

    centre = np.column_stack([mean(column) for column in unwrapped.T])
    radius = np.sqrt(mean(((unwrapped - centre[cluster]) ** 2).sum(axis=1)))
    cos, sin = mean(np.cos(headings[cells.order])), mean(np.sin(headings[cells.order]))
    label = np.empty_like(cluster)
    label[cells.order] = cluster
    return Clusters(
        label=label,
        size=size,
        polar_order=np.minimum(1.0, np.hypot(cos, sin)),
        heading=np.arctan2(sin, cos),
        centre=np.where(winding, np.nan, wrap(centre, edges)),
        gyration_radius=np.where(winding.any(axis=1), np.nan, radius),
        winds=winding,
        distance=float(distance),
    )


def size_distribution(clusters: Clusters) -> SizeDistribution:
    """Count the clusters of each size."""
    size, count = np.unique(clusters.size, return_counts=True)
    return SizeDistribution(size, count.astype(np.float64))


def cluster_series(frames: Iterable[Frame], l_s: float = 1.0, distance: float | None = None) -> ClusterSeries:
    """Follow the clusters through frames, which are taken one at a time."""
    rows = []
    totals: Counter[int] = Counter()
    for frame in frames:
        found = find_clusters(frame.position, frame.angle, frame.box, l_s, distance)
        totals.update(found.size.tolist())
        winding = found.winds.any(axis=1).sum()
        rows.append((frame.time, len(found.size), found.size[0], found.weighted_mean_size, winding))
    if not rows:
        raise InputError("a series needs at least one frame")
    size, total = np.array(sorted(totals.items())).T
    time, count, largest, weighted, winding = map(np.array, zip(*rows, strict=True))
    return ClusterSeries(time, count, largest, weighted, winding, SizeDistribution(size, total / len(rows)))
