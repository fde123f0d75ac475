"""Centre lines through thin lanes of aligned particles: cores, then beads, then chains of beads."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.cells import CellList, sort_into_cells
from mpiswarm_analysis.space.periodic import nearest_image, unit_vectors, wrap

# Lengths are in units of the neighbourhood radius.
_BEAD_ALONG, _BEAD_ACROSS = 0.6, 0.95
_CONTACT = 0.75
# A link may leave a bead's axis by 40°, and step sideways by this share of the longest link.
_LEAST_COSINE = 0.766
_SIDESTEP = 0.3
# Two ends that are still free may then be mended across a kink: by 60°, over this share of the longest link.
_MENDING_COSINE, _MENDING_REACH = 0.5, 0.6
_BEND_PENALTY = 4.0
# A full bead holds about 0.4 of a core's peers.
_LEAST_BEAD = 0.06
# At a true tip a bead has half the peers of those further in.
_STRAY = 0.5


@dataclass(frozen=True, eq=False)
class Beads:
    """Short pieces of thin lanes.

    `centre` and the unit `direction` have shape (B, 2). `variance` (B,) is that of the cores' positions
    along the direction, and `peers` (B,) is their mean number of peers.
    """

    centre: FloatArray
    direction: FloatArray
    variance: FloatArray
    peers: FloatArray


@dataclass(frozen=True, eq=False)
class Chain:
    """Beads in order. `points` (M, 2) is unwrapped; a closed chain ends on an image of its first point.

    `ends` (2, 2) holds the outward directions at the first and the last point. `doubtful` counts the
    points at either end that may be only chance groups in the gas beyond a tip.
    """

    points: FloatArray
    closed: bool
    ends: FloatArray
    doubtful: tuple[int, int]


def find_beads(cells: CellList, axis: FloatArray, min_peers: float, min_elongation: float) -> Beads:
    """Group the core particles, which lie in the middle of thin lanes, into beads.

    `axis` holds (cos 2φ, sin 2φ) in the order of `cells`. No grid is involved, so the beads move with the
    particles when a frame is shifted, and do not depend on the order of rows.
    """
    moments = loops.lane_moments(cells, axis)
    core = np.flatnonzero((moments[:, 0] >= min_peers) & (moments[:, 3] >= min_elongation))
    if not len(core):
        return Beads(np.empty((0, 2)), np.empty((0, 2)), np.empty(0), np.empty(0))
    edges = np.array([cells.lx, cells.ly])
    cores = sort_into_cells(cells.position[core], edges, _BEAD_ACROSS * cells.radius)
    moments = moments[core[cores.order]]
    director = np.ascontiguousarray(moments[:, 1:3])
    seed_of = loops.pick_beads(cores, np.argsort(-moments[:, 4]), director, _BEAD_ACROSS / _BEAD_ALONG)
    seeds, bead, size = np.unique(seed_of, return_inverse=True, return_counts=True)
    offset = nearest_image(cores.position - cores.position[seed_of], edges)
    x, y, peers, cos, sin = (np.bincount(bead, column) / size for column in (*offset.T, *moments.T[:3]))
    centre = wrap(cores.position[seeds] + np.column_stack([x, y]), edges)
    direction = unit_vectors(np.arctan2(sin, cos) / 2)
    along = ((offset - np.column_stack([x, y])[bead]) * direction[bead]).sum(axis=1)
    variance = np.bincount(bead, along**2) / size
    # A few cores left over at a lane's flank would lead the chain astray.
    kept = size >= _LEAST_BEAD * peers
    return Beads(centre[kept], direction[kept], variance[kept], peers[kept])


def link_beads(beads: Beads, edges: FloatArray, max_link: float) -> list[Chain]:
    """Join beads into open and closed chains of at least two beads.

    A bead has two ports, numbered 2b (behind) and 2b + 1 (ahead), and each takes one link. Short, straight
    links are made first. So a chain never branches: at a fork the best continuation wins.
    """
    centre, direction = beads.centre, beads.direction
    if len(centre) < 2:
        return []
    partner = [-1] * (2 * len(centre))
    for one, other in _candidate_links(centre, direction, edges, max_link).tolist():
        if partner[one] < 0 and partner[other] < 0:
            partner[one], partner[other] = other, one
    chains = []
    visited = [False] * len(centre)
    free_ports = [port for port, linked in enumerate(partner) if linked < 0]
    # Once every open chain has been walked from a free port, only loops remain.
    for port in (*free_ports, *range(len(partner))):
        entries = []
        while port >= 0 and not visited[port // 2]:
            visited[port // 2] = True
            entries.append(port)
            port = partner[port ^ 1]
        if len(entries) > 1:
            chains.append(_chain(np.array(entries), port >= 0, beads, edges))
    return chains


def find_junctions(lines: list[FloatArray], edges: FloatArray, radius: float) -> tuple[FloatArray, IntArray]:
    """Return the places (J, 2) where centre lines meet, and the rows (junction, line) of who meets there.

    Lines meet where they come within 0.75 radii of each other, or of a distant part of themselves.
    """
    spacing = radius / 4
    samples = [_resample(line, spacing) for line in lines]
    if not samples:
        return np.empty((0, 2)), np.empty((0, 2), np.int64)
    counts = np.array([len(points) for points in samples])
    owner, points = np.repeat(np.arange(len(lines)), counts), wrap(np.concatenate(samples), edges)
    closed = np.array([np.allclose(nearest_image(line[-1] - line[0], edges), 0) for line in lines])
    i, j = KDTree(points, boxsize=edges).query_pairs(_CONTACT * radius, output_type="ndarray").T
    apart = np.where(closed[owner[i]], np.minimum(j - i, counts[owner[i]] - (j - i)), j - i)
    meeting = (owner[i] != owner[j]) | (apart * spacing > 3 * radius)
    i, j = i[meeting], j[meeting]
    if not len(i):
        return np.empty((0, 2)), np.empty((0, 2), np.int64)
    group = connected_components(coo_array((np.ones(len(i)), (i, j)), shape=(len(points),) * 2))[1][i]
    gap = nearest_image(points[j] - points[i], edges)
    closest_first = np.argsort(np.hypot(*gap.T))
    groups, first = np.unique(group[closest_first], return_index=True)
    closest = closest_first[first]
    junction = np.tile(np.searchsorted(groups, group), 2)
    attendance = np.unique(np.column_stack([junction, owner[np.concatenate([i, j])]]), axis=0)
    return wrap(points[i[closest]] + gap[closest] / 2, edges), attendance


def arc_lengths(points: FloatArray) -> FloatArray:
    """Return the distance (M,) along a line of shape (M, 2) from its first point to each point."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*(points[1:] - points[:-1]).T))])


def points_at(points: FloatArray, arc: FloatArray, where: FloatArray) -> FloatArray:
    """Return the points at distances `where` along a line whose own points lie at distances `arc`."""
    return np.column_stack([np.interp(where, arc, column) for column in points.T])


def _resample(line: FloatArray, spacing: float) -> FloatArray:
    arc = arc_lengths(line)
    return points_at(line, arc, np.linspace(0, arc[-1], round(arc[-1] / spacing) + 1))


def _candidate_links(centre: FloatArray, direction: FloatArray, edges: FloatArray, reach: float) -> IntArray:
    """Return the pairs of ports (K, 2) that face each other, best first."""
    i, j = KDTree(centre, boxsize=edges).query_pairs(reach, output_type="ndarray").T
    offset = nearest_image(centre[j] - centre[i], edges)
    distance = np.maximum(np.hypot(*offset.T), 1e-300)
    leaving = (offset * direction[i]).sum(axis=1) / distance
    arriving = (offset * direction[j]).sum(axis=1) / distance
    cost = distance * (1 + _BEND_PENALTY * (2 - leaving**2 - arriving**2))
    ports = np.column_stack([2 * i + (leaving > 0), 2 * j + (arriving < 0)])
    cosine = np.minimum(abs(leaving), abs(arriving))
    kinked = cosine <= _LEAST_COSINE
    facing = ~kinked | ((cosine > _MENDING_COSINE) & (distance < _MENDING_REACH * reach))
    # On a circle, a chord is parallel to the mean of the tangents at its ends. A change of lane is not.
    mean = direction[i] * np.sign(leaving)[:, None] + direction[j] * np.sign(arriving)[:, None]
    sidestep = abs(offset[:, 0] * mean[:, 1] - offset[:, 1] * mean[:, 0])
    facing &= sidestep <= _SIDESTEP * reach * np.hypot(*mean.T)
    return ports[facing][np.lexsort((cost[facing], kinked[facing]))]


def _solid(peers: list[float]) -> tuple[int, int]:
    """Return the first and last bead that is not far thinner than the three further in."""
    low, high = 0, len(peers) - 1
    while high - low > 1 and peers[high] < _STRAY * max(peers[max(low, high - 3) : high]):
        high -= 1
    while high - low > 1 and peers[low] < _STRAY * max(peers[low + 1 : min(high, low + 3) + 1]):
        low += 1
    return low, high


def _chain(entries: IntArray, closed: bool, beads: Beads, edges: FloatArray) -> Chain:
    if closed:
        entries = np.append(entries, entries[0])
    bead = entries // 2
    path = beads.centre[bead]
    path[1:] = path[0] + np.cumsum(nearest_image(path[1:] - path[:-1], edges), axis=0)
    forward = beads.direction[bead] * np.where(entries % 2, -1.0, 1.0)[:, None]
    turn, length = forward[1:] - forward[:-1], np.hypot(*(path[1:] - path[:-1]).T)[:, None]
    # Two things cut corners, and would count as width. The centroid of a bent piece lies inside the bend.
    before, after = np.arange(-1, len(turn)), np.arange(len(path))
    before[0], after[-1] = (-1, 0) if closed else (0, -1)
    curvature = (turn[before] + turn[after]) / (length[before] + length[after])
    path -= curvature * beads.variance[bead, None] / 2
    # So does a chord, hence the midpoints of the cubics that follow the beads' directions.
    points = np.empty((2 * len(path) - 1, 2))
    points[::2], points[1::2] = path, (path[:-1] + path[1:]) / 2 - length * turn / 8
    low, high = _solid(beads.peers[bead].tolist())
    return Chain(points, closed, forward[[0, -1]] * [[-1.0], [1.0]], (2 * low, 2 * (len(path) - 1 - high)))
