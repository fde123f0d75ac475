"""Sorting particles into the grid, and taking out those that have left the tile."""

from typing import Any

import numpy as np

from mpiswarm.kernels.compiling import FloatRows, Floats, Indices, IntRows, inline, kernel, piece, unsigned
from mpiswarm.kernels.layout import KIND_MASK, KIND_SHIFT, KIND_ZERO, PACK, Grid, State

RECORD = 6
"""A travelling particle is six floats: x, y, angle, the two images, and id + species × `IDS`."""
IDS = 2**32


@inline
def split_kind(cos: float) -> tuple[Any, Any]:
    """Return the species that a row's cosine carries, and the cosine itself."""
    bits = np.float64(cos).view(np.int64)
    kind = bits >> KIND_SHIFT & KIND_MASK ^ KIND_ZERO
    return kind, np.int64(bits ^ kind << KIND_SHIFT).view(np.float64)


@inline
def index_of(scaled: float, count: int) -> int:
    """Return the whole part of `scaled`, kept within [0, count)."""
    return max(0, min(int(scaled), count - 1))


@inline
def _wrap(state: State, i: int, axis: int, length: float) -> None:
    """Bring a coordinate back into the box. This is exact, as positions and lengths lie on one lattice."""
    if state.rows[i, axis] < 0:
        state.rows[i, axis] += length
        state.image[i, axis] -= 1
    elif state.rows[i, axis] >= length:
        state.rows[i, axis] -= length
        state.image[i, axis] += 1


@inline
def _pack(state: State, i: int, records: FloatRows, k: int) -> None:
    records[k, 0], records[k, 1], records[k, 2] = state.rows[i, 0], state.rows[i, 1], state.angle[i]
    records[k, 3], records[k, 4] = state.image[i, 0], state.image[i, 1]
    records[k, 5] = state.ids[i] + split_kind(state.rows[i, 2])[0] * IDS


@inline
def _copy(old: State, i: int, new: State, k: int) -> None:
    x, y, cos, sin = old.rows[i, 0], old.rows[i, 1], old.rows[i, 2], old.rows[i, 3]
    image_x, image_y = old.image[i, 0], old.image[i, 1]
    new.rows[k, 0], new.rows[k, 1], new.rows[k, 2], new.rows[k, 3] = x, y, cos, sin
    new.image[k, 0], new.image[k, 1] = image_x, image_y
    new.angle[k], new.ids[k] = old.angle[i], old.ids[i]


@kernel
def take_leavers(
    state: State, n: int, axis: int, grid: Grid, which: Indices, records: FloatRows
) -> tuple[int, int]:
    """Return how many particles have left the tile along an axis, downwards and upwards.

    If they fit, they are removed, and put in that order into `records`, wrapped into the box.
    """
    low, high = (grid.bottom, grid.top) if axis else (grid.low, grid.high)
    down = count = 0
    for i in range(unsigned(n)):
        at = state.rows[i, unsigned(axis)]
        if not low <= at < high:
            which[unsigned(count)] = i
            down, count = down + (at < low), count + 1
    gone_down = 0
    for gone in range(count if count <= len(records) else 0):
        i = unsigned(which[count - 1 - gone])
        downwards = state.rows[i, unsigned(axis)] < low
        _wrap(state, i, axis, grid.ly if axis else grid.lx)
        _pack(state, i, records, gone_down if downwards else down + gone - gone_down)
        gone_down += downwards
        _copy(state, n - 1 - gone, state, i)
    return down, count - down


@kernel
def pack_records(state: State, which: Indices, records: FloatRows) -> None:
    """Write the rows `which` as records."""
    for k in range(len(which)):
        _pack(state, which[k], records, k)


@kernel
def unpack_records(state: State, n: int, records: FloatRows) -> None:
    """Write records into the rows from n on. In place of their headings they get only their species."""
    for k in range(len(records)):
        i, name = n + k, int(records[k, 5])
        state.rows[i, 0], state.rows[i, 1], state.angle[i] = records[k, 0], records[k, 1], records[k, 2]
        state.rows[i, 2] = np.int64(np.float64(1.0).view(np.int64) ^ name // IDS << KIND_SHIFT).view(
            np.float64
        )
        state.image[i, 0], state.image[i, 1], state.ids[i] = records[k, 3], records[k, 4], name % IDS


@piece
def sort_into_bins(old: State, new: State, n: int, grid: Grid, keys: Indices, ends: Indices) -> None:
    """Wrap the n rows and copy them in bin order, so that bin k holds the rows [ends[k], ends[k + 1]).

    The idle rows after them are put at the origin.
    """
    for key in range(unsigned(len(ends))):
        ends[key] = 0
    per_width, per_height = grid.columns / (grid.high - grid.low), grid.bins / (grid.top - grid.bottom)
    for i in range(unsigned(n)):
        _wrap(old, i, 0, grid.lx)
        _wrap(old, i, 1, grid.ly)
        column = index_of((old.rows[i, 0] - grid.low) * per_width, grid.columns)
        place = column - 1 if column else grid.columns - 1
        home = np.uint32(place * grid.bins + index_of((old.rows[i, 1] - grid.bottom) * per_height, grid.bins))
        keys[i] = home
        ends[home] += 1
    total = 0
    for key in range(unsigned(len(ends))):
        total += ends[key]
        ends[key] = total
    for back in range(n):
        i = unsigned(n - 1 - back)
        k = np.uint32(ends[keys[i]] - 1)
        ends[keys[i]] = k
        _copy(old, i, new, unsigned(k))
    for i in range(n, -(-n // PACK) * PACK):
        new.rows[i, 0], new.rows[i, 1], new.rows[i, 2], new.rows[i, 3], new.angle[i] = 0.0, 0.0, 1.0, 0.0, 0.0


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
        row = int(records[k, 5]) % IDS - first
        angle[row] = records[k, 2]
        for axis, length in ((0, lx), (1, ly)):
            turns = (records[k, axis] >= length) - (records[k, axis] < 0)
            position[row, axis ^ mirrored] = records[k, axis] - turns * length
            image[row, axis ^ mirrored] = records[k, 3 + axis] + turns
