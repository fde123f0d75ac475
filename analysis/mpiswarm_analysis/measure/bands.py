"""Bands: density waves that span the box. Their direction, profile and speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Frame, InputError
from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.io.streams import Speeds, Stream, speeds_in
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import error_of_mean, frame_weights
from mpiswarm_analysis.measure.structure import in_one_box, mode_numbers, mode_powers
from mpiswarm_analysis.space.arena import require_periodic
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import Box, checked_angles, checked_positions, checked_speeds, edges_of

# Bands are sought among wavelengths above this many l_s, and at most this many to a box.
_SHORTEST, _MOST_BANDS = 3.0, 256
_LEAST_CONTRAST, _LEAST_SHARE = 0.1, 0.6
# A mode of a random gas exceeds ln(modes) by this much once in a thousand frames.
_NOISE_MARGIN = 7.0


@brief()
@dataclass(frozen=True, eq=False)
class Bands:
    """The strongest density wave. It is a train of bands only if `found`.

    `mode` counts its crests along x and y, and `direction` is the angle of its normal, which points the way
    the particles move. `contrast` is |⟨exp(i k·r)⟩|: 0 if even, 1 for razor-thin bands. `share` is the part
    of all long-wave density variance, beyond a gas's, that varies along the normal only. `speed` is the
    wave's speed along the normal. `density` and `velocity` (the mean along the normal) are profiles over
    one wavelength, at each `distance` ahead of the crest.

    `speed_error` is the standard error of `speed`.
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
    position: ArrayLike, angle: ArrayLike, box: Box, l_s: float = 1.0, *, s0: ArrayLike = 1.0, bins: int = 40
) -> Bands:
    """Find the bands of one frame. Their speed follows from the flux, by the continuity equation.

    `s0` is the speed of all particles, or of each (N,).

    `position` (N, 2) and `angle` (N,), in radians, are the particles of one frame. `box` is the periodic
    box's side L, its sides (lx, ly), or an `Arena`. `l_s` is the range of the interaction, which sets the
    default lengths. `bins` is the number of points in the profiles.
    """
    require_periodic(box, "the search for bands")
    edges = edges_of(box)
    points = checked_positions(position, edges)
    headings = checked_angles(angle, len(points))
    bins, speed = checks.whole("bins", bins, 2, 10**6), checked_speeds(s0, len(points))
    mode, share, significant = _leading_mode(points, edges, checks.positive("l_s", l_s))
    k = 2 * math.pi * mode / edges
    if np.cos(headings - math.atan2(k[1], k[0])).sum() < 0:
        mode, k = -mode, -k
    wave = _Wave.of(points, headings, k, speed, bins)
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


def track_bands(
    frames: Sequence[Frame],
    l_s: float | None = None,
    *,
    s0: float | None = None,
    bins: int = 40,
    workers: Workers = 1,
) -> Bands:
    """Follow the last frame's bands through all frames: their time-mean profile, and their crests' speed.

    A crest may travel many wavelengths between frames, since the flux tells how many.

    `frames` are such as `source.frames(start, stop)` gives, and `l_s` is by default their source's. So is the
    speed `s0`. `bins` is the number of points in the profiles. `workers` is the number of processes that
    share the frames.
    """
    stream = Stream(frames, l_s, s0)
    last = stream.last()
    bands = find_bands(
        last.position, last.angle, last.box, stream.l_s, s0=speeds_in(last, stream.s0), bins=bins
    )
    edges = edges_of(last.box)
    del last
    if len(frames) == 1:
        return bands
    k = 2 * math.pi * np.array(bands.mode) / edges
    time, waves = zip(*stream.map(partial(_frame_wave, edges, k, stream.s0, bins), workers), strict=True)
    if len(waves) == 1:
        return bands
    phase, flux_speed, contrast = np.array([(wave.phase, wave.speed, wave.contrast) for wave in waves]).T
    interval, wavenumber, weights = np.diff(time), math.hypot(*k), frame_weights(stream.clock(time))
    if (interval <= 0).any():
        raise InputError("the frames must be in rising order of time")
    expected = wavenumber * np.average(flux_speed, weights=weights * contrast**2 + 1e-300) * interval
    advance = expected + np.angle(np.exp(1j * (np.diff(phase) - expected)))
    count, flux = np.average([(wave.count, wave.flux) for wave in waves], axis=0, weights=weights)
    density, velocity = _profiles(count, flux, count.sum() / edges.prod())
    return replace(
        bands,
        contrast=float(weights @ contrast),
        speed=float(advance.sum() / (wavenumber * interval.sum())),
        speed_error=error_of_mean(advance / (wavenumber * interval), interval / interval.sum()),
        density=density,
        velocity=velocity,
    )


def _frame_wave(edges: FloatArray, k: FloatArray, s0: Speeds, bins: int, frame: Frame) -> "_Wave":
    return _Wave.of(in_one_box(frame, edges), frame.angle, k, speeds_in(frame, s0), bins)


@dataclass(frozen=True, eq=False)
class _Wave:
    """One density mode of one frame, with the count and summed velocity in bins about its crest."""

    contrast: float
    phase: float
    speed: float
    count: FloatArray
    flux: FloatArray

    @classmethod
    def of(cls, points: FloatArray, headings: FloatArray, k: FloatArray, s0: ArrayLike, bins: int) -> "_Wave":
        phase = points @ k
        crest = math.atan2(np.sin(phase).sum(), np.cos(phase).sum())
        weight = np.cos(phase - crest)
        velocity = np.cos(headings - math.atan2(k[1], k[0])) * np.asarray(s0)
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
