"""Clusters: groups of particles that are connected by short distances."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpiswarm import Frame, InputError
from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.io.streams import Stream, on_arrays
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import frame_weights
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arena import area_of, laid_out
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.cells import sort_into_cells
from mpiswarm_analysis.space.periodic import Box, checked_angles, edges_of, wrap


@brief()
@dataclass(frozen=True, eq=False)
class Clusters:
    """The C clusters of a frame, largest first. A lone particle is a cluster of one.

    `label` (N,) is each particle's cluster. `size`, `polar_order`, `heading` and `gyration_radius` have
    shape (C,). `winds` (C, 2) says whether a cluster meets itself round the box along x and along y; its
    `centre` (C, 2) along such an axis, and its radius of gyration, are then NaN.

    `distance` is that within which particles were joined.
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


@brief()
@dataclass(frozen=True, eq=False)
class SizeDistribution:
    """The cluster sizes that occur, and the time mean of the number of clusters of each size.

    `count[i]` belongs to `size[i]`, and both have the shape (K,).
    """

    size: IntArray
    count: FloatArray


@brief()
@dataclass(frozen=True, eq=False)
class ClusterSeries:
    """Clusters over time, each of shape (frames,), and the `distribution` of sizes over all frames.

    At each `time`, `count` is the number of clusters, `largest` the size of the largest, and `winding` the
    number that meet themselves round the box. `weighted_mean_size` is the mean size of the cluster that a
    particle is in.
    """

    time: FloatArray
    count: IntArray
    largest: IntArray
    weighted_mean_size: FloatArray
    winding: IntArray
    distribution: SizeDistribution


def find_clusters(
    position: ArrayLike, angle: ArrayLike, box: Box, l_s: float = 1.0, distance: float | None = None
) -> Clusters:
    """Find the clusters of one frame, by joining all particles that are closer than `distance`.

    `position` (N, 2) and `angle` (N,), in radians, are the particles of one frame. `box` is the periodic
    box's side L, its sides (lx, ly), or an `Arena`.

    By default `distance` is the range of the interaction `l_s`, or if that is shorter, the distance within
    which a random gas has two neighbours. A gas with over 4.5 would be one cluster that spans the box.
    """
    if distance is None:
        in_gas = math.sqrt(2 * area_of(box) / (math.pi * max(1, np.size(angle))))
        distance = min(checks.positive("l_s", l_s), in_gas, float(edges_of(box).min()) / 2)
    points, edges = laid_out(position, box, checks.positive("distance", distance))
    headings = checked_angles(angle, len(points))
    if distance > edges.min() / 2:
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


def cluster_series(
    frames: Iterable[Frame], l_s: float | None = None, distance: float | None = None, *, workers: Workers = 1
) -> ClusterSeries:
    """Follow the clusters through frames, which are taken one at a time.

    `frames` are such as `source.frames(start, stop)` gives, and `l_s` is by default their source's.
    `distance` is as for `find_clusters`. `workers` is the number of processes that share the frames.
    """
    stream = Stream(frames, l_s)
    measure = on_arrays(partial(_census, l_s=stream.l_s, distance=distance))
    times, results = zip(*stream.map(measure, workers), strict=True)
    totals: defaultdict[int, float] = defaultdict(float)
    for weight, (_, sizes) in zip(frame_weights(stream.clock(times)), results, strict=True):
        for size, count in zip(sizes.size.tolist(), sizes.count.tolist(), strict=True):
            totals[size] += weight * count
    distribution = SizeDistribution(*map(np.array, zip(*sorted(totals.items()), strict=True)))
    count, largest, weighted, winding = map(np.array, zip(*(row for row, _ in results), strict=True))
    return ClusterSeries(np.array(times), count, largest, weighted, winding, distribution)


def _census(
    position: ArrayLike, angle: ArrayLike, box: Box, l_s: float, distance: float | None
) -> tuple[tuple[float, ...], SizeDistribution]:
    found = find_clusters(position, angle, box, l_s, distance)
    row = len(found.size), found.size[0], found.weighted_mean_size, found.winds.any(axis=1).sum()
    return row, size_distribution(found)
