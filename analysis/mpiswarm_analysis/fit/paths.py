"""All rows of a trajectory as flat arrays, in which each row knows the same particle's next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Frame
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.periodic import nearest_image, wrap

Mask = NDArray[np.bool_]
# In frames: the gap in one track that is bridged, and the pause of the whole film that is followed.
_LONGEST_GAP, _LONGEST_PAUSE = 5, 3.5


def principal(angle: FloatArray) -> FloatArray:
    """Return angles in [−π, π]."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def followed(links: IntArray, rows: IntArray, times: int = 1) -> IntArray:
    """Return where some rows lead after following `links` several times. A chain that ends gives −1."""
    for _ in range(times):
        rows = np.where(rows >= 0, links[rows], -1)
    return rows


@dataclass(frozen=True, eq=False)
class Paths:
    """One row for each particle in each frame, in the order of the frames.

    `frame` is a row's place in `times`. `angle` is None where there are only positions, and `edges` in an
    open arena. A row that is not `seen` bridges a gap in its track.
    """

    times: FloatArray
    frame: IntArray
    particle: IntArray
    position: FloatArray
    angle: FloatArray | None
    species: IntArray
    seen: Mask
    edges: FloatArray | None

    @classmethod
    def of_runs(cls, runs: Sequence[Sequence[Frame]], *, headings: bool = True) -> Self:
        """Return the frames of simulations, one after the other. No track goes on from one to the next."""
        frames = [frame for run in runs for frame in run]
        most = max(frame.n for frame in frames)
        particle = np.concatenate([k * most + np.arange(f.n) for k, run in enumerate(runs) for f in run])
        return cls(
            np.array([frame.time for frame in frames]),
            np.repeat(np.arange(len(frames)), [frame.n for frame in frames]),
            particle,
            np.concatenate([frame.position for frame in frames]),
            np.concatenate([frame.angle for frame in frames]) if headings else None,
            np.concatenate([np.zeros(f.n, int) if f.species is None else f.species for f in frames]),
            np.ones(len(particle), bool),
            np.array(frames[0].box),
        )

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def later(self) -> IntArray:
        """The same particle's row in the next frame; −1 if there is none, or only after a long pause."""
        rows, following = self._successive()
        prompt = np.diff(self.times) < _LONGEST_PAUSE * self.interval
        adjacent = (self.frame[following] == self.frame[rows] + 1) & prompt[self.frame[rows]]
        links = np.full(len(self), -1)
        links[rows[adjacent]] = following[adjacent]
        return links

    @cached_property
    def earlier(self) -> IntArray:
        """The same particle's row in the frame before, or −1."""
        rows, links = np.flatnonzero(self.later >= 0), np.full(len(self), -1)
        links[self.later[rows]] = rows
        return links

    @cached_property
    def span(self) -> FloatArray:
        """The time to each row's `later` one, or NaN."""
        return np.where(self.later >= 0, self.times[self.frame[self.later]] - self.times[self.frame], np.nan)

    @cached_property
    def move(self) -> FloatArray:
        """The displacement to each row's `later` one, or NaN."""
        move = self.shortest(self.position[self.later] - self.position)
        return np.where(self.later[:, None] >= 0, move, np.nan)

    @cached_property
    def length(self) -> FloatArray:
        """The length of each `move` whose ends were both seen, or NaN."""
        return np.where(self.seen & self.seen[self.later], np.hypot(*self.move.T), np.nan)

    @cached_property
    def heading(self) -> FloatArray:
        """The measured heading, or else the direction of the `move`. NaN stands for none."""
        if self.angle is not None:
            return self.angle
        return np.where(self.move.any(axis=1), np.arctan2(self.move[:, 1], self.move[:, 0]), np.nan)

    @cached_property
    def turn(self) -> FloatArray:
        """The change of `heading` to each row's `later` one, or NaN unless all that it rests on was seen."""
        known = np.isfinite(self.length) if self.angle is None else self.seen
        turn = principal(self.heading[self.later] - self.heading)
        return np.where((self.later >= 0) & known & known[self.later], turn, np.nan)

    @cached_property
    def interval(self) -> float:
        """The usual time between frames."""
        return float(np.quantile(np.diff(self.times), 0.5, method="lower"))

    @cached_property
    def square_turn(self) -> float:
        """The mean square of the turns; infinity if there are none."""
        turns = self.turn[np.isfinite(self.turn)]
        return float(np.mean(turns**2)) if len(turns) else np.inf

    @property
    def count(self) -> int:
        """The usual number of particles in a frame."""
        counts = np.bincount(self.frame)
        return round(np.median(counts[counts > 0]))

    @cached_property
    def speeds(self) -> FloatArray:
        """Each species' mean speed along its moves; 0 if it makes none."""
        moved = np.isfinite(self.length)
        way, time = (
            np.bincount(self.species[moved], values[moved], self.species.max() + 1)
            for values in (self.length, self.span)
        )
        return way / np.where(time > 0, time, np.inf)

    @cached_property
    def pace(self) -> float:
        """The mean speed of all along their paths, which are a little longer than their straight moves."""
        moved = np.isfinite(self.length)
        bend = min(self.square_turn, 1.0) / (8 if self.angle is None else 12)
        return float(self.length[moved].sum() / self.span[moved].sum() / (1 - bend))

    def inside(self, position: FloatArray) -> FloatArray:
        """Return the images of points in the box, if there are periodic edges."""
        return position if self.edges is None else wrap(position, self.edges)

    def shortest(self, offset: FloatArray) -> FloatArray:
        """Return displacements by the nearest image, if there are periodic edges."""
        return offset if self.edges is None else nearest_image(offset, self.edges)

    def select(self, rows: IntArray | Mask) -> Self:
        """Return some rows."""
        names = ("frame", "particle", "position", "species", "seen")
        angle = None if self.angle is None else self.angle[rows]
        return replace(self, angle=angle, **{name: getattr(self, name)[rows] for name in names})

    def thinned(self, every: int) -> Self:
        """Return one frame in `every`."""
        kept = self.select(self.frame % every == 0)
        return replace(kept, times=self.times[::every], frame=kept.frame // every)

    def bridged(self) -> Self:
        """Return the paths with short gaps filled by straight lines.

        A particle that the tracker lost still turns its neighbours. Without it their turns would be put
        down to the others.
        """
        rows, following = self._successive()
        missing = self.frame[following] - self.frame[rows] - 1
        missing[missing > _LONGEST_GAP] = 0
        if not missing.any():
            return self
        before, after = np.repeat(rows, missing), np.repeat(following, missing)
        new = self.select(before)
        frame = new.frame + 1 + np.arange(len(new)) - np.repeat(np.cumsum(missing) - missing, missing)
        start = self.times[new.frame]
        share = (self.times[frame] - start) / (self.times[self.frame[after]] - start)
        position = new.position + share[:, None] * self.shortest(self.position[after] - new.position)
        angle = self.angle
        if angle is not None:
            angle = np.concatenate([angle, angle[before] + share * principal(angle[after] - angle[before])])
        whole = replace(
            self,
            frame=np.concatenate([self.frame, frame]),
            particle=np.concatenate([self.particle, new.particle]),
            position=np.concatenate([self.position, position]),
            angle=angle,
            species=np.concatenate([self.species, new.species]),
            seen=np.concatenate([self.seen, np.zeros(len(new), bool)]),
        )
        return whole.select(np.argsort(whole.frame, kind="stable"))

    def _successive(self) -> tuple[IntArray, IntArray]:
        """Return the rows after which their particle appears again, and the rows in which it does."""
        order = np.argsort(self.particle, kind="stable")
        same = self.particle[order[1:]] == self.particle[order[:-1]]
        return order[:-1][same], order[1:][same]
