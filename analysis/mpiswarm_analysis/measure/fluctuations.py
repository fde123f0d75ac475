"""Number fluctuations: how the spread ΔN of the particle count in a window grows with its mean."""

import math
from collections.abc import Iterable, Sized
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Frame, InputError
from mpiswarm.bridge import brief
from mpiswarm_analysis.io.streams import Stream
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import frame_weights
from mpiswarm_analysis.space.arena import Arena, area_of, laid_out
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.periodic import Box, edges_of

_FEWEST_WINDOWS, _FEWEST_PARTICLES = 16, 64
_SIZES = 16
# A window counts as inside an arena if it is so once each side is drawn in by this share of its length.
_OVERHANG = 0.02
_FEWEST_INSIDE = 4


@brief()
@dataclass(frozen=True, eq=False)
class NumberFluctuations:
    """ΔN (`deviation`) against ⟨N⟩ (`mean`) for tilings of the box into `windows`, each of shape (K,).

    ΔN is divided by √(1 - 1/windows), which undoes the fixed total, so a random gas has ΔN = √⟨N⟩.
    `exponent` is α in ΔN ∝ ⟨N⟩^α over the `fitted` sizes: 1/2 in a gas, up to 1 for giant fluctuations.
    `exponent_error` reflects only the scatter about that line. In an open arena, only the windows that
    lie wholly inside it count.
    """

    mean: FloatArray
    deviation: FloatArray
    windows: IntArray
    fitted: np.ndarray
    exponent: float
    exponent_error: float


def number_fluctuations(
    position: ArrayLike, box: Box, fit: tuple[float, float] | None = None
) -> NumberFluctuations:
    """Return how much the number of particles in a window varies with its mean, in one frame.

    `position` (N, 2) holds the particles. `box` is the periodic box's side L, its sides (lx, ly), or an
    `Arena`. The windows hold from 1 particle to N / 16 on average. `fit` is the range of ⟨N⟩ that gives the
    exponent; by default, all of it.
    """
    tilings = _Tilings(len(laid_out(position, box, 0.0)[0]), 1, box)
    return _fluctuations([(0.0, tilings.moments(position, box))], tilings.windows, fit)


def mean_number_fluctuations(
    frames: Iterable[Frame], fit: tuple[float, float] | None = None, *, workers: Workers = 1
) -> NumberFluctuations:
    """Return the fluctuations from the time mean of each frame's variances, taking one frame at a time.

    `frames` are such as `source.frames(start, stop)` gives. `fit` is as for `number_fluctuations`. `workers`
    is the number of processes that share the frames.
    """
    stream = Stream(frames)
    tilings = _Tilings(stream.n, len(frames) if isinstance(frames, Sized) else 1, stream.box)
    return _fluctuations(stream.clocked(partial(_frame_moments, tilings), workers), tilings.windows, fit)


class _Tilings:
    """The grids of windows that suit `n` particles, and which windows of each lie inside the arena."""

    def __init__(self, n: int, frames: int, box: Box) -> None:
        if n < 2 or n * frames < _FEWEST_PARTICLES:
            raise InputError(
                f"number fluctuations need at least {_FEWEST_PARTICLES} particles, or 2 or more in enough "
                f"frames to make that many; got {n} in {frames} frame(s)"
            )
        edges = edges_of(box)
        # Where the arena fills little of its box, a finer grid would need more memory than the particles.
        cover = max(area_of(box) / edges.prod(), 1 / 16)
        self.grids: list[tuple[int, int, IntArray | slice]] = []
        windows = []
        for nx, ny in _shapes(max(n, _FEWEST_PARTICLES) / cover, _FEWEST_WINDOWS / cover, edges).tolist():
            inside = _inside(box, nx, ny) if isinstance(box, Arena) else slice(None)
            count = nx * ny if isinstance(inside, slice) else len(inside)
            if count >= _FEWEST_INSIDE:
                self.grids.append((nx, ny, inside))
                windows.append(count)
        if not windows:
            raise InputError("the arena is too thin for windows to count in; `correlations` needs none")
        self.windows = np.array(windows)

    def moments(self, position: ArrayLike, box: Box) -> FloatArray:
        """Return the mean and the variance of the count in each grid, shape (K, 2)."""
        scaled = laid_out(position, box, 0.0)[0] / edges_of(box)
        rows = []
        for nx, ny, inside in self.grids:
            column, row = np.minimum((scaled * [nx, ny]).astype(np.int64), [nx - 1, ny - 1]).T
            count = np.bincount(column * ny + row, minlength=nx * ny)[inside]
            rows.append((count.mean(), count.var(ddof=1)))
        return np.array(rows)


def _frame_moments(tilings: _Tilings, frame: Frame) -> FloatArray:
    return tilings.moments(frame.position, frame.box)


def _fluctuations(
    rows: Iterable[tuple[float, FloatArray]], windows: IntArray, fit: tuple[float, float] | None
) -> NumberFluctuations:
    times, moments = zip(*rows, strict=True)
    mean, variance = np.average(moments, axis=0, weights=frame_weights(times)).T
    deviation = np.sqrt(variance)
    low, high = fit or (0, math.inf)
    fitted = (mean >= low) & (mean <= high)
    if fit and fitted.sum() < 3:
        raise InputError(
            f"fewer than 3 window sizes have a mean count from {low:g} to {high:g}; "
            f"widen the fit, within {mean[0]:.3g} to {mean[-1]:.3g}"
        )
    fitted &= deviation > 0
    exponent = error = math.nan
    if fitted.sum() >= 3:
        line, covariance = np.polyfit(np.log(mean[fitted]), np.log(deviation[fitted]), 1, cov=True)
        exponent, error = float(line[0]), math.sqrt(covariance[0, 0])
    return NumberFluctuations(mean, deviation, windows, fitted, exponent, error)


def _shapes(most: float, fewest: float, edges: FloatArray) -> IntArray:
    """Return the numbers of near-square windows along x and y, shape (K, 2), finest first."""
    wanted = np.geomspace(most, fewest, _SIZES)
    nx = np.clip(np.round(np.sqrt(wanted * edges[0] / edges[1])), 1, np.round(wanted))
    ny = np.maximum(1, np.round(np.minimum(np.sqrt(wanted * edges[1] / edges[0]), wanted)))
    distinct = np.unique(-nx * ny, return_index=True)[1]
    return np.column_stack([nx, ny])[distinct].astype(np.int64)


def _inside(arena: Arena, nx: int, ny: int) -> IntArray:
    """Return the numbers, ix * ny + iy, of the windows inside an arena. It is convex, so corners decide."""
    first = np.stack(np.meshgrid(np.arange(nx), np.arange(ny), indexing="ij"), axis=-1).reshape(-1, 1, 2)
    corners = _OVERHANG + (1 - 2 * _OVERHANG) * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    return np.flatnonzero(arena.contains((first + corners) * edges_of(arena) / [nx, ny]).all(axis=1))
