"""The static structure factor S(k) = |Σ exp(-i k·r)|² / N, on the wave vectors that fit the box."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from mpiswarm import Frame, InputError
from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.io.streams import Stream
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import RunningMean, frame_weights, ratio_of_means
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arena import require_periodic
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.periodic import Box, checked_positions, edges_of

_DEFAULT_MODES = 512
_MOST_GRID_POINTS = 1 << 27
# The chance that a random gas is given a leading wavelength.
_FALSE_ALARM = 1e-3
_NAME = "the structure factor"


@brief()
@dataclass(frozen=True, eq=False)
class StructureFactor:
    """S(k), which is 1 in a random gas.

    `value` (K,) is the mean over the `modes` (K,) wave vectors in each shell, whose mean length is `k` (K,).
    `plane` holds every mode, indexed by `kx` and `ky` ≥ 0, with NaN at k = 0; S(-k) = S(k).
    `error` (K,) is the standard error of `value`, which is NaN for fewer than 4 frames.
    `leading_wavelength` is 2π / k at the highest shell, or NaN if a gas could reach that height there.
    A shell is wide at low k, so `refined_wavelength` weighs the lengths of its modes by their S.
    `leading_mode` is the wave vector of the strongest single mode.
    """

    k: FloatArray
    value: FloatArray
    modes: IntArray
    kx: FloatArray
    ky: FloatArray
    plane: FloatArray
    leading_wavelength: float
    leading_mode: tuple[float, float]
    error: FloatArray = field(default_factory=lambda: np.empty(0))
    refined_wavelength: float = math.nan


def structure_factor(
    position: ArrayLike, box: Box, l_s: float = 1.0, k_max: float | None = None
) -> StructureFactor:
    """Return the structure factor S(k) of one frame, whose peak gives the wavelength of a pattern.

    `position` (N, 2) holds the particles. `box` is the periodic box's side L, its sides (lx, ly), or an
    `Arena`. The wavenumbers reach `k_max`: by default 2π / `l_s`, and at most 512 modes each way.
    """
    require_periodic(box, _NAME)
    edges = edges_of(box)
    k_max = _k_max(edges, l_s, k_max)
    return _in_shells([(0.0, mode_powers(checked_positions(position, edges), edges, k_max))], edges, k_max)


def mean_structure_factor(
    frames: Iterable[Frame], l_s: float | None = None, k_max: float | None = None, *, workers: Workers = 1
) -> StructureFactor:
    """Return the time mean of S(k) over frames, which are taken one at a time.

    `frames` are such as `source.frames(start, stop)` gives, and `l_s` is by default their source's. `k_max`
    is as for `structure_factor`. `workers` is the number of processes that share the frames.
    """
    stream = Stream(frames, l_s)
    require_periodic(stream.box, _NAME)
    edges = edges_of(stream.box)
    k_max = _k_max(edges, stream.l_s, k_max)
    return _in_shells(stream.clocked(partial(_frame_powers, edges, k_max), workers), edges, k_max)


def in_one_box(frame: Frame, edges: FloatArray) -> FloatArray:
    """Return a frame's positions, if its modes are those of the box with these `edges`."""
    if not np.allclose(frame.box, edges, rtol=1e-6, atol=0):
        raise InputError(
            f"the box changes, and its modes with it, at t = {frame.time:g}; choose frames of one box"
        )
    return checked_positions(frame.position, edges)


def mode_powers(points: FloatArray, edges: FloatArray, k_max: float) -> FloatArray:
    """Return S for the modes -p..p along x and 0..q along y, shape (2p + 1, q + 1), with NaN at k = 0.

    Particles are spread as Gaussians on a grid twice as fine as the modes need, and the Gaussian is divided
    out. Amplitudes then match the direct sum to about 1e-4 a particle.
    """
    highest = np.floor(k_max * edges / (2 * math.pi) * (1 + 1e-12))
    if np.maximum(16, 4 * highest).prod() > _MOST_GRID_POINTS:
        raise InputError(f"k_max = {k_max:g} means {highest.max():g} modes along the box; lower it")
    p, q = map(int, highest)
    nx, ny = (fft.next_fast_len(max(16, 4 * modes), real=True) for modes in (p, q))
    grid = np.zeros((nx, ny, 1))
    loops.spread(points * ([nx, ny] / edges), np.ones((len(points), 1)), grid)
    mx, my = np.arange(-p, p + 1), np.arange(q + 1)
    amplitude = fft.fft(fft.rfft(grid[..., 0], axis=1)[:, : q + 1], axis=0)[mx]
    gaussian = np.exp(-((2 * math.pi) ** 2) * np.add.outer((mx / nx) ** 2, (my / ny) ** 2))
    power = np.abs(amplitude) ** 2 / (gaussian * len(points))
    power[p, 0] = np.nan
    return power


def mode_numbers(power: FloatArray) -> tuple[IntArray, IntArray, np.ndarray]:
    """Return the mode numbers along x and y of each entry of `mode_powers`, and a mask with ±k once each."""
    p = len(power) // 2
    mx, my = np.meshgrid(np.arange(-p, p + 1), np.arange(power.shape[1]), indexing="ij")
    return mx, my, (my > 0) | (mx > 0)


def _k_max(edges: FloatArray, l_s: float, k_max: float | None) -> float:
    lowest = 2 * math.pi / float(edges.max())
    if k_max is None:
        return max(lowest, min(2 * math.pi / checks.positive("l_s", l_s), _DEFAULT_MODES * lowest))
    if checks.positive("k_max", k_max) < lowest:
        raise InputError(f"k_max = {k_max:g} is below the box's lowest mode, {lowest:.4g}; raise it")
    return k_max


def _frame_powers(edges: FloatArray, k_max: float, frame: Frame) -> FloatArray:
    return mode_powers(in_one_box(frame, edges), edges, k_max)


def _in_shells(
    powers: Iterable[tuple[float, FloatArray]], edges: FloatArray, k_max: float
) -> StructureFactor:
    """Average the `mode_powers` at some times."""
    running = RunningMean()
    rows: list[FloatArray] = []
    for time, power in powers:
        if not rows:
            mx, my, distinct = mode_numbers(power)
            kx, ky = 2 * math.pi * mx / edges[0], 2 * math.pi * my / edges[1]
            used = distinct & (np.hypot(kx, ky) <= k_max * (1 + 1e-9))
            length = np.hypot(kx, ky)[used]
            shell = np.unique(np.round(length * edges.max() / (2 * math.pi)), return_inverse=True)[1]
            modes = np.bincount(shell)
        running.add(time, power)
        rows.append(np.bincount(shell, power[used]) / modes)
    plane = running.mean()
    value, error = ratio_of_means(np.array(rows), 1.0, frame_weights(running.times))
    k, strength, peak = np.bincount(shell, length) / modes, plane[used], np.argmax(value)
    wavelength = refined = math.nan
    # In a gas each mode is exponentially distributed, so a shell's mean follows a gamma distribution.
    if value[peak] > special.gammainccinv(modes[peak], _FALSE_ALARM / len(modes)) / modes[peak]:
        wavelength = 2 * math.pi / float(k[peak])
        refined = 2 * math.pi / float(np.average(length[shell == peak], weights=strength[shell == peak]))
    top = np.argmax(strength)
    leading = (float(kx[used][top]), float(ky[used][top]))
    return StructureFactor(k, value, modes, kx[:, 0], ky[0], plane, wavelength, leading, error, refined)
