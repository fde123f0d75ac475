"""Edges that give every rank about the same work. The result of a run does not depend on them."""

import numpy as np

from mpiswarm.engine.domain import Domain
from mpiswarm.frame import FloatArray, IntArray
from mpiswarm.kernels.pairs import count_pair_ends

PARTICLE_WORK = 4
"""Moving and sorting a particle costs about as much as this many listed pairs."""


def counted_work(domain: Domain) -> IntArray:
    """Return each rank's work under the present list. Collective."""
    work = np.zeros(domain.team.size, dtype=np.int64)
    work[domain.team.rank] = domain.book["pairs"] + PARTICLE_WORK * domain.store.n
    return domain.team.sum(work)


def best_edges(domain: Domain, axis: int) -> tuple[FloatArray, int]:
    """Return the best edges along one axis for the other's, and the busiest tile's work. Collective."""
    geometry, store = domain.geometry, domain.store
    side, parts, lines = (
        (geometry.lx, geometry.ly)[axis],
        *(len(domain.edges[k]) - 1 for k in (axis, 1 - axis)),
    )
    bins = int(min(64 * side / geometry.cell, max(4096, 256 * parts // lines, 32 * parts)))
    counts = np.zeros((lines, 4, bins), dtype=np.int64)
    count_pair_ends(
        store.state.rows, store.n, domain.list.pairs, axis, bins / side, counts[domain.place[1 - axis]]
    )
    particles, lower, upper, across = domain.team.sum(counts).swapaxes(0, 1)
    crossing = across[:, :1] + _running_total(lower - upper)
    narrowest = int(np.ceil(geometry.cell * bins / side))
    cuts, work = best_cuts(lower + PARTICLE_WORK * particles, crossing, parts, narrowest)
    return cuts / bins * side, int(work.max())


def _running_total(counts: IntArray) -> IntArray:
    return np.pad(np.cumsum(counts, axis=1), ((0, 0), (1, 0)))


def best_cuts(inside: IntArray, crossing: IntArray, parts: int, narrowest: int) -> tuple[IntArray, IntArray]:
    """Cut lines of bins, all alike, into parts at least `narrowest` wide, with the least work in the busiest.

    The part [a, b) of a line has the work inside[line, a:b].sum() + crossing[line, a]. Returns the parts + 1
    cuts and the parts' work.
    """
    before = _running_total(inside)
    after = before - crossing
    low, high = int(before[:, -1].max()) // parts - 1, int(before[:, -1].max() + crossing.max())
    cuts: IntArray = np.arange(parts + 1) * inside.shape[1] // parts
    while high - low > max(1, high // 1000):
        middle = (low + high) // 2
        found = _cuts_within(before, after, parts, narrowest, middle)
        if found is None:
            low = middle
        else:
            high, cuts = middle, found
    return cuts, before[:, cuts[1:]] - after[:, cuts[:-1]]


def _cuts_within(before: IntArray, after: IntArray, parts: int, narrowest: int, most: int) -> IntArray | None:
    """Return cuts with no part above `most`, or None. Each part goes as far as the rest allows."""
    bins = before.shape[1] - 1
    ends = [np.searchsorted(b, a + most, side="right") for b, a in zip(before, after, strict=True)]
    farthest = np.min(ends, axis=0) - 1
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
