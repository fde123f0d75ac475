"""Bands: density waves that span the box. Their direction, profile and speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Frame, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.measure.averages import time_mean
from mpiswarm_analysis.measure.structure import mode_numbers, mode_powers
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import Box, checked_angles, checked_positions, edges_of

# Bands are sought among wavelengths above this many l_s, and at most this many to a box.
_SHORTEST, _MOST_BANDS = 3.0, 256
_LEAST_CONTRAST, _LEAST_SHARE = 0.1, 0.6
# A mode of a random gas exceeds ln(modes) by this much once in a thousand frames.
_NOISE_MARGIN = 7.0


@dataclass(frozen=True, eq=False)
class Bands:
    """The strongest density wave. It is a train of bands only if `found`.

    `mode` counts its crests along x and y, and `direction` is the angle of its normal, which points the way
    the particles move. `contrast` is |⟨exp(i k·r)⟩|: 0 if even, 1 for razor-thin bands. `share` is the part
    of all long-wave density variance, beyond a gas's, that varies along the normal only. `speed` is the
    wave's speed along the normal. `density` and `velocity` (the mean along the normal) are profiles over
    one wavelength, at each `distance` ahead of the crest.
    """

    found: bool
    mode: tuple[int, int]
    wavelength: float
    direction: float
    contrast: float
    share: float
    speed: float
    speed_error: float
    distance: FloatArray
    density: FloatArray
    velocity: FloatArray


def find_bands(
    position: ArrayLike, angle: ArrayLike, box: Box, l_s: float = 1.0, *, s0: float = 1.0, bins: int = 40
) -> Bands:
    """Find the bands of one frame. Their speed follows from the flux, by the continuity equation."""
    edges = edges_of(box)
    points = checked_positions(position, edges)
    headings = checked_angles(angle, len(points))
    bins, s0 = checks.whole("bins", bins, 2, 10**6), checks.positive("s0", s0)
    mode, share, significant = _leading_mode(points, edges, checks.positive("l_s", l_s))
    k = 2 * math.pi * mode / edges
    if np.cos(headings - math.atan2(k[1], k[0])).sum() < 0:
        mode, k = -mode, -k
    wave = _Wave.of(points, headings, k, s0, bins)
    wavelength = 2 * math.pi / math.hypot(*k)
    density, velocity = _profiles(wave.count, wave.flux, len(points) / edges.prod())
    return Bands(
        found=significant and wave.contrast >= _LEAST_CONTRAST and share >= _LEAST_SHARE,
        mode=(int(mode[0]), int(mode[1])),
        wavelength=wavelength,
        direction=math.atan2(k[1] + 0.0, k[0]),
        contrast=wave.contrast,
        share=share,
        speed=wave.speed,
        speed_error=math.nan,
        distance=((np.arange(bins) + 0.5) / bins - 0.5) * wavelength,
        density=density,
        velocity=velocity,
    )


def track_bands(frames: Sequence[Frame], l_s: float = 1.0, *, s0: float = 1.0, bins: int = 40) -> Bands:
    """Follow the last frame's bands through all frames: their mean profile, and their crests' speed.

    A crest may travel many wavelengths between frames, since the flux tells how many.
    """
    if not len(frames):
        raise InputError("a mean needs at least one frame")
    last = frames[-1]
    bands = find_bands(last.position, last.angle, last.box, l_s, s0=s0, bins=bins)
    if len(frames) == 1:
        return bands
    edges = edges_of(last.box)
    k, mean_density = 2 * math.pi * np.array(bands.mode) / edges, last.n / edges.prod()
    del last
    rows, count, flux = [], np.zeros(bins), np.zeros(bins)
    for frame in frames:
        wave = _Wave.of(frame.position, frame.angle, k, s0, bins)
        rows.append((frame.time, wave.phase, wave.speed, wave.contrast))
        count, flux = count + wave.count, flux + wave.flux
    time, phase, flux_speed, contrast = np.array(rows).T
    interval, wavenumber = np.diff(time), math.hypot(*k)
    if (interval <= 0).any():
        raise InputError("the frames must be in rising order of time")
    expected = wavenumber * np.average(flux_speed, weights=contrast**2 + 1e-300) * interval
    advance = expected + np.angle(np.exp(1j * (np.diff(phase) - expected)))
    density, velocity = _profiles(count, flux, mean_density)
    return replace(
        bands,
        contrast=float(contrast.mean()),
        speed=float(advance.sum() / (wavenumber * interval.sum())),
        speed_error=time_mean(advance / (wavenumber * interval)).error,
        density=density,
        velocity=velocity,
    )


@dataclass(frozen=True, eq=False)
class _Wave:
    """One density mode of one frame, with the count and summed velocity in bins about its crest."""

    contrast: float
    phase: float
    speed: float
    count: FloatArray
    flux: FloatArray

    @classmethod
    def of(cls, points: FloatArray, headings: FloatArray, k: FloatArray, s0: float, bins: int) -> "_Wave":
        phase = points @ k
        crest = math.atan2(np.sin(phase).sum(), np.cos(phase).sum())
        weight = np.cos(phase - crest)
        velocity = s0 * np.cos(headings - math.atan2(k[1], k[0]))
        contrast = float(weight.mean())
        # d/dt Σ exp(i k·r) = i Σ (k·v) exp(i k·r), so the crest moves at this weighted mean of velocities.
        speed = float((weight * velocity).mean()) / contrast if contrast > 1e-12 else 0.0
        place = np.floor(((phase - crest) / (2 * math.pi) + 0.5) * bins).astype(np.int64) % bins
        count = np.bincount(place, minlength=bins).astype(np.float64)
        return cls(contrast, crest, speed, count, np.bincount(place, velocity, bins).astype(np.float64))


def _profiles(count: FloatArray, flux: FloatArray, mean_density: float) -> tuple[FloatArray, FloatArray]:
    with np.errstate(invalid="ignore"):
        return mean_density * count / count.mean(), flux / count


def _leading_mode(points: FloatArray, edges: FloatArray, l_s: float) -> tuple[np.ndarray, float, bool]:
    """Return the strongest mode, its direction's share of the variance, and whether it exceeds noise."""
    k_max = 2 * math.pi * np.clip(edges.max() / (_SHORTEST * l_s), 1, _MOST_BANDS) / edges.max()
    power = mode_powers(points, edges, k_max)
    mx, my, distinct = mode_numbers(power)
    length = 2 * math.pi * np.hypot(mx / edges[0], my / edges[1])
    used = distinct & (length <= k_max * (1 + 1e-9))
    power, mx, my, length = power[used], mx[used], my[used], length[used]
    top = np.argmax(power)
    parallel = mx * my[top] == my * mx[top]
    # The harmonics of a thin band are almost as strong as its fundamental, and by chance may be stronger.
    rivals = np.flatnonzero(parallel & (power >= 0.8 * power[top]))
    fundamental = rivals[np.argmin(length[rivals])]
    # Each mode's part beyond a gas's 1 is summed, but never trusted below the noise of that sum.
    total = max((power - 1).sum(), math.sqrt(len(power)))
    share = float(np.clip((power[parallel] - 1).sum() / total, 0, 1))
    significant = bool(power[top] > math.log(len(power)) + _NOISE_MARGIN)
    return np.array([mx[fundamental], my[fundamental]]), share, significant
