"""The search for neighbours in many frames at once, since one frame of a few animals is too little work."""

import math

import numpy as np
from numpy.typing import NDArray

from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.jit import compiled


def neighbours(
    position: FloatArray, frame: IntArray, edges: FloatArray | None, reach: float
) -> tuple[IntArray, IntArray, NDArray[np.float32]]:
    """Return how many rows of its own frame lie within 0 < r < `reach` of each row, those rows in turn,
    and the offsets (2, pairs) to them. `frame` rises, and `edges` is None in an open arena.
    """
    if edges is None:
        position = position - position.min(axis=0)
        edges = 2 * position.max(axis=0) + 3 * reach
    sheet = np.cumsum(np.diff(frame, prepend=frame[0]) > 0)
    # Cells fold onto a grid that grows with the number of rows, however large the box.
    cells = np.clip(edges // reach, 1, 2**40).astype(np.int64)
    grid = np.minimum(cells, math.isqrt(4 * len(frame) // (sheet[-1] + 1)) + 3)
    x, y = ((position * (cells // grid * grid / edges)).astype(np.int64) % grid).T
    bucket = (sheet * grid[0] + x) * grid[1] + y
    sizes = np.bincount(bucket, minlength=(sheet[-1] + 1) * grid.prod())
    order, start = np.argsort(bucket), np.concatenate([[0], np.cumsum(sizes)])
    # Σ size × the sizes of 3 × 3 buckets is at most this. Only the part that is written takes memory.
    room = 9 * int(sizes @ sizes) + 1
    counts, found, offset = (
        np.zeros(len(frame), np.int64),
        np.empty(room, np.int32),
        np.empty((2, room), np.float32),
    )
    total = _listed(position, position[order], bucket, start, grid, edges, reach, counts, found, offset)
    return counts, order[found[:total]], offset[:, :total]


@compiled
def _listed(
    position: FloatArray,
    ordered: FloatArray,
    bucket: IntArray,
    start: IntArray,
    grid: IntArray,
    edges: FloatArray,
    reach: float,
    counts: IntArray,
    found: NDArray[np.int32],
    offset: NDArray[np.float32],
) -> int:
    nx, ny, lx, ly, total = grid[0], grid[1], edges[0], edges[1], 0
    for i in range(len(bucket)):
        line, y = divmod(bucket[i], ny)
        x, before = line % nx, total
        for a in range(min(3, nx)):
            beside = (line - x + (x + a - 1) % nx) * ny
            for b in range(min(3, ny)):
                near = beside + (y + b - 1) % ny
                for j in range(start[near], start[near + 1]):
                    dx, dy = ordered[j, 0] - position[i, 0], ordered[j, 1] - position[i, 1]
                    dx, dy = dx - lx * np.rint(dx / lx), dy - ly * np.rint(dy / ly)
                    found[total], offset[0, total], offset[1, total] = j, dx, dy
                    square = dx * dx + dy * dy
                    total += (square > 0) & (square < reach * reach)
        counts[i] = total - before
    return total
