"""The measured turns, and for each a state of the past that knows nothing of its noise."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mpiswarm_analysis.fit.camera import Camera
from mpiswarm_analysis.fit.neighbourhoods import States
from mpiswarm_analysis.fit.paths import Mask, Paths, followed
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_FRAMES_A_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 16, 100, 400


@dataclass(frozen=True, eq=False)
class Turns:
    """Changes of heading from the rows `first` to their next, with the rows `before` them by the lag."""

    states: States
    camera: Camera
    first: IntArray
    before: IntArray

    @classmethod
    def of(cls, states: States, camera: Camera, allowed: Mask | None = None) -> Self:
        """Return all turns that can be used, of particles that were in `allowed` rows before."""
        paths = states.paths
        first = np.flatnonzero(np.isfinite(paths.turn))
        before = followed(paths.earlier, first, camera.lag)
        usable = (before >= 0) & np.isfinite(paths.heading[before])
        if allowed is not None:
            usable &= allowed[before]
        return cls(states, camera, first[usable], before[usable])

    def __len__(self) -> int:
        return len(self.first)

    @property
    def paths(self) -> Paths:
        """The rows to which `first`, `second` and `before` point."""
        return self.states.paths

    @cached_property
    def foreseen(self) -> States:
        """The states carried straight on for the time from a row `before` to the middle of its turn."""
        interval = self.paths.interval
        time = self.camera.lag * interval + max(interval - self.camera.dt, 0) / 2
        return self.states if self.camera.is_exact(self.paths) else self.states.ahead(time)

    @cached_property
    def second(self) -> IntArray:
        """The row at which each turn ends."""
        return self.paths.later[self.first]

    @cached_property
    def angle(self) -> FloatArray:
        """The size of each turn."""
        return self.paths.turn[self.first]

    @cached_property
    def following(self) -> IntArray:
        """The same particle's next turn, or −1."""
        place = np.full(len(self.paths), -1)
        place[self.first] = np.arange(len(self))
        return place[self.second]

    @cached_property
    def nodes(self) -> list[tuple[States, list[tuple[IntArray, FloatArray]]]]:
        """The states, rows and times whose rates add up to each turn: Simpson's rule for Euler's steps.

        Between the directions of two moves, the rate acts with a weight that rises and falls linearly.
        """
        states, paths, dt = self.states, self.paths, self.camera.dt
        if self.camera.is_exact(paths) and np.ptp(self.duration) < dt / 2:
            return [(states, [(self.first, self.duration)])]
        last = paths.span[self.second if paths.angle is None else self.first]
        late, between = np.maximum(last - dt, 0) / 2, states.between()
        start = states.time[self.first]
        part = (between.time[self.first] - start) / (states.time[self.second] - start)
        middle = (1 if paths.angle is None else 2) / 3 * np.maximum(self.duration - dt**2 / self.duration, 0)
        ends = [(self.first, self.duration - late - (1 - part) * middle), (self.second, late - part * middle)]
        return [(states, ends), (between, [(self.first, middle)])]

    @cached_property
    def duration(self) -> FloatArray:
        """The time that each turn takes."""
        span = self.paths.span
        return (span[self.first] + span[self.second]) / 2 if self.paths.angle is None else span[self.first]

    @cached_property
    def block(self) -> IntArray:
        """The number of each turn's stretch of frames. A short film is also divided by particles."""
        frame = self.paths.frame[self.first] - self.paths.frame[self.first[0]]
        frames = int(frame[-1]) + 1
        stretches = min(max(frames // (_FRAMES_A_BLOCK * self.camera.window), 1), _MOST_BLOCKS)
        groups = math.ceil(_FEWEST_BLOCKS / stretches)
        block = frame * stretches // frames * groups + self.paths.particle[self.first] % groups
        return (np.cumsum(np.bincount(block) > 0) - 1)[block]

    @cached_property
    def blocks(self) -> int:
        """The number of blocks, whose scatter gives the errors."""
        return int(self.block.max()) + 1

    def block_sums(self, values: FloatArray, turns: IntArray | slice = slice(None)) -> FloatArray:
        """Return the sum in each block of values that belong to some turns, by default all."""
        return np.asarray(np.bincount(self.block[turns], values, self.blocks), np.float64)

    def chains(self, length: int) -> IntArray:
        """Return all runs of so many successive turns of one particle, of shape (length, runs)."""
        links: list[IntArray] = [np.arange(len(self))]
        for _ in range(length - 1):
            links.append(followed(self.following, links[-1]))
        return np.array(links)[:, links[-1] >= 0]

    def correlation(self, values: FloatArray, lag: int = 1) -> tuple[float, float]:
        """Return the correlation of one particle's values `lag` turns apart, and its error by chance."""
        chains, values = self.chains(lag + 1), values - values.mean()
        # A few hard collisions are not to decide it.
        values = np.clip(values, *np.quantile(values, [0.1, 0.9]))
        # Tracks without noise leave only rounding.
        if not chains.size or np.mean(values**2) <= 1e-6 * np.mean(self.angle**2):
            return 0.0, math.inf
        covariance = np.mean(values[chains[0]] * values[chains[-1]])
        return float(covariance / np.mean(values**2)), chains.shape[1] ** -0.5
