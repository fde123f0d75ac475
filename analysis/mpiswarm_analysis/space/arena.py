"""An open arena: a box whose edges do not wrap, and the part of it that particles can reach."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpiswarm import InputError
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import Box, checked_positions, edges_of, unit_vectors

_DIRECTIONS, _CHORDS = 90, 200


class Arena(tuple[float, float]):
    """The sides (lx, ly) of a box that does not wrap. Every measurement takes one in place of a box.

    Positions lie between (0, 0) and (lx, ly). `outline` (V, 2) runs anticlockwise round the convex region
    that the particles visit, so a round dish is not taken for its bounding box. `area` estimates that of the
    arena, which reaches a little beyond the outermost particles.
    """

    outline: FloatArray
    area: float

    @classmethod
    def around(cls, positions: Iterable[ArrayLike], box: Box) -> Self:
        """Return the arena that the positions (N, 2) of some frames fill; without any, the whole box."""
        lx, ly = edges_of(box).tolist()
        corners, count = np.empty((0, 2)), 0
        for position in positions:
            points = np.asarray(position, dtype=np.float64)
            if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
                raise InputError("an arena needs a list of finite positions, each of shape (N, 2)")
            corners, count = _hull(np.concatenate([corners, points])), count + len(points)
        arena = cls((lx, ly))
        if len(corners) < 3 or count < 2 * len(corners):
            arena.outline, arena.area = np.array([[0, 0], [lx, 0], [lx, ly], [0, ly]]), lx * ly
        else:
            # Of evenly spread points, the share on their hull is the share of the area outside it (Efron).
            arena.outline, arena.area = corners, _area(corners) * count / (count - len(corners))
        return arena

    def contains(self, points: FloatArray) -> NDArray[np.bool_]:
        """Return which points of shape (..., 2) lie within the outline."""
        inside = np.ones(points.shape[:-1], dtype=bool)
        for (x0, y0), (x1, y1) in zip(self.outline, np.roll(self.outline, -1, axis=0), strict=True):
            inside &= (x1 - x0) * (points[..., 1] - y0) >= (y1 - y0) * (points[..., 0] - x0)
        return inside

    def chance_within(self, r: FloatArray) -> FloatArray:
        """Return the chance that two points, placed at random in the arena, are closer than each `r` (K,).

        Pairs at distance s along a chord of length c have the measure 2 s (c - s) ds, which is summed over
        all chords.
        """
        length, width = self._chords
        shorter = np.searchsorted(length, r)
        whole = np.append(0, np.cumsum(width * length**3 / 3))[shorter]
        lengths, widths = (np.append(np.cumsum(v[::-1])[::-1], 0)[shorter] for v in (width * length, width))
        return (whole + lengths * r**2 - widths * 2 * r**3 / 3) / self.area**2

    @cached_property
    def _chords(self) -> tuple[FloatArray, FloatArray]:
        """The rising lengths of chords at even angles and offsets, and the angle times offset of each."""
        corners = self.outline * math.sqrt(self.area / _area(self.outline))
        lengths, widths = [], []
        for cos, sin in unit_vectors((np.arange(_DIRECTIONS) + 0.5) * math.pi / _DIRECTIONS):
            along, across = corners @ [cos, sin], corners @ [-sin, cos]
            ring = np.roll(np.arange(len(corners)), -across.argmin())
            top = across[ring].argmax()
            up, down = ring[: top + 1], np.append(ring[top:], ring[0])[::-1]
            offset = across.min() + (np.arange(_CHORDS) + 0.5) * np.ptp(across) / _CHORDS
            length = np.abs(
                np.interp(offset, across[up], along[up]) - np.interp(offset, across[down], along[down])
            )
            lengths.append(length)
            widths.append(np.full(_CHORDS, self.area / length.sum() * math.pi / _DIRECTIONS))
        order = np.argsort(np.concatenate(lengths))
        return np.concatenate(lengths)[order], np.concatenate(widths)[order]


def area_of(box: Box) -> float:
    """Return the area over which a gas would spread."""
    return box.area if isinstance(box, Arena) else float(edges_of(box).prod())


def laid_out(position: ArrayLike, box: Box, reach: float) -> tuple[FloatArray, FloatArray]:
    """Return checked positions (N, 2), and the edges of a periodic box that holds them.

    An arena gets an empty margin, across which nothing within `reach` can meet.
    """
    edges = edges_of(box)
    if not isinstance(box, Arena):
        return checked_positions(position, edges), edges
    padded = edges + 2.01 * reach + 1e-6 * edges
    points = np.asarray(position, dtype=np.float64)
    if points.shape[1:] == (2,) and ((points < -1e-9 * edges) | (points > edges * (1 + 1e-9))).any():
        raise InputError(
            f"positions in an arena must lie between (0, 0) and ({edges[0]:g}, {edges[1]:g}); "
            "subtract the least x and y"
        )
    return checked_positions(np.maximum(points, 0.0), padded), padded


def require_periodic(box: Box, what: str) -> None:
    """Refuse an arena for a measurement that rests on the modes of a periodic box."""
    if isinstance(box, Arena):
        raise InputError(
            f"{what} needs a periodic box, and this input is an open arena; `correlations` and "
            "`fluctuations` measure structure there, or give --box L if the edges do wrap"
        )


def _hull(points: FloatArray) -> FloatArray:
    """Return the corners of the convex hull, or the two ends of points on a line."""
    from scipy.spatial import ConvexHull, QhullError

    if len(points) < 3:
        return points
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:
        return points[np.lexsort(points.T)[[0, -1]]]


def _area(corners: FloatArray) -> float:
    x, y = (corners - corners[0]).T
    return float((x[:-1] * y[1:] - x[1:] * y[:-1]).sum() / 2)
