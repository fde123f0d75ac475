"""Pair and orientation correlations as functions of distance."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Frame, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.cells import sort_into_cells
from mpiswarm_analysis.space.periodic import Box, checked_angles, checked_positions, edges_of, unit_vectors


@dataclass(frozen=True, eq=False)
class Correlations:
    """Correlations in bins centred on `r`, each of shape (bins,).

    `pair` is g(r), which is 1 in a random gas of any N. `polar` is ⟨cos Δφ⟩ and `nematic` is ⟨cos 2Δφ⟩
    over the pairs in a bin, or NaN if it is empty. `pairs` counts them, each once, over all frames.
    """

    r: FloatArray
    pair: FloatArray
    polar: FloatArray
    nematic: FloatArray
    pairs: FloatArray


def pair_correlations(
    position: ArrayLike,
    angle: ArrayLike,
    box: Box,
    l_s: float = 1.0,
    r_max: float | None = None,
    bins: int = 100,
) -> Correlations:
    """Correlate positions (N, 2) and headings (N,) up to `r_max`: by default 5 l_s, or half the box."""
    return _correlations([(position, angle, box)], l_s, r_max, bins)


def mean_pair_correlations(
    frames: Iterable[Frame], l_s: float = 1.0, r_max: float | None = None, bins: int = 100
) -> Correlations:
    """Return the correlations of all pairs in some frames, which are taken one at a time."""
    return _correlations(((frame.position, frame.angle, frame.box) for frame in frames), l_s, r_max, bins)


def _correlations(
    states: Iterable[tuple[ArrayLike, ArrayLike, Box]], l_s: float, r_max: float | None, bins: int
) -> Correlations:
    bins = checks.whole("bins", bins, 1, 10**6)
    sums, pair_density = np.zeros((bins, 3)), []
    for position, angle, box in states:
        edges = edges_of(box)
        points = checked_positions(position, edges)
        headings = checked_angles(angle, len(points))
        half = float(edges.min()) / 2
        r_max = (
            min(5 * checks.positive("l_s", l_s), half) if r_max is None else checks.positive("r_max", r_max)
        )
        if r_max > half:
            raise InputError(f"r_max = {r_max:g} is over half the box; use {half:g} or less")
        cells = sort_into_cells(points, edges, r_max)
        sums += loops.pair_sums(cells, unit_vectors(headings[cells.order]), bins)
        pair_density.append(len(points) * (len(points) - 1) / edges.prod())
    if not pair_density or r_max is None:
        raise InputError("a mean needs at least one frame")
    rims = np.linspace(0, r_max, bins + 1)
    count, polar, nematic = sums.T
    with np.errstate(invalid="ignore"):
        pair = count / (math.pi * np.diff(rims**2) * sum(pair_density))
        return Correlations((rims[1:] + rims[:-1]) / 2, pair, polar / count, nematic / count, count / 2)
