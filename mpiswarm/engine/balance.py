"""Moving the slabs' edges so that every rank has about the same work. The result of a run does not change."""

import numpy as np

from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.pair_list import PairList
from mpiswarm.engine.store import Store
from mpiswarm.frame import FloatArray, IntArray
from mpiswarm.kernels.pairs import count_pair_ends
from mpiswarm.parallel.communicator import Communicator

PARTICLE_WORK = 4
"""Moving and sorting a particle costs about as much as this many listed pairs."""

_REVIEW_EVERY = 8
_TOLERATED = 1.04
_WORTHWHILE = 0.98


class Balancer:
    """Counts each rank's work at every few rebuilds, and proposes better edges."""

    def __init__(self, geometry: Geometry, team: Communicator, enabled: bool) -> None:
        self._geometry, self._team, self._enabled = geometry, team, enabled
        self._rebuilds = 0
        self._busiest = self._mean = 0.0

    @property
    def imbalance(self) -> float:
        """The busiest rank's work over the mean, in the whole run so far."""
        return self._busiest / self._mean if self._mean else 1.0

    def review(self, store: Store, pair_list: PairList) -> FloatArray | None:
        """Return new edges, if a review is due and they would help."""
        self._rebuilds += 1
        if self._team.size == 1 or self._rebuilds % _REVIEW_EVERY != 1:
            return None
        work = self._work(store, pair_list)
        if self._enabled and work.max() > _TOLERATED * work.mean():
            edges, predicted = self._propose(store, pair_list)
            if predicted.max() < _WORTHWHILE * work.max():
                return edges
        self._note(work)
        return None

    def note_moved(self, store: Store, pair_list: PairList) -> None:
        """Count the work on the new edges."""
        self._note(self._work(store, pair_list))

    def _note(self, work: IntArray) -> None:
        self._busiest += float(work.max())
        self._mean += float(work.mean())

    def _work(self, store: Store, pair_list: PairList) -> IntArray:
        work = np.zeros(self._team.size, dtype=np.int64)
        work[self._team.rank] = pair_list.count + PARTICLE_WORK * store.n
        return self._team.sum(work)

    def _propose(self, store: Store, pair_list: PairList) -> tuple[FloatArray, IntArray]:
        geometry, ranks = self._geometry, self._team.size
        bins = int(min(64 * geometry.lx / geometry.cell, max(4096, 256 * ranks)))
        counts = np.zeros((4, bins), dtype=np.int64)
        count_pair_ends(store.state.rows, store.n, pair_list.pairs, bins / geometry.lx, counts)
        particles, left, right, across = self._team.sum(counts)
        crossing = across[0] + np.concatenate([[0], np.cumsum(left - right)])
        narrowest = int(np.ceil(geometry.cell * bins / geometry.lx))
        cuts, work = best_cuts(left + PARTICLE_WORK * particles, crossing, ranks, narrowest)
        return cuts / bins * geometry.lx, work


def best_cuts(inside: IntArray, crossing: IntArray, parts: int, narrowest: int) -> tuple[IntArray, IntArray]:
    """Cut a row of bins into parts at least `narrowest` wide, with the least work in the busiest part.

    The part [a, b) has the work inside[a:b].sum() + crossing[a]. Returns the parts + 1 cuts and the parts'
    work.
    """
    before = np.concatenate([[0], np.cumsum(inside)])
    after = before - crossing
    low, high = int(before[-1]) // parts - 1, int(before[-1] + crossing.max())
    cuts: IntArray = np.arange(parts + 1) * len(inside) // parts
    while high - low > max(1, high // 1000):
        middle = (low + high) // 2
        found = _cuts_within(before, after, parts, narrowest, middle)
        if found is None:
            low = middle
        else:
            high, cuts = middle, found
    return cuts, before[cuts[1:]] - after[cuts[:-1]]


def _cuts_within(before: IntArray, after: IntArray, parts: int, narrowest: int, most: int) -> IntArray | None:
    """Return cuts with no part above `most`, or None. Each part goes as far as the rest allows."""
    bins = len(before) - 1
    farthest = np.searchsorted(before, after + most, side="right") - 1
    # A part can start only where even the narrowest one is within the limit.
    places = np.arange(bins + 1)
    usable = np.maximum.accumulate(np.where(farthest >= places + narrowest, places, 0))
    cuts = [0]
    for remaining in range(parts - 1, 0, -1):
        cut = int(usable[max(0, min(farthest[cuts[-1]], bins - remaining * narrowest))])
        if cut < cuts[-1] + narrowest:
            return None
        cuts.append(cut)
    return np.array([*cuts, bins]) if farthest[cuts[-1]] >= bins else None
