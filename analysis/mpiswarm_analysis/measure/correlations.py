"""Pair and orientation correlations as functions of distance."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Frame, InputError
from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.io.streams import Stream, on_arrays
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import frame_weights, ratio_of_means
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arena import Arena, area_of, laid_out
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.cells import sort_into_cells
from mpiswarm_analysis.space.periodic import Box, checked_angles, edges_of, unit_vectors


@brief()
@dataclass(frozen=True, eq=False)
class Correlations:
    """Correlations in bins centred on `r`, each of shape (bins,).

    `pair` is g(r), which is 1 in a random gas of any N. `polar` is ⟨cos Δφ⟩ and `nematic` is ⟨cos 2Δφ⟩
    over the pairs in a bin, or NaN if it is empty. `pairs` counts them, each once, over all frames.
    The standard errors allow for correlation in time, and are NaN for fewer than 4 frames.

    Those errors are `pair_error`, `polar_error` and `nematic_error`.
    """

    r: FloatArray
    pair: FloatArray
    polar: FloatArray
    nematic: FloatArray
    pairs: FloatArray
    pair_error: FloatArray = field(default_factory=lambda: np.empty(0))
    polar_error: FloatArray = field(default_factory=lambda: np.empty(0))
    nematic_error: FloatArray = field(default_factory=lambda: np.empty(0))


def pair_correlations(
    position: ArrayLike,
    angle: ArrayLike,
    box: Box,
    l_s: float = 1.0,
    r_max: float | None = None,
    bins: int = 100,
) -> Correlations:
    """Return the pair correlation g(r) of one frame, and the correlations of its headings with distance.

    `position` (N, 2) and `angle` (N,), in radians, are the particles of one frame. `box` is the periodic
    box's side L, its sides (lx, ly), or an `Arena`. The distances are cut into `bins`, up to `r_max`: by
    default five times the range of the interaction `l_s`, or half the box.
    """
    rims = _rims(box, l_s, r_max, bins)
    return _averaged([(0.0, _sums(position, angle, box, rims))], rims)


def mean_pair_correlations(
    frames: Iterable[Frame],
    l_s: float | None = None,
    r_max: float | None = None,
    bins: int = 100,
    *,
    workers: Workers = 1,
) -> Correlations:
    """Return the time mean of the correlations over frames, which are taken one at a time.

    `frames` are such as `source.frames(start, stop)` gives, and `l_s` is by default their source's. `r_max`
    and `bins` are as for `pair_correlations`. `workers` is the number of processes that share the frames.
    """
    stream = Stream(frames, l_s)
    rims = _rims(stream.box, stream.l_s, r_max, bins)
    return _averaged(stream.clocked(on_arrays(partial(_sums, rims=rims)), workers), rims)


def _rims(box: Box, l_s: float, r_max: float | None, bins: int) -> FloatArray:
    if r_max is None:
        r_max = min(5 * checks.positive("l_s", l_s), float(edges_of(box).min()) / 2)
    return np.linspace(0, checks.positive("r_max", r_max), checks.whole("bins", bins, 1, 10**6) + 1)


def _sums(position: ArrayLike, angle: ArrayLike, box: Box, rims: FloatArray) -> FloatArray:
    """Return `loops.pair_sums`, and as a fourth column the number of pairs that a random gas would have."""
    r_max = float(rims[-1])
    points, edges = laid_out(position, box, r_max)
    headings = checked_angles(angle, len(points))
    if r_max > edges.min() / 2:
        raise InputError(f"r_max = {r_max:g} is over half the box; use {edges.min() / 2:g} or less")
    cells = sort_into_cells(points, edges, r_max)
    sums = loops.pair_sums(cells, unit_vectors(headings[cells.order]), len(rims) - 1)
    within = box.chance_within(rims) if isinstance(box, Arena) else math.pi * rims**2 / area_of(box)
    return np.column_stack([sums, len(points) * (len(points) - 1) * np.diff(within)])


def _averaged(rows: Iterable[tuple[float, FloatArray]], rims: FloatArray) -> Correlations:
    times, sums = zip(*rows, strict=True)
    weights = frame_weights(times)
    count, cos, cos2, in_gas = np.moveaxis(np.array(sums), -1, 0)
    pair, pair_error = ratio_of_means(count, in_gas, weights)
    polar, polar_error = ratio_of_means(cos, count, weights)
    nematic, nematic_error = ratio_of_means(cos2, count, weights)
    r, pairs = (rims[1:] + rims[:-1]) / 2, count.sum(axis=0) / 2
    return Correlations(r, pair, polar, nematic, pairs, pair_error, polar_error, nematic_error)
