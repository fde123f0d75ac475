"""From a chain of beads to a filament: its direction, its members, its tips and its measures."""

import math
from dataclasses import dataclass

import numpy as np

from mpiswarm.bridge import brief
from mpiswarm_analysis.filaments.tracing import Chain, arc_lengths, points_at
from mpiswarm_analysis.space import loops
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.cells import sort_into_cells
from mpiswarm_analysis.space.periodic import unit_vectors, wrap

# In radii: how far a member may lie from a centre line, and how far it always may.
_FARTHEST, _ALWAYS = 0.9, 0.2
# Between those, the limit is this many median distances: 3.4 standard deviations of a Gaussian lane.
_MEDIANS = 5.0
# Where lanes cross, a heading over 45° off counts as much as this distance, in radii.
_MISALIGNMENT = 0.5
# An open end lies where the members thin out to this share of their mean number per length.
_TIP_DENSITY = 0.2


@brief()
@dataclass(frozen=True, eq=False)
class Filament:
    """One unbranched filament.

    `members` (size,) are particle indices. `centre_line` (M, 2) is unwrapped; if `closed`, its last point
    is its first plus `winding` times the box. `width` is that of an evenly filled strip with the same
    spread, √12 times the root-mean-square distance from the line. With α the angle between a heading and
    the line beside it, `nematic_order` is ⟨cos 2α⟩, `polar_order` is |⟨cos α⟩|, and `forward_share` is the
    share with cos α > 0. `junctions` counts the places where it meets a filament.

    `length` is that of the centre line.
    """

    members: IntArray
    centre_line: FloatArray
    length: float
    width: float
    closed: bool
    winding: tuple[int, int]
    nematic_order: float
    polar_order: float
    forward_share: float
    junctions: int = 0

    @property
    def size(self) -> int:
        """The number of members."""
        return len(self.members)


def _winding(chain: Chain, edges: FloatArray) -> tuple[int, int]:
    wx, wy = np.round((chain.points[-1] - chain.points[0]) / edges) if chain.closed else (0, 0)
    return int(wx), int(wy)


def oriented(chain: Chain, edges: FloatArray) -> Chain:
    """Fix which way is forward: a positive winding, else anticlockwise, else mainly to the right or up."""
    x, y = (chain.points - chain.points[0]).T
    if not chain.closed:
        sense = max(x[-1], y[-1], key=abs)
    else:
        wx, wy = _winding(chain, edges)
        sense = wx or wy or (x[:-1] * y[1:] - x[1:] * y[:-1]).sum()
    return (
        chain
        if sense >= 0
        else Chain(chain.points[::-1], chain.closed, chain.ends[::-1], chain.doubtful[::-1])
    )


def populate(
    chains: list[Chain], points: FloatArray, headings: FloatArray, edges: FloatArray, radius: float
) -> list[Filament]:
    """Share the particles among the chains, and measure each."""
    if not chains:
        return []
    # Beads stop short of a filament's tips, so open chains reach out to look for the last members.
    lines = [
        c.points
        if c.closed
        else np.vstack([c.points[0] + radius * c.ends[0], c.points, c.points[-1] + radius * c.ends[1]])
        for c in chains
    ]
    arcs = [arc_lengths(line) for line in lines]
    start = np.concatenate([line[:-1] for line in lines])
    vector = np.concatenate([line[1:] for line in lines]) - start
    reach = _FARTHEST * radius
    cells = sort_into_cells(points, edges, math.hypot(reach, np.hypot(*vector.T).max() / 2))
    heading, middle = unit_vectors(headings[cells.order]), wrap(start + vector / 2, edges)
    segment, place = loops.nearest_segments(
        cells, heading, middle, vector, reach, (_MISALIGNMENT * radius) ** 2
    )
    rows = np.argsort(segment)[np.count_nonzero(segment < 0) :]
    segment, place, particle = segment[rows], place[rows], cells.order[rows]
    place[:, 0] += np.concatenate([arc[:-1] for arc in arcs])[segment]
    bounds = np.searchsorted(segment, np.cumsum([0] + [len(line) - 1 for line in lines]))
    measured = (
        _measure(chain, line, arc, particle[low:high], place[low:high], edges, radius)
        for chain, line, arc, low, high in zip(chains, lines, arcs, bounds[:-1], bounds[1:], strict=True)
    )
    return [filament for filament in measured if filament]


def _measure(
    chain: Chain,
    line: FloatArray,
    arc: FloatArray,
    particle: IntArray,
    place: FloatArray,
    edges: FloatArray,
    radius: float,
) -> Filament | None:
    along, distance, cos = place.T
    aligned = cos**2 > 0.5
    if not aligned.any():
        return None
    # Membership goes by place alone, so that the nematic order of the members is a fair test.
    member = distance <= max(_ALWAYS * radius, _MEDIANS * np.median(distance[aligned]))
    length = arc[-1]
    if not chain.closed:
        stations = np.sort(along[member & aligned])
        sparse = _TIP_DENSITY * len(stations) / (arc[-2] - arc[1] + radius)
        low = max(0.0, -_tip(-stations[::-1], -arc[1 + chain.doubtful[0]], sparse))
        high = min(arc[-1], _tip(stations, arc[-2 - chain.doubtful[1]], sparse))
        member &= (along >= low) & (along <= high)
        line = points_at(line, arc, np.concatenate([[low], arc[(arc > low) & (arc < high)], [high]]))
        length = high - low
    if not member.any():
        return None
    cos = cos[member]
    return Filament(
        members=np.sort(particle[member]),
        centre_line=line - np.floor(line[0] / edges) * edges,
        length=float(length),
        width=math.sqrt(12 * np.mean(distance[member] ** 2)),
        closed=chain.closed,
        winding=_winding(chain, edges),
        nematic_order=float(np.mean(2 * cos**2 - 1)),
        polar_order=min(1.0, abs(float(cos.mean()))),
        forward_share=float(np.mean(cos > 0)),
    )


def _tip(stations: FloatArray, last_bead: float, sparse: float) -> float:
    """Return the rising station past the last bead up to which members most exceed `sparse` per length.

    Unlike stopping at the first gap, this is misled neither by a chance gap nor by the gas beyond.
    """
    ahead = np.concatenate([[last_bead], stations[stations > last_bead]])
    return float(ahead[np.argmax(np.arange(len(ahead)) - sparse * ahead)])
