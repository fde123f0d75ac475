"""An HDF5 file whose changes reach the disk only as whole commits.

HDF5 updates its metadata in place and in no useful order, so a kill in the middle can ruin a file. Here it
works on an overlay instead, and `commit` moves what it wrote to the disk under two promises. With the
journal, a commit is all or nothing, even if the power fails. Without it, as plain HDF5 readers see the file,
every single write leaves a valid file, because nothing is pointed to before it exists.
"""

import errno
import os
import struct
from contextlib import suppress
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiswarm.io.runfile import layout
from mpiswarm.io.runfile.journal import Journal, pending_journal
from mpiswarm.io.runfile.overlay import Overlay, Patch, write_at

# Facts of the HDF5 format: a version 0 superblock with 8-byte addresses, and version 1 B-trees of chunks.
_SUPERBLOCK = layout.SIGNATURE + bytes((0, 0, 0, 0, 0, 8, 8))
_END_AT = 40
_NODE = b"TREE\x01"
_NODE_HEADER, _NODE_CHILDREN = 24, 64  # Then keys of one size alternate with the addresses of children.
_NODE_LEVEL = 5
_NODE_ENTRIES = slice(6, 8)
_NODE_FIRST_CHUNK = slice(32, 48)

_PAGE = 4096
_RECORD = struct.Struct("<QQQ")  # number of the commit, bytes in use, end stated in the superblock
_LEAST_ROOM = 2**24


class NotWritableError(Exception):
    """The file is valid HDF5, but not stored in the way that safe writing relies on."""


class CommitFile:
    """`hdf5` is the file behind the descriptor `fd`, with all changes since the last commit.

    An empty file is begun. Any other is first brought to its last commit, if a kill left that half done.
    """

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._number = self._used = self._stated = 0
        self._record_at: int | None = None
        if os.fstat(fd).st_size:
            self._recover()
        self._overlay = Overlay(fd, self._used, [(_END_AT, _address(self._used))] if self._used else [])
        self.hdf5 = h5py.File(self._overlay, "r+" if self._used else "w", libver="earliest", rdcc_nbytes=0)

    def offset_of(self, dataset: h5py.Dataset, element: tuple[int, ...]) -> int:
        """Return where an element lies in the file."""
        # HDF5's own query walks through all chunks. Watching it read the element costs one lookup.
        self._overlay.last_read = (0, 0)
        # h5py's indexing would cost several times as much.
        value, space = np.empty((), dataset.dtype), dataset.id.get_space()
        space.select_hyperslab(element, (1,) * len(element))
        dataset.id.read(h5py.h5s.create(h5py.h5s.SCALAR), space, value)
        offset, length = self._overlay.last_read
        if length != value.itemsize:
            raise RuntimeError(f"HDF5 read {length} bytes for one element of {dataset.name}")
        return offset

    def fill(self, dataset: h5py.Dataset, first: int, values: NDArray[Any]) -> None:
        """Write into a new, contiguous dataset, past the overlay, which would hold it all in memory."""
        write_at(self._fd, dataset.id.get_offset() + first * values.itemsize, values.tobytes())

    def check_alone(self) -> None:
        """Fail if someone else has committed, as can happen where locks do not reach across nodes."""
        if self._record_at is not None and os.pread(self._fd, 8, self._record_at) != _address(self._number):
            raise OSError(errno.EBUSY, "another process has written to it")

    def commit(self, *, shrinking: bool = False, last: bool = False) -> None:
        """Make all changes durable and visible. Other processes must have synced the data that they wrote.

        A commit must not reuse space that it frees, and says `shrinking` if it shortens datasets. The `last`
        one gives back the spare room.
        """
        self.check_alone()
        self.hdf5.flush()
        if self._record_at is None:
            self._record_at = self.hdf5[layout.COMMIT].id.get_offset()
        used = self._overlay.size
        stated, size = (used, used) if last else self._make_room(used)
        record = (self._record_at, _RECORD.pack(self._number + 1, used, stated))
        end = (_END_AT, _address(stated))
        changes = self._changes([record, end])
        for offset, data in changes:
            if offset >= self._used:
                write_at(self._fd, offset, data)
        _grow(self._fd, size)
        sync(self._fd)
        if self._used:
            ordered = self._in_safe_order([change for change in changes if change[0] < self._used], shrinking)
            journal = Journal((record, end, *ordered), size)
            write_at(self._fd, os.fstat(self._fd).st_size, journal.encode())
            sync(self._fd)
            self._apply(journal)
        self._overlay.patches.clear()
        self._number, self._used, self._stated = self._number + 1, used, stated

    def close(self) -> None:
        """Forget what was not committed, and give back the disk space that it took."""
        self.hdf5.close()
        with suppress(OSError):
            self.check_alone()
            stated = int.from_bytes(os.pread(self._fd, 8, _END_AT), "little")
            if 0 < stated < os.fstat(self._fd).st_size and pending_journal(self._fd) is None:
                os.ftruncate(self._fd, stated)

    def _recover(self) -> None:
        if os.pread(self._fd, len(_SUPERBLOCK), 0) != _SUPERBLOCK:
            raise NotWritableError
        if journal := pending_journal(self._fd):
            sync(self._fd)
            self._apply(journal)
        with h5py.File(Overlay(self._fd, os.fstat(self._fd).st_size), "r") as file:
            self._record_at = file[layout.COMMIT].id.get_offset()
        if self._record_at is None:
            raise NotWritableError
        self._number, used, stated = _RECORD.unpack(os.pread(self._fd, _RECORD.size, self._record_at))
        self._stated = int.from_bytes(os.pread(self._fd, 8, _END_AT), "little")
        # If another program has added to the file, it has done so after the spare room.
        self._used = used if stated == self._stated and 0 < used <= stated else self._stated

    def _make_room(self, used: int) -> tuple[int, int]:
        """Return the end to state in the superblock, and the size of the file, both with room to spare.

        A plain reader learns the size, then the end, then where the frames are. It rejects an end after the
        size and a frame after the end, so each must stay ahead of a commit that comes in between. The room is
        a hole, and takes no disk space.
        """
        room = max(2 * (used - self._used), _LEAST_ROOM)
        with suppress(OSError):
            _grow(self._fd, used + 2 * room)
            return max(self._stated, used + room), os.fstat(self._fd).st_size
        return max(self._stated, used), max(os.fstat(self._fd).st_size, used)

    def _changes(self, own: list[Patch]) -> list[Patch]:
        """Return each stretch that was written, with its final bytes. The first page is one stretch."""
        self._overlay.patches += own
        if not self._used:  # Nobody reads a new file yet, so its patches can go down as they came.
            return self._overlay.patches
        spans = {(offset, len(data)) for offset, data in self._overlay.patches}
        first_page = max(offset + length for offset, length in spans if offset < _PAGE)
        spans = {(0, first_page)} | {span for span in spans if span[0] >= _PAGE}
        return [(offset, self._overlay.bytes_at(offset, length)) for offset, length in sorted(spans)]

    def _in_safe_order(self, changes: list[Patch], shrinking: bool) -> list[Patch]:
        """Return the changes with the chunk indexes before the lengths, or after them when shrinking."""
        first_page, *others = changes

        def turn(change: Patch) -> tuple[int, int]:
            offset, data = change
            if not data.startswith(_NODE):
                return 2, -offset  # Contents lie after the headers that describe them.
            old = os.pread(self._fd, _NODE_FIRST_CHUNK.stop, offset)
            if not old.startswith(_NODE) or old[_NODE_FIRST_CHUNK] != data[_NODE_FIRST_CHUNK]:
                return 0, 0  # A new node, in space that a resume has freed.
            # A full node hands chunks to a new one. Its parent must point there before it forgets them.
            return 1, -data[_NODE_LEVEL]

        others = [part for change in sorted(others, key=turn) for part in self._additions_first(change)]
        return [first_page, *others] if shrinking else [*others, first_page]

    def _additions_first(self, change: Patch) -> list[Patch]:
        """Write a node's new entries before its count, since a kill can end a write at any page.

        The key that closed the old entries must follow the count: it may shrink, and hide chunks until then.
        """
        offset, data = change
        old = os.pread(self._fd, _NODE_ENTRIES.stop, offset) if data.startswith(_NODE) else b""
        count = int.from_bytes(old[_NODE_ENTRIES], "little")
        if not old.startswith(_NODE) or int.from_bytes(data[_NODE_ENTRIES], "little") <= count:
            return [change]
        key = (len(data) - _NODE_HEADER - 8 * _NODE_CHILDREN) // (_NODE_CHILDREN + 1)
        cut = _NODE_HEADER + count * (key + 8) + key
        return [(offset + cut, data[cut:]), (offset, data[:cut])]

    def _apply(self, journal: Journal) -> None:
        for offset, data in journal.patches:
            write_at(self._fd, offset, data)
        sync(self._fd)
        os.ftruncate(self._fd, journal.size)


def sync(fd: int) -> None:
    """Wait until what was written to a file or folder is on the disk, where the file system can tell."""
    try:
        os.fsync(fd)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise


def _grow(fd: int, size: int) -> None:
    if os.fstat(fd).st_size < size:
        os.ftruncate(fd, size)


def _address(value: int) -> bytes:
    return value.to_bytes(8, "little")
