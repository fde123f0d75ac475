"""The passes through a periodic edge that an input does not record."""

import os
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm_analysis.space.arrays import IntArray

_RECORD = np.dtype([("label", np.int64), ("change", np.int32, 2)])
_HELD_BYTES = 1 << 20


class Crossings:
    """Each crossing's `label` and `change` of image, in the order of frames.

    Frames far apart have nearly as many as they have rows, so all beyond a megabyte go to a temporary file.
    """

    def __init__(self, frames: int) -> None:
        self.counts = np.zeros(frames, np.int64)
        self._held = bytearray()
        self._file: IO[bytes] | None = None

    def add(self, frame: IntArray, label: IntArray, change: IntArray) -> None:
        """Add crossings that come after all earlier ones. `frame` is the first beyond the edge."""
        order, records = np.argsort(frame, kind="stable"), np.empty(len(frame), _RECORD)
        records["label"], records["change"] = label[order], change[order]
        np.add.at(self.counts, frame, 1)
        self._store(records.tobytes())

    def between(self, first: int, stop: int) -> Iterator[NDArray[Any]]:
        """Yield the records from number `first` up to `stop`, a few at a time."""
        size = _RECORD.itemsize
        for start in range(first * size, stop * size, _HELD_BYTES):
            yield np.frombuffer(self._bytes(start, min(_HELD_BYTES, stop * size - start)), _RECORD)

    def __getstate__(self) -> tuple[IntArray, bytes]:
        return self.counts, b"".join(part.tobytes() for part in self.between(0, int(self.counts.sum())))

    def __setstate__(self, state: tuple[Any, bytes]) -> None:
        self.counts, self._held, self._file = state[0], bytearray(), None
        self._store(state[1])

    def _store(self, data: bytes) -> None:
        self._held += data
        if self._file is None and len(self._held) > _HELD_BYTES:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        if self._file is not None:
            self._file.write(self._held)
            self._file.flush()
            self._held = bytearray()

    def _bytes(self, start: int, size: int) -> bytes:
        if self._file is None:
            return bytes(self._held[start : start + size])
        return os.pread(self._file.fileno(), size, start)
