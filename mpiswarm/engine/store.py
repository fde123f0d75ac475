"""The arrays that hold one rank's particles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm.frame import FloatArray
from mpiswarm.kernels import cells
from mpiswarm.kernels.compiling import unchecked
from mpiswarm.kernels.layout import LAG, PACK, Grid, State
from mpiswarm.kernels.motion import heading_setter

_pack_records, _unpack_records = unchecked(cells.pack_records), unchecked(cells.unpack_records)


def aligned(shape: tuple[int, ...], dtype: type, *, zeroed: bool = False) -> NDArray[Any]:
    """Return an array that starts on a cache line. It takes memory only where written."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = (np.zeros if zeroed else np.empty)(size + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def row_list(entries: int) -> NDArray[np.uint32]:
    """Return room for a list of rows. A `Stream` reads the zeros that lie before it."""
    return aligned((LAG * PACK + entries,), np.uint32, zeroed=True)[LAG * PACK :]


def padded(count: int) -> int:
    """Round up to whole packs."""
    return -(-count // PACK) * PACK


class Store:
    """The first `n` rows of `state` are the rank's particles.

    Sorting copies them into `shadow`, and the two change places. Between sorts the shadow is scratch space
    for torque sums and spare normals, which keeps the memory per particle low.
    """

    def __init__(self) -> None:
        self.n = self.capacity = 0
        self.state, self.shadow = _empty_state(0), _empty_state(0)
        self.keys: NDArray[np.uint32] = aligned((0,), np.uint32)
        self.reserve(PACK)

    def reserve(self, rows: int, used: int = 0) -> None:
        """Make room for so many rows and two packs more, keeping the first max(`used`, n)."""
        if rows + 2 * PACK <= self.capacity:
            return
        used = max(used, self.n)
        self.capacity = padded(rows + rows // 4 + 1024)
        self.shadow = _empty_state(self.capacity)
        old, self.state = self.state, _empty_state(self.capacity)
        for name in State._fields:
            getattr(self.state, name)[:used] = getattr(old, name)[:used]
        self.keys = aligned((self.capacity,), np.uint32)

    def append(self, records: FloatArray) -> None:
        """Add particles."""
        self.reserve(self.n + len(records))
        _unpack_records(self.state, self.n, np.ascontiguousarray(records))
        heading_setter()(0, self.state.rows.ctypes.data, self.state.angle.ctypes.data, self.n, len(records))
        self.n += len(records)

    def take_leavers(self, axis: int, grid: Grid) -> FloatArray:
        """Remove those that lie outside the tile along an axis, and return their records."""
        count = sum(
            cells.take_leavers(self.state, self.n, axis, grid, self.keys, np.empty((0, cells.RECORD)))
        )
        records = np.empty((count, cells.RECORD))
        self.n -= sum(cells.take_leavers(self.state, self.n, axis, grid, self.keys, records))
        return records

    def records(self, which: NDArray[np.uint32]) -> FloatArray:
        """Return some rows as records (len(which), RECORD)."""
        records = np.empty((len(which), cells.RECORD))
        _pack_records(self.state, which, records)
        return records

    def records_by_id(self, width: int, groups: int) -> Iterator[FloatArray]:
        """Yield the records with ids in [0, width), then in [width, 2 width), and so on."""
        ends = np.zeros(groups + 1, dtype=np.uint32)
        cells.group_by_id(self.state.ids, self.n, min(width, 2**32 - 1), ends, self.keys)
        for group in range(groups):
            yield self.records(self.keys[ends[group] : ends[group + 1]])


def _empty_state(capacity: int) -> State:
    return State(
        rows=aligned((capacity, 4), np.float64),
        angle=aligned((capacity,), np.float64),
        image=aligned((capacity, 2), np.int32),
        ids=aligned((capacity,), np.uint32),
    )
