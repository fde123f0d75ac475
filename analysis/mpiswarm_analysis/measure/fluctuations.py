"""Number fluctuations: how the spread ΔN of the particle count in a window grows with its mean."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Frame, InputError
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.periodic import Box, checked_positions, edges_of

_FEWEST_WINDOWS = 16
_SIZES = 16


@dataclass(frozen=True, eq=False)
class NumberFluctuations:
    """ΔN (`deviation`) against ⟨N⟩ (`mean`) for tilings of the box into `windows`, each of shape (K,).

    ΔN is divided by √(1 - 1/windows), which undoes the fixed total, so a random gas has ΔN = √⟨N⟩.
    `exponent` is α in ΔN ∝ ⟨N⟩^α over the `fitted` sizes: 1/2 in a gas, up to 1 for giant fluctuations.
    `exponent_error` reflects only the scatter about that line.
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
    """Count positions (N, 2) in windows that hold from 1 particle to N / 16 on average.

    `fit` is the range of ⟨N⟩ that gives the exponent; by default, all of it.
    """
    return _fluctuations([(position, box)], fit)


def mean_number_fluctuations(
    frames: Iterable[Frame], fit: tuple[float, float] | None = None
) -> NumberFluctuations:
    """Return the fluctuations over all windows of some frames, which are taken one at a time."""
    return _fluctuations(((frame.position, frame.box) for frame in frames), fit)


def _fluctuations(
    states: Iterable[tuple[ArrayLike, Box]], fit: tuple[float, float] | None
) -> NumberFluctuations:
    variances = []
    for position, box in states:
        edges = edges_of(box)
        points = checked_positions(position, edges)
        tilings = _tilings(len(points), edges)
        variances.append([_variance(points / edges, nx, ny) for nx, ny in tilings])
    if not variances:
        raise InputError("a mean needs at least one frame")
    windows = tilings.prod(axis=1)
    mean, deviation = len(points) / windows, np.sqrt(np.mean(variances, axis=0))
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


def _tilings(n: int, edges: FloatArray) -> IntArray:
    """Return the numbers of near-square windows along x and y, shape (K, 2), finest first."""
    if n < 4 * _FEWEST_WINDOWS:
        raise InputError(f"number fluctuations need at least {4 * _FEWEST_WINDOWS} particles; got {n}")
    wanted = np.geomspace(n, _FEWEST_WINDOWS, _SIZES)
    nx = np.clip(np.round(np.sqrt(wanted * edges[0] / edges[1])), 1, np.round(wanted))
    ny = np.maximum(1, np.round(np.minimum(np.sqrt(wanted * edges[1] / edges[0]), wanted)))
    distinct = np.unique(-nx * ny, return_index=True)[1]
    return np.column_stack([nx, ny])[distinct].astype(np.int64)


def _variance(scaled: FloatArray, nx: int, ny: int) -> float:
    window = (scaled[:, 0] * nx).astype(np.int64) % nx * ny + (scaled[:, 1] * ny).astype(np.int64) % ny
    return float(np.bincount(window, minlength=nx * ny).var(ddof=1))
