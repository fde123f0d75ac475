"""The wavevectors 2π (i / lx, j / ly) that fit a periodic box, and the fastest among them."""

import math

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from mpiswarm_analysis.theory.medium import ComplexArray
from mpiswarm_analysis.theory.peaks import Peak, Scan

_WINDOW = 150
_TRY_ALL = 60
_NEAREST = 6


def fastest_in_box(scan: Scan, peaks: list[Peak], edges: tuple[float, float], heading: float) -> Peak:
    """Return the fastest wavevector but k = 0. `heading` is the flock's angle to the box's x axis.

    A small box is searched whole. In a large one, only the wavevectors that lie near a peak, near k = 0, or
    high on the interpolated scan are tried.
    """
    isotropic = len(scan.angles) == 1
    vectors = _wavevectors(peaks, edges, heading, float(scan.k[-1]))
    k, angle = np.abs(vectors), np.angle(vectors) % math.pi
    if isotropic:
        angle = np.zeros_like(k)
    elif scan.angles[-1] < math.pi:  # A mirror symmetry leaves one quadrant.
        angle = np.arctan2(np.abs(vectors.imag), np.abs(vectors.real))
    _, distinct = np.unique(np.round(np.log(k) + 1j * angle, 11), return_index=True)
    k, angle = k[distinct], angle[distinct]

    chosen = set(range(len(k)))
    if len(k) > _TRY_ALL:
        guess = RegularGridInterpolator(
            (scan.k, scan.angles), scan.values, bounds_error=False, fill_value=None
        )
        costs = [k, -guess((k, angle))]
        for peak in peaks:
            # Ridges are rings about k = 0, and may be much longer than they are wide.
            costs += [np.hypot(k - peak.k, w * peak.k * (angle - peak.angle)) for w in (1, 0.3, 0.1)]
        costs += [np.hypot(k, 10 * k * (angle - direction)) for direction in scan.angles]
        chosen = {int(i) for cost in costs for i in np.argpartition(cost, _NEAREST)[:_NEAREST]}
    tried = [
        Peak(float(k[i]), float(angle[i]), float(scan.rates(k[i : i + 1], angle[i : i + 1])[0, 0]))
        for i in sorted(chosen)
    ]
    return max(tried, key=lambda peak: peak.rate)


def _wavevectors(
    peaks: list[Peak], edges: tuple[float, float], heading: float, largest: float
) -> ComplexArray:
    """Return wavevectors up to the length `largest`, with the heading as the real axis."""
    steps = [2 * math.pi / edge for edge in edges]
    counts = [math.ceil(largest / step) for step in steps]
    centres = [0j]
    if max(counts) > _WINDOW:
        centres += [p.k * np.exp(1j * (heading + side * p.angle)) for p in peaks for side in (1, -1)]
    i, j = (np.arange(-min(count, _WINDOW), min(count, _WINDOW) + 1) for count in counts)
    windows = [
        steps[0] * (i[:, None] + round(c.real / steps[0])) + 1j * steps[1] * (j + round(c.imag / steps[1]))
        for c in centres
    ]
    vectors = np.ravel(windows) * np.exp(-1j * heading)
    return np.asarray(vectors[(vectors != 0) & (np.abs(vectors) <= largest)])
