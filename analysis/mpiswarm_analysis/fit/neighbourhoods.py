"""Who is near whom in every frame, and the turning rates that laws give them."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mpiswarm.bridge import Law, evaluate
from mpiswarm_analysis.fit.loops import neighbours
from mpiswarm_analysis.fit.paths import Paths, principal
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.periodic import unit_vectors

_ROWS_A_SEARCH = 2**14
_PAIRS_A_BATCH = 2**15
_MOST_PAIRS_KEPT = 30_000_000
_MOST_THREADS = 4


@dataclass(frozen=True, eq=False)
class States:
    """A position, a heading and a time for each row of some `paths`. Rows without a heading take no part."""

    paths: Paths
    position: FloatArray
    heading: FloatArray
    time: FloatArray

    @classmethod
    def of(cls, paths: Paths, dt: float) -> Self:
        """Return the states at the instants that the headings stand for.

        The direction of a move of k steps is the mean of k headings, and belongs to step (k − 1) / 2.
        """
        position, time = paths.position, paths.times[paths.frame]
        if paths.angle is None:
            delay = np.nan_to_num(np.maximum(paths.span - dt, 0) / 2)
            position, time = (
                position + np.nan_to_num(paths.move * (delay / paths.span)[:, None]),
                time + delay,
            )
        return cls(paths, paths.inside(position), paths.heading, time)

    def between(self) -> Self:
        """Return the states about halfway to each row's next: at the end of a move, or in its middle."""
        paths = self.paths
        share = 1.0 if paths.angle is None else 0.5
        time = paths.times[paths.frame] + share * np.nan_to_num(paths.span)
        position = paths.inside(paths.position + share * np.nan_to_num(paths.move))
        with np.errstate(all="ignore"):
            part = (time - self.time) / (self.time[paths.later] - self.time)
        turn = np.where(paths.later >= 0, principal(self.heading[paths.later] - self.heading), np.nan)
        return replace(self, position=position, heading=self.heading + part * turn, time=time)

    def ahead(self, time: float) -> Self:
        """Return where all would be after some time, if they kept their headings and their species' speed."""
        paths = self.paths
        heading = np.nan_to_num(self.heading)
        position = self.position + time * paths.speeds[paths.species, None] * unit_vectors(heading)
        return replace(self, position=paths.inside(position), time=self.time + time)


class Pairs(NamedTuple):
    """Neighbours of the species `other` as seen by `rows` of the species `own`.

    Row `rows[k]` has the `counts[k]` pairs that follow those of the rows before it.
    """

    own: int
    other: int
    rows: IntArray
    counts: IntArray
    r: NDArray[np.float32]
    alpha: NDArray[np.float32]
    theta: NDArray[np.float32]


class Neighbourhoods:
    """The pairs within `reach` in some `frames`, by default all. They are kept unless they are too many."""

    def __init__(self, states: States, reach: float, frames: IntArray | None = None) -> None:
        self.states, self.reach = states, reach
        paths = states.paths
        present = np.isfinite(states.heading)
        self.rows = np.flatnonzero(present if frames is None else present & np.isin(paths.frame, frames))
        frame = paths.frame[self.rows]
        cuts = np.unique([*np.searchsorted(frame, frame[::_ROWS_A_SEARCH]), len(frame)])
        self._groups = [self.rows[first:stop] for first, stop in pairwise(cuts)]
        self._kept: dict[int, list[Pairs]] = {}
        self._room = _MOST_PAIRS_KEPT

    def batches(self, label: str) -> Iterator[Pairs]:
        """Yield all pairs, a few thousand at a time."""
        for group in progress(range(len(self._groups)), label):
            yield from self._pairs(group)

    def rates(self, laws: Sequence[Law], label: str = "fitting") -> FloatArray:
        """Return dphi/dt of shape (rows, laws) for laws that differ only in their numbers.

        The rows are those of `self.rows`. What the laws have in common is computed once.
        """
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        pool, groups = ThreadPoolExecutor(min(cores, _MOST_THREADS)), range(len(self._groups))
        try:
            parts = pool.map(partial(self._rates, laws), groups)
            return np.concatenate([np.zeros((0, len(laws))), *progress(parts, label, len(groups))])
        finally:
            pool.shutdown(cancel_futures=True)

    def nearest(self) -> FloatArray:
        """Return the distance from each row of the paths to its nearest neighbour, at most `reach`."""
        nearest = np.full(len(self.states.paths), self.reach)
        for pairs in self.batches("measuring"):
            least = np.minimum.reduceat(pairs.r, np.cumsum(pairs.counts) - pairs.counts)
            nearest[pairs.rows] = np.minimum(nearest[pairs.rows], least)
        return nearest

    def places(self, rows: IntArray) -> IntArray:
        """Return where rows of the paths stand in the result of `rates`."""
        places = np.full(len(self.states.paths), -1)
        places[self.rows] = np.arange(len(self.rows))
        return places[rows]

    def _rates(self, laws: Sequence[Law], group: int) -> FloatArray:
        law, states, rows = laws[0], self.states, self._groups[group]
        torque, number = np.zeros((2, len(law.terms), len(laws), len(rows)))
        for pairs in self._pairs(group):
            places, starts = np.searchsorted(rows, pairs.rows), np.cumsum(pairs.counts) - pairs.counts
            known = _pair_names(laws, pairs, states)
            near = known["r"] < known["l_s"]
            for k, term in enumerate(law.terms):
                counts = near & (evaluate(term.counts, known) != 0)
                share = np.where(counts, evaluate(term.torque, known), 0.0)
                with np.errstate(invalid="ignore"):
                    torque[k][:, places] += np.add.reduceat(share, starts, axis=-1)
                if law.normalize:
                    number[k][:, places] += np.add.reduceat(counts, starts, axis=-1, dtype=np.int64)
        total = (torque / np.maximum(number, 1)).sum(axis=0)
        for own in range(law.kinds) if law.turning else ():
            mine = states.paths.species[rows] == own
            total[:, mine] += evaluate(law.turns[own], _own_names(laws, own, rows[mine], states))
        return total.T

    def _pairs(self, group: int) -> list[Pairs]:
        if group in self._kept:
            return self._kept[group]
        batches = list(self._search(self._groups[group]))
        self._room -= sum(len(pairs.r) for pairs in batches)
        if self._room >= 0:
            self._kept[group] = batches
        return batches

    def _search(self, rows: IntArray) -> Iterator[Pairs]:
        states, paths = self.states, self.states.paths
        heading: Any = principal(states.heading[rows]).astype(np.float32)
        species = paths.species[rows]
        every, j, (dx, dy) = neighbours(states.position[rows], paths.frame[rows], paths.edges, self.reach)
        mine = np.repeat(heading, every)
        bearing: Any = np.arctan2(dy, dx)
        columns: list[Any] = [np.sqrt(dx * dx + dy * dy), principal(bearing - mine)]
        columns.append(principal(heading[j] - mine))
        kinds = np.unique(species).tolist()
        for own, other in product(kinds, repeat=2):
            counts, chosen = every, columns
            if len(kinds) > 1:
                i = np.repeat(np.arange(len(rows)), every)
                match = (species[i] == own) & (species[j] == other)
                counts, chosen = np.bincount(i[match], minlength=len(rows)), [c[match] for c in columns]
            members = np.flatnonzero(counts)
            ends = np.concatenate([[0], np.cumsum(counts[members])])
            cuts = np.unique([*np.searchsorted(ends, np.arange(0, ends[-1], _PAIRS_A_BATCH)), len(members)])
            for first, stop in pairwise(cuts):
                part, batch = members[first:stop], slice(ends[first], ends[stop])
                yield Pairs(own, other, rows[part], counts[part], *(column[batch] for column in chosen))


def pairs_per_row(states: States, reach: float) -> float:
    """Return about how many neighbours a particle has, from a few frames."""
    frames = np.unique(states.paths.frame[np.isfinite(states.heading)])
    near = Neighbourhoods(states, reach, frames[np.linspace(0, len(frames) - 1, 5).astype(int)])
    return sum(len(pairs.r) for pairs in near.batches("counting")) / len(near.rows)


def _pair_names(laws: Sequence[Law], pairs: Pairs, states: States) -> dict[str, Any]:
    r = pairs.r.astype(np.float64)
    t = np.repeat(states.time[pairs.rows], pairs.counts)
    known = _stacked([law.constants(pairs.own, pairs.other, t, r) for law in laws])
    known |= {"r": r, "alpha": pairs.alpha.astype(np.float64), "theta": pairs.theta.astype(np.float64)}
    if "v" in laws[0].names:
        speed = _stacked([{"s0": law.s0[pairs.other]} for law in laws])["s0"]
        known["v"] = speed * np.cos(pairs.theta - pairs.alpha) - known["s0"] * np.cos(pairs.alpha)
    return known


def _own_names(laws: Sequence[Law], own: int, rows: IntArray, states: States) -> dict[str, Any]:
    t, (x, y) = states.time[rows], states.position[rows].T
    known = _stacked([law.constants(own, own, t) for law in laws])
    return known | {"x": x, "y": y, "phi": states.heading[rows] % (2 * np.pi)}


def _stacked(constants: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the value of each name, with a first axis over the laws only where they differ."""
    known = dict(constants[0])
    for name, first in known.items():
        values = [table[name] for table in constants]
        if not all(value is first or np.array_equal(value, first) for value in values):
            known[name] = np.array(values).reshape(len(values), -1)
    return known
