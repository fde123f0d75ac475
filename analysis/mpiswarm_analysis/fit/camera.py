"""What the recording did to the motion: how often it looked, and how much it blurred."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpiswarm_analysis.fit.paths import Paths, followed

# A mean square turn below this leaves the direction of a move usable, however it comes about.
_SMALL_TURN = 0.1
_FEWEST_THINNED = 30
_LONGEST_WINDOW = 8
UNSTEADY = 0.15
"""The scatter of speeds, relative to their median, beyond which they are not constant."""


@dataclass(frozen=True)
class Camera:
    """How tracks were recorded, as far as a fit must know.

    `dt` is the step of the law. `jitter` is the standard error of a coordinate if there are only positions,
    and otherwise that of a heading. The noise of a turn is independent of the state `lag` frames before it
    begins, and sums of `window` turns are long enough to measure the diffusion.
    """

    dt: float
    lag: int
    jitter: float = 0.0
    window: int = 1

    @classmethod
    def of(cls, paths: Paths, dt: float) -> Self:
        """Return the camera that the positions reveal."""
        if paths.angle is not None:
            return cls(dt, 0)
        if jitter := position_jitter(paths):
            blur = (jitter / (paths.pace * paths.interval)) ** 2
            return cls(dt, 2, jitter, _window(2 * blur, paths.square_turn - 6 * blur, least=2))
        if speed_scatter(paths) > UNSTEADY:
            return cls(dt, 2, window=2)
        return cls(dt, int(paths.interval > 1.5 * dt))

    def is_exact(self, paths: Paths) -> bool:
        """Say whether the true heading is seen at every step, so that least squares has no bias."""
        return self.lag == 0 and paths.interval <= 1.5 * self.dt

    def revised(self, paths: Paths, variance: float, correlation: float, chance: float) -> Self:
        """Return the camera that explains how the residuals of successive turns are correlated.

        An error in one heading adds to one turn what it takes from the next. Smoothing makes them alike.
        """
        if self.lag or -max(0.015, 4 * chance) < correlation < max(0.1, 4 * chance):
            return self
        if correlation > 0 or paths.angle is None:
            return replace(self, lag=2, window=2)
        blur = min(-correlation, 0.5) * variance
        return replace(
            self, lag=1, jitter=math.sqrt(blur), window=_window(blur, variance - 2 * blur, least=1)
        )


def position_jitter(paths: Paths) -> float:
    """Return the standard error of a coordinate, or 0 if none that matters can be shown.

    Independent errors σ give the changes of a move's length a covariance of σ² at a distance of two frames.
    A speed that wanders gives them none.
    """
    change = np.where(paths.later >= 0, paths.length[paths.later] - paths.length, np.nan)
    rows = followed(paths.later, np.arange(len(paths)), 2)
    products = (change * change[rows])[rows >= 0]
    products = products[np.isfinite(products)]
    if len(products) < 20:
        return 0.0
    least = 0.002 * paths.square_turn * (paths.pace * paths.interval) ** 2
    shown = products.mean() > max(least, 4 * products.std() / math.sqrt(len(products)))
    return math.sqrt(products.mean()) if shown else 0.0


def speed_scatter(paths: Paths) -> float:
    """Return the spread of the speeds about their species' mean: half the range of the middle 68%."""
    moved = np.isfinite(paths.length) & (paths.speeds[paths.species] > 0)
    speed = paths.length[moved] / paths.span[moved] / paths.speeds[paths.species[moved]]
    low, high = np.quantile(speed, [0.16, 0.84]) if len(speed) else (0.0, 0.0)
    return float(high - low) / 2


def best_stride(paths: Paths) -> int:
    """Return how many frames a move must span before its direction is more than the error of its ends."""
    if paths.angle is not None:
        return 1
    squares, stride = {1: paths.square_turn}, 1
    while squares[stride] > _SMALL_TURN and len(paths.times) >= 2 * stride * _FEWEST_THINNED:
        stride *= 2
        squares[stride] = paths.thinned(stride).square_turn
    enough = max(_SMALL_TURN, 1.25 * min(squares.values()))
    return next(stride for stride, square in squares.items() if square <= enough)


def _window(blur: float, diffusion: float, least: int) -> int:
    """Return the number of turns over which the diffusion outgrows the blur of a heading."""
    return int(np.clip(math.ceil(blur / max(diffusion, 0.1 * blur)), least, _LONGEST_WINDOW))
