"""The arrays that hold one rank's particles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm.frame import FloatArray
from mpiswarm.kernels import cells
from mpiswarm.kernels.compiling import unchecked
from mpiswarm.kernels.layout import LAG, PACK, Grid, State
from mpiswarm.kernels.motion import Headings, heading_setter
from mpiswarm.kernels.vectors.program import Packed

_pack_records, _unpack_records = unchecked(cells.pack_records), unchecked(cells.unpack_records)
_take_leavers, _sort_into_bins = unchecked(cells.take_leavers), unchecked(cells.sort_into_bins)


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
        self._headings, self._leavers = Packed(Headings), np.empty((1024, cells.RECORD))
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
        keys, self.keys = self.keys, aligned((self.capacity,), np.uint32)
        self.keys[:used] = keys[:used]
        self.owners = row_list(self.capacity)
        self._singles = aligned((self.capacity, 4), np.float32)
        self._rooms = [_rooms_in(state) for state in (self.shadow, self.state)]

    def append(self, records: FloatArray) -> None:
        """Add particles."""
        stop = self.n + len(records)
        self.reserve(stop)
        _unpack_records(self.state, self.n, np.ascontiguousarray(records))
        self._headings.set(rows=self.state.rows, angle=self.state.angle)
        heading_setter()(self._headings.address, self.n, stop)
        self.n = stop

    def take_leavers(self, axis: int, grid: Grid) -> tuple[FloatArray, FloatArray]:
        """Remove those that have left the tile along an axis; return the records that go down, and up."""
        room = self._leavers
        down, up = _take_leavers(self.state, self.n, axis, grid, room)
        self.n -= down + up
        if down + up < len(room):
            return room[:down], room[len(room) - up :]
        self._leavers = np.empty((2 * len(room), cells.RECORD))
        more_down, more_up = self.take_leavers(axis, grid)
        return np.concatenate([room[:down], more_down]), np.concatenate([room[down:], more_up])

    def sort(self, grid: Grid, ends: NDArray[np.uint32]) -> None:
        """Put the rows in the order of the grid's bins, whose `ends` this fills in."""
        _sort_into_bins(self.state, self.shadow, self.n, grid, self.keys, ends)
        self.state, self.shadow = self.shadow, self.state
        self._rooms.reverse()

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

    def scratch(self, channels: int, single: bool) -> dict[str, NDArray[Any]]:
        """Return the scene's room for so many cleared sums a row, the rows in float32, and spare normals."""
        self.shadow.rows[: padded(self.n) * channels // 4] = 0
        return self._rooms[0] | {"singles": self._singles} if single and channels > 2 else self._rooms[0]


def _rooms_in(state: State) -> dict[str, NDArray[Any]]:
    second, third = state.angle.view(np.float32).reshape(2, -1)
    singles = state.rows.reshape(2, -1)[1]
    return {"sums": state.rows, "singles": singles, "second": second, "third": third, "fourth": state.ids}


def _empty_state(capacity: int) -> State:
    return State(
        rows=aligned((capacity, 4), np.float64),
        angle=aligned((capacity,), np.float64),
        image=aligned((capacity, 2), np.int32),
        ids=aligned((capacity,), np.uint32),
    )
