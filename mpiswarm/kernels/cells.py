"""Sorting particles into the grid, and finding those that have left the slab."""

import numpy as np

from mpiswarm.kernels.compiling import FloatRows, Floats, Indices, IntRows, inline, kernel, unsigned
from mpiswarm.kernels.layout import Grid, State

RECORD = 6
"""A particle on its way to another rank is six floats: x, y, angle, the two images, and its id."""


@inline
def index_of(scaled: float, count: int) -> int:
    """Return the whole part of `scaled`, kept within [0, count)."""
    return max(0, min(int(scaled), count - 1))


@inline
def _file_in_bin(rows: FloatRows, i: int, grid: Grid, keys: Indices, ends: Indices) -> None:
    column = index_of((rows[i, 0] - grid.low) * (grid.columns / (grid.high - grid.low)), grid.columns)
    place = column - 1 if column else grid.columns - 1
    key = np.uint32(place * grid.bins + index_of(rows[i, 1] * (grid.bins / grid.ly), grid.bins))
    keys[i] = key
    ends[key] += 1


@inline
def _wrap(state: State, i: int, axis: int, length: float) -> None:
    """Bring a coordinate back into the box. This is exact, as positions and lengths lie on one lattice."""
    if state.rows[i, axis] < 0:
        state.rows[i, axis] += length
        state.image[i, axis] -= 1
    elif state.rows[i, axis] >= length:
        state.rows[i, axis] -= length
        state.image[i, axis] += 1


@kernel
def find_leavers(
    state: State, n: int, grid: Grid, keys: Indices, ends: Indices, leavers: Indices
) -> tuple[int, int]:
    """Wrap all particles, count those that stay into their bins, and return how many leave to each side.

    Those that go left fill `leavers` from its front, the others from its back.
    """
    beyond = grid.columns * grid.bins
    for key in range(beyond + 1):
        ends[key] = 0
    left = right = 0
    for i in range(unsigned(n)):
        x = state.rows[i, 0]
        _wrap(state, i, 1, grid.ly)
        if grid.low <= x < grid.high:
            _file_in_bin(state.rows, i, grid, keys, ends)
            continue
        _wrap(state, i, 0, grid.lx)
        keys[i] = beyond
        if x < grid.low:
            leavers[left] = i
            left += 1
        else:
            right += 1
            leavers[len(leavers) - right] = i
    return left, right


@kernel
def pack_records(state: State, which: Indices, records: FloatRows) -> None:
    """Write the rows `which` as records."""
    for k in range(len(which)):
        i = which[k]
        records[k, 0], records[k, 1], records[k, 2] = state.rows[i, 0], state.rows[i, 1], state.angle[i]
        records[k, 3], records[k, 4], records[k, 5] = state.image[i, 0], state.image[i, 1], state.ids[i]


@kernel
def unpack_records(state: State, n: int, records: FloatRows) -> None:
    """Write records into the rows from n on, but for their cosines and sines."""
    for k in range(len(records)):
        i = n + k
        state.rows[i, 0], state.rows[i, 1], state.angle[i] = records[k, 0], records[k, 1], records[k, 2]
        state.image[i, 0], state.image[i, 1], state.ids[i] = records[k, 3], records[k, 4], records[k, 5]


@kernel
def sort_into_bins(
    old: State, new: State, arrived: int, n: int, grid: Grid, keys: Indices, ends: Indices
) -> int:
    """Copy the stayers, and the arrivals in the rows [arrived, n), in bin order, and return their number.

    Afterwards bin k holds the rows [ends[k], ends[k + 1]).
    """
    for i in range(unsigned(arrived), unsigned(n)):
        _file_in_bin(old.rows, i, grid, keys, ends)
    beyond, total = grid.columns * grid.bins, 0
    for key in range(unsigned(beyond + 1)):
        total += ends[key]
        ends[key] = total
    for back in range(n):
        i = unsigned(n - 1 - back)
        if keys[i] == beyond:
            continue
        k = np.uint32(ends[keys[i]] - 1)
        ends[keys[i]] = k
        x, y, cos, sin = old.rows[i, 0], old.rows[i, 1], old.rows[i, 2], old.rows[i, 3]
        image_x, image_y = old.image[i, 0], old.image[i, 1]
        new.rows[k, 0], new.rows[k, 1], new.rows[k, 2], new.rows[k, 3] = x, y, cos, sin
        new.image[k, 0], new.image[k, 1] = image_x, image_y
        new.angle[k], new.ids[k] = old.angle[i], old.ids[i]
    return total


@kernel
def group_by_id(ids: Indices, n: int, width: int, ends: Indices, order: Indices) -> None:
    """Order the rows by id // width: group k is order[ends[k] : ends[k + 1]]. `ends` starts as zeros."""
    for i in range(n):
        ends[ids[i] // np.uint32(width)] += 1
    for group in range(1, len(ends)):
        ends[group] += ends[group - 1]
    for i in range(n):
        group = ids[i] // np.uint32(width)
        ends[group] -= 1
        order[ends[group]] = i


@kernel
def place_records(
    records: FloatRows,
    first: int,
    lx: float,
    ly: float,
    mirrored: bool,
    position: FloatRows,
    angle: Floats,
    image: IntRows,
) -> None:
    """Write each record into row id - first, wrapped into the box, with the axes swapped if `mirrored`."""
    for k in range(len(records)):
        row = int(records[k, 5]) - first
        angle[row] = records[k, 2]
        for axis, length in ((0, lx), (1, ly)):
            turns = (records[k, axis] >= length) - (records[k, axis] < 0)
            position[row, axis ^ mirrored] = records[k, axis] - turns * length
            image[row, axis ^ mirrored] = records[k, 3 + axis] + turns
