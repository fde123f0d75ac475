"""The periodic box, and the checks that every measurement makes of the arrays it is given."""

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.space.arrays import FloatArray

Box = float | tuple[float, float]
"""A side length L, or (lx, ly), or an `Arena`, which is such a pair whose edges do not wrap."""


def edges_of(box: Box) -> FloatArray:
    """Return the side lengths as an array of shape (2,)."""
    sides = np.ravel(box).tolist()
    if len(sides) not in (1, 2):
        raise InputError(f"box must be one length or (lx, ly); got {box!r}")
    return np.array([checks.positive("box", sides[0]), checks.positive("box", sides[-1])])


def wrap(position: FloatArray, edges: FloatArray) -> FloatArray:
    """Return the periodic images in [0, L) of points of shape (..., 2)."""
    wrapped = np.mod(position, edges)
    # A tiny negative coordinate wraps to exactly L in floating point.
    wrapped[wrapped >= edges] = 0.0
    return wrapped


def nearest_image(offset: FloatArray, edges: FloatArray) -> FloatArray:
    """Return the shortest periodic equivalents of displacements of shape (..., 2)."""
    return offset - edges * np.round(offset / edges)


def checked_positions(position: ArrayLike, edges: FloatArray) -> FloatArray:
    """Return positions as contiguous float64 of shape (N, 2), inside the box."""
    points = np.require(position, np.float64, ["C", "W", "E"])
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise InputError(f"position must have shape (N, 2) with N at least 1; got {points.shape}")
    _require_finite("position", points)
    inside = points.min() >= 0 and points[:, 0].max() < edges[0] and points[:, 1].max() < edges[1]
    return points if inside else wrap(points, edges)


def checked_angles(angle: ArrayLike, n: int) -> FloatArray:
    """Return headings as float64 of shape (n,)."""
    headings = np.asarray(angle, dtype=np.float64)
    if headings.shape != (n,):
        raise InputError(f"angle must have shape ({n},), one heading per position; got {headings.shape}")
    _require_finite("angle", headings)
    return headings


def checked_speeds(s0: ArrayLike, n: int) -> FloatArray:
    """Return one speed for all particles, or one for each, with shape (n,)."""
    if np.ndim(s0) == 0:
        return np.broadcast_to(checks.positive("s0", s0), n)
    speeds = np.asarray(s0, dtype=np.float64)
    if speeds.shape != (n,) or not (np.isfinite(speeds) & (speeds >= 0)).all():
        raise InputError(f"s0 must be one speed, or {n} finite speeds, one for each position")
    return speeds


def unit_vectors(angle: FloatArray) -> FloatArray:
    """Return (cos φ, sin φ), of shape (N, 2)."""
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _require_finite(name: str, values: FloatArray) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        raise InputError(f"{name} of particle {np.argwhere(~finite)[0, 0]} is NaN or infinite")
