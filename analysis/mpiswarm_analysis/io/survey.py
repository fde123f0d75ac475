"""One pass over a recording, to learn what no single frame tells: who is there, where, and who crosses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm_analysis.io.crossings import Crossings
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.io.recording import Recording, Rows
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

# Of the box. A move this long may as well have gone the other way round.
_LONG_MOVE = 0.4


@dataclass(frozen=True, eq=False)
class Arena:
    """How to get from one position of a particle to the next. `edges` is None if nothing wraps.

    `joined` (frames,) says of each frame whether the next follows it without a gap.
    """

    edges: FloatArray | None
    unwrapped: bool
    joined: NDArray[np.bool_]

    def path(self, rows: Rows) -> FloatArray:
        """Return the positions with the images that the input gives."""
        if self.edges is None or rows.image is None:
            return rows.position
        return rows.position + rows.image * self.edges

    def move(self, start: FloatArray, end: FloatArray) -> FloatArray:
        """Return the displacements between points of `path`."""
        move = end - start
        if self.edges is None or self.unwrapped:
            return move
        return move - self.edges * np.rint(move / self.edges)


def joined_frames(clock: NDArray[np.generic]) -> NDArray[np.bool_]:
    """Say of each frame whether the next comes within one and a half usual intervals."""
    gaps = np.diff(clock).astype(np.float64)
    usual = np.quantile(gaps, 0.5, method="lower") if len(gaps) else 0.0
    return np.append(gaps <= 1.5 * usual, False)


class Census:
    """How many particles each frame has, and which have been seen at all."""

    def __init__(self, frames: int) -> None:
        self.counts = np.zeros(frames, np.int64)
        self.seen: IntArray = np.zeros(0, np.int64)

    def add(self, frame: IntArray, label: IntArray) -> None:
        """Count rows whose `label` is in rising order."""
        if len(frame):
            first = frame.min()
            counts = np.bincount(frame - first)
            self.counts[first : first + len(counts)] += counts
            labels = np.sort(np.append(self.seen, label[_last_of_each(label)]), kind="stable")
            self.seen = labels[_last_of_each(labels)]

    @property
    def steady(self) -> bool:
        """Whether every frame that has a particle has all of them."""
        return bool(np.isin(self.counts, (0, len(self.seen))).all())


class Survey:
    """`placed` and `headed` count the rows of one `species`, or of all, with a position and with a heading.

    `labels` are those of all species, and `low` and `high` bound their positions.
    """

    def __init__(self, recording: Recording, arena: Arena, species: str | None) -> None:
        self._arena, self._species, self._by_step = arena, species, recording.heading == "step"
        self.placed, self.headed = Census(len(recording.times)), Census(len(recording.times))
        self.low, self.high = np.full(2, np.inf), np.full(2, -np.inf)
        self.largest_angle, self.moves, self.long_moves = 0.0, 0, 0
        none: IntArray = np.zeros(0, np.int64)
        self.crossings = Crossings(len(recording.times))
        # Each particle's latest row, with its place on the path; `species` is 1 for the chosen ones.
        last = Rows(none, none, np.zeros((0, 2)), species=none.astype(np.int8))
        for block in progress(recording.blocks(), f"reading {recording.name}"):
            if len(block):
                self._bound(recording.name, block)
                last = self._follow(last, block, self._chosen(block, recording.species_names))
        self.labels = last.label

    def _bound(self, name: str, block: Rows) -> None:
        x, y = block.position.T
        self.low = np.minimum(self.low, (x.min(), y.min()))
        self.high = np.maximum(self.high, (x.max(), y.max()))
        farthest = np.maximum(-self.low, self.high)
        if (farthest > (1e30 if self._arena.edges is None else 2.0**29 * self._arena.edges)).any():
            raise InputError(
                f"{name} has a particle as far out as {farthest.max():g}; check its units, and write a "
                "missing position as nan"
            )
        if block.angle is not None:
            self.largest_angle = float(np.fmax.reduce(np.abs(block.angle), initial=self.largest_angle))

    def _chosen(self, block: Rows, names: tuple[str, ...]) -> NDArray[Any]:
        if self._species not in names:
            return np.full(len(block), self._species is None)
        return np.asarray(block.species == names.index(self._species))

    def _follow(self, last: Rows, block: Rows, chosen: NDArray[Any]) -> Rows:
        arena = self._arena
        rows = Rows.joined([last, Rows(block.frame, block.label, arena.path(block), species=chosen)])
        # numpy sorts 16-bit numbers by counting, which is fastest.
        low = rows.label.min()
        narrow = int(rows.label.max()) - int(low) < 2**16
        order = np.argsort((rows.label - low).astype(np.uint16) if narrow else rows.label, kind="stable")
        rows = rows[order]
        ends = _last_of_each(rows.label)
        assert rows.species is not None
        chosen, goes_on = rows.species.astype(bool), ~ends[:-1]
        placed = chosen & (order >= len(last))
        self.placed.add(rows.frame[placed], rows.label[placed])
        move = arena.move(rows.position[:-1], rows.position[1:])
        if self._by_step:
            moved = goes_on & (np.diff(rows.frame) == 1) & ((move[:, 0] != 0) | (move[:, 1] != 0))
            headed = np.append(moved, False) & arena.joined[rows.frame] & chosen
        else:
            assert block.angle is not None
            headed = np.append(np.zeros(len(last), bool), np.isfinite(block.angle))[order] & chosen
        self.headed.add(rows.frame[headed], rows.label[headed])
        if arena.edges is not None and not arena.unwrapped:
            change = np.rint((move - np.diff(rows.position, axis=0)) / arena.edges).astype(np.int32)
            at = np.flatnonzero(goes_on & ((change[:, 0] != 0) | (change[:, 1] != 0)))
            self.crossings.add(rows.frame[at + 1], rows.label[at], change[at])
            long = np.abs(move) > _LONG_MOVE * arena.edges
            self.moves += int(goes_on.sum())
            self.long_moves += int((goes_on & (long[:, 0] | long[:, 1])).sum())
        return rows[ends]


def _last_of_each(labels: IntArray) -> NDArray[np.bool_]:
    return np.append(labels[1:] != labels[:-1], True)
