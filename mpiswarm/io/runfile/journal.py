"""The journal: the patches of one commit, kept at the end of the file until all of them are in place.

HDF5 ignores bytes after the end that its superblock states, so a file with a journal is still valid.
"""

import os
import struct
import zlib
from dataclasses import dataclass

from mpiswarm.io.runfile.overlay import Patch

_MARK = b"mpiswarm journal"
_PATCH = struct.Struct("<QQ")  # offset, length
_TRAILER = struct.Struct("<QQI16s")  # final size of the file, length of the patches, CRC-32, mark
_LONGEST = 2**30


@dataclass(frozen=True)
class Journal:
    """Write `patches` in order, then cut the file to `size`. Doing so twice does no harm."""

    patches: tuple[Patch, ...]
    size: int

    def encode(self) -> bytes:
        """Return the bytes to append to the file."""
        body = b"".join(_PATCH.pack(offset, len(data)) + data for offset, data in self.patches)
        return body + _TRAILER.pack(self.size, len(body), _checksum(body, self.size), _MARK)


def pending_journal(fd: int) -> Journal | None:
    """Return the journal at the end of a file, if a whole one is there."""
    end = os.fstat(fd).st_size - _TRAILER.size
    trailer = os.pread(fd, _TRAILER.size, max(end, 0))
    if len(trailer) != _TRAILER.size or not trailer.endswith(_MARK):
        return None
    size, length, checksum, _ = _TRAILER.unpack(trailer)
    if length > min(end, _LONGEST):
        return None
    body = os.pread(fd, length, end - length)
    if _checksum(body, size) != checksum:
        return None
    patches, position = [], 0
    while position < length:
        offset, count = _PATCH.unpack_from(body, position)
        position += _PATCH.size + count
        patches.append((offset, body[position - count : position]))
    return Journal(tuple(patches), size)


def _checksum(body: bytes, size: int) -> int:
    return zlib.crc32(body, zlib.crc32(size.to_bytes(8, "little")))
