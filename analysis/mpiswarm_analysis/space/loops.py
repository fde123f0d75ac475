"""The compiled loops over neighbours. Particle indices here are rows of a sorted `CellList`.

They share one file because numba notices a change only in the file of the function it has cached.
"""

import math

import numpy as np

from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.cells import CellList
from mpiswarm_analysis.space.jit import compiled, inner

# The Gaussian of `spread` is cut this many grid points from its centre, where it is below 5e-5.
REACH = 4


@inner
def _scratch(cells: CellList) -> tuple[IntArray, FloatArray]:
    return np.empty(cells.most + 1, np.int64), np.empty((cells.most + 1, 2))


@inner
def _gather(cells: CellList, x: float, y: float, found: IntArray, offset: FloatArray) -> int:
    """List the rows closer than the radius to (x, y), and their nearest-image offsets; return how many."""
    position, start, lx, ly, nx, ny = cells.position, cells.start, cells.lx, cells.ly, cells.nx, cells.ny
    column, row = int(x * cells.scale_x), int(y * cells.scale_y)
    limit = cells.radius**2
    count = 0
    for a in range(min(3, nx)):
        first = (column + a - 1) % nx * ny
        for b in range(min(3, ny)):
            bucket = first + (row + b - 1) % ny
            for j in range(start[bucket], start[bucket + 1]):
                dx, dy = position[j, 0] - x, position[j, 1] - y
                dx -= lx * ((dx > lx / 2) - (dx < -lx / 2))
                dy -= ly * ((dy > ly / 2) - (dy < -ly / 2))
                # Always writing and sometimes advancing avoids a branch that cannot be predicted.
                found[count], offset[count, 0], offset[count, 1] = j, dx, dy
                count += dx * dx + dy * dy < limit
    return count


@compiled
def pair_sums(cells: CellList, heading: FloatArray, bins: int) -> FloatArray:
    """Return Σ 1, Σ cos Δφ and Σ cos 2Δφ over ordered pairs, by distance: shape (bins, 3)."""
    sums = np.zeros((bins, 3))
    found, offset = _scratch(cells)
    for i in range(len(heading)):
        for k in range(_gather(cells, cells.position[i, 0], cells.position[i, 1], found, offset)):
            j = found[k]
            if j > i:
                distance = math.sqrt(offset[k, 0] ** 2 + offset[k, 1] ** 2)
                shell = min(int(distance / cells.radius * bins), bins - 1)
                cos = heading[i, 0] * heading[j, 0] + heading[i, 1] * heading[j, 1]
                sums[shell, 0] += 2.0
                sums[shell, 1] += 2 * cos
                sums[shell, 2] += 4 * cos * cos - 2
    return sums


@compiled
def flood(cells: CellList) -> tuple[IntArray, FloatArray, IntArray]:
    """Return each row's connected cluster, its position unwrapped with that cluster, and where it winds.

    The last has shape (N, 2) and is indexed by cluster. A cluster winds along an axis if a particle is
    reached by two paths that disagree by a box length.
    """
    n = len(cells.position)
    label, queue = np.full(n, -1, np.int64), np.empty(n, np.int64)
    unwrapped, winds = cells.position.copy(), np.zeros((n, 2), np.int8)
    found, offset = _scratch(cells)
    cluster = 0
    for seed in range(n):
        if label[seed] >= 0:
            continue
        label[seed], queue[0] = cluster, seed
        head, tail = 0, 1
        while head < tail:
            i = queue[head]
            head += 1
            for k in range(_gather(cells, cells.position[i, 0], cells.position[i, 1], found, offset)):
                j = found[k]
                x, y = unwrapped[i, 0] + offset[k, 0], unwrapped[i, 1] + offset[k, 1]
                if label[j] < 0:
                    label[j], queue[tail], unwrapped[j, 0], unwrapped[j, 1] = cluster, j, x, y
                    tail += 1
                if abs(x - unwrapped[j, 0]) > cells.lx / 2:
                    winds[cluster, 0] = 1
                if abs(y - unwrapped[j, 1]) > cells.ly / 2:
                    winds[cluster, 1] = 1
        cluster += 1
    return label, unwrapped, winds


@compiled
def lane_moments(cells: CellList, axis: FloatArray) -> FloatArray:
    """Describe each particle's peers: the neighbours, itself among them, within 45° of its own axis.

    `axis` holds (cos 2φ, sin 2φ). The result has shape (N, 5): the number of peers; their mean axis as
    (cos 2θ, sin 2θ); their elongation along θ, (Σ along² - Σ across²) / Σ r², measured from the particle;
    and a smooth density, which has no ties.
    """
    moments = np.zeros((len(axis), 5))
    found, offset = _scratch(cells)
    for i in range(len(axis)):
        peers = cos = sin = stretch = shear = spread = 0.0
        for k in range(_gather(cells, cells.position[i, 0], cells.position[i, 1], found, offset)):
            j, dx, dy = found[k], offset[k, 0], offset[k, 1]
            peer = 1.0 * (axis[i, 0] * axis[j, 0] + axis[i, 1] * axis[j, 1] > 0)
            peers += peer
            cos += peer * axis[j, 0]
            sin += peer * axis[j, 1]
            stretch += peer * (dx * dx - dy * dy)
            shear += peer * 2 * dx * dy
            spread += peer * (dx * dx + dy * dy)
        norm = math.sqrt(cos * cos + sin * sin)
        moments[i, 0], moments[i, 1], moments[i, 2] = peers, cos / norm, sin / norm
        if spread > 0:
            moments[i, 3] = (stretch * cos + shear * sin) / (norm * spread)
        moments[i, 4] = norm - spread / cells.radius**2
    return moments


@compiled
def pick_beads(cells: CellList, ranking: IntArray, axis: FloatArray, aspect: float) -> IntArray:
    """Cover the rows with seeds, best first, and return the nearest seed of like axis for each row.

    A seed covers an ellipse that reaches the radius across its axis, and `aspect` times less along it.
    """
    seed_of, nearest = np.full(len(axis), -1, np.int64), np.full(len(axis), cells.radius**2)
    found, offset = _scratch(cells)
    for i in ranking:
        if seed_of[i] >= 0:
            continue
        for k in range(_gather(cells, cells.position[i, 0], cells.position[i, 1], found, offset)):
            j, dx, dy = found[k], offset[k, 0], offset[k, 1]
            along = (dx * dx + dy * dy + (dx * dx - dy * dy) * axis[i, 0] + 2 * dx * dy * axis[i, 1]) / 2
            distance = dx * dx + dy * dy + (aspect**2 - 1) * along
            if distance < nearest[j] and axis[i, 0] * axis[j, 0] + axis[i, 1] * axis[j, 1] > 0:
                seed_of[j], nearest[j] = i, distance
    return seed_of


@compiled
def nearest_segments(
    cells: CellList, heading: FloatArray, middle: FloatArray, vector: FloatArray, reach: float, penalty: float
) -> tuple[IntArray, FloatArray]:
    """Give each row to the nearest segment within `reach`; one over 45° off adds `penalty` to distance².

    Return that segment or -1, and shape (N, 3): the distance along the segment from its start (which may
    overshoot either end), the distance from it, and the cosine between the heading and the segment.
    """
    n = len(heading)
    segment_of, least, place = np.full(n, -1, np.int64), np.full(n, np.inf), np.zeros((n, 3))
    found, offset = _scratch(cells)
    for s in range(len(middle)):
        half = math.sqrt(vector[s, 0] ** 2 + vector[s, 1] ** 2) / 2
        tx, ty = vector[s, 0] / (2 * half), vector[s, 1] / (2 * half)
        for k in range(_gather(cells, middle[s, 0], middle[s, 1], found, offset)):
            j, dx, dy = found[k], offset[k, 0], offset[k, 1]
            along, across = dx * tx + dy * ty, dy * tx - dx * ty
            distance = across**2 + max(0.0, abs(along) - half) ** 2
            cos = heading[j, 0] * tx + heading[j, 1] * ty
            cost = distance + penalty * (cos * cos < 0.5)
            if distance < reach**2 and cost < least[j]:
                segment_of[j], least[j] = s, cost
                place[j, 0], place[j, 1], place[j, 2] = along + half, math.sqrt(distance), cos
    return segment_of, place


@compiled
def spread(point: FloatArray, weight: FloatArray, grid: FloatArray) -> None:
    """Add weights (N, m) to a periodic grid (nx, ny, m) as Gaussians one grid spacing wide.

    `point` is in grid spacings. Each Gaussian is normalised, so the grid's sum is the weights' sum.
    """
    size = 2 * REACH + 1
    share, index = np.empty((2, size)), np.empty((2, size), np.int64)
    for i in range(len(point)):
        norm = 1.0
        for d in range(2):
            first = math.floor(point[i, d] + 0.5) - REACH
            total = 0.0
            for a in range(size):
                share[d, a] = math.exp(-0.5 * (first + a - point[i, d]) ** 2)
                index[d, a] = (first + a) % grid.shape[d]
                total += share[d, a]
            norm /= total
        for m in range(weight.shape[1]):
            for a in range(size):
                part = norm * weight[i, m] * share[0, a]
                for b in range(size):
                    grid[index[0, a], index[1, b], m] += part * share[1, b]
