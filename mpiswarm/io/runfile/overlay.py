"""A file as HDF5 sees it: the bytes on disk, under patches that are kept in memory."""

import os
from collections.abc import Iterable

Patch = tuple[int, bytes]
"""Bytes, and the offset in the file at which they belong."""


class Overlay:
    """A file object for h5py that reads from the descriptor `fd` and never writes to it."""

    def __init__(self, fd: int, size: int, patches: Iterable[Patch] = ()) -> None:
        self.fd = fd
        self.size = size
        self.patches = list(patches)
        self.last_read = (0, 0)
        self._position = 0

    def bytes_at(self, offset: int, length: int) -> bytes:
        """Return a stretch of the file, with the patches applied."""
        buffer = bytearray(length)
        self._fill(memoryview(buffer), offset)
        return bytes(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, length: int) -> bytes:
        buffer = bytearray(length)
        self.readinto(buffer)
        return bytes(buffer)

    def readinto(self, buffer: bytearray | memoryview) -> int:
        view = memoryview(buffer).cast("B")
        self._fill(view, self._position)
        self.last_read = (self._position, len(view))
        self._position += len(view)
        return len(view)

    def write(self, buffer: bytes | memoryview) -> int:
        data = bytes(memoryview(buffer))
        self.patches.append((self._position, data))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def truncate(self, size: int) -> int:
        self.size = size
        return size

    def flush(self) -> None:
        """Do nothing: whoever owns the overlay decides when its patches reach the disk."""

    def _fill(self, view: memoryview, offset: int) -> None:
        done = 0
        while done < len(view) and (count := os.preadv(self.fd, [view[done:]], offset + done)):
            done += count
        view[done:] = bytes(len(view) - done)
        end = offset + len(view)
        for start, data in self.patches:
            if start < end and offset < start + len(data):
                low, high = max(start, offset), min(start + len(data), end)
                view[low - offset : high - offset] = data[low - start : high - start]


def write_at(fd: int, offset: int, data: bytes | memoryview) -> None:
    """Write all of `data`, or raise OSError."""
    view = memoryview(data)
    while len(view):
        count = os.pwrite(fd, view, offset)
        view, offset = view[count:], offset + count
