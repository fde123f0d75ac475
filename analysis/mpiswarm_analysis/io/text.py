"""Text files of any size, compression, encoding and line ending, as seekable UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from mpiswarm import InputError

LONGEST_LINE = 1 << 24
_PIECE = 1 << 18
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_NOT_TEXT = (
    (b"PK\x03\x04", "a zip archive or spreadsheet; save the table as CSV"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet; save the table as CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"),
    (b"PAR1", "a Parquet file; load it with pandas.read_parquet, and give open_input the data frame"),
    (b"SQLite format", "an SQLite database; give the table as text, such as FastTrack's tracking.txt"),
    (b"<?xml", "XML; export a table instead, such as TrackMate's table of spots"),
)


class Text:
    """An open text file. One that is not plain UTF-8 is first unpacked into a temporary file.

    `packed` says whether it was compressed, and `cut` whether the compressed data end too early.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.packed, self.cut = path, False, False
        try:
            self.file: IO[bytes] = self._open()
        except (OSError, zlib.error, lzma.LZMAError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"cannot read {path}: {cause}; check the file, and that TMPDIR has room to unpack it"
            ) from None
        except UnicodeError:
            raise InputError(
                f"{path} starts as UTF-16 or UTF-32 text but is damaged; save it again"
            ) from None
        self.start = 3 if self.file.read(3) == codecs.BOM_UTF8 else 0
        self.file.seek(self.start)

    def line(self) -> bytes:
        """Return the next line, or nothing at the end."""
        line = self.file.readline(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            raise InputError(f"{self.path} has a line of over {LONGEST_LINE} characters; give one row a line")
        return line

    def part(self, offset: int, size: int) -> bytes:
        """Return some bytes without moving through the file, whose place a forked process would share."""
        starts = range(offset, offset + size, 1 << 30)
        return b"".join(os.pread(self.file.fileno(), min(1 << 30, offset + size - at), at) for at in starts)

    def close(self) -> None:
        """Let go of the file."""
        self.file.close()

    def _open(self) -> IO[bytes]:
        file = self.path.open("rb", buffering=1 << 16)
        try:
            stream: Any = file
            head = file.peek(1 << 16)  # type: ignore[attr-defined]
            for mark, unpack in _COMPRESSED.items():
                if head.startswith(mark):
                    stream, self.packed = unpack(file), True
            head = self._read(stream) if self.packed else head
            encoding = self._encoding(head)
            plain = encoding == "utf-8" and b"\r" not in head.replace(b"\r\n", b"")[:-1]
            if plain and not self.packed and file.seekable():
                return file
            with file:
                return self._copy(head if self.packed else self._read(stream), stream, encoding)
        except BaseException:
            file.close()
            raise

    def _read(self, stream: Any) -> bytes:
        pieces, size = [], 0
        try:
            while size < _PIECE and not self.cut and (piece := stream.read1(_PIECE)):
                pieces.append(piece)
                size += len(piece)
        except EOFError:
            self.cut = True
        return b"".join(pieces)

    def _copy(self, piece: bytes, stream: Any, encoding: str) -> IO[bytes]:
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            while piece:
                copy.write(decoder.decode(piece).encode("utf-8", "surrogateescape"))
                piece = self._read(stream)
            copy.write(decoder.decode(b"", final=True).encode("utf-8", "surrogateescape"))
            copy.seek(0)
        except BaseException:
            copy.close()
            raise
        return copy

    def _encoding(self, head: bytes) -> str:
        for mark, kind in _NOT_TEXT:
            if head.startswith(mark):
                raise InputError(f"{self.path} is {kind}")
        for mark, name in _MARKS:
            if head.startswith(mark):
                return name
        if b"\0" not in head[:4096]:
            return "utf-8"
        # UTF-16 without a mark: mostly Latin text leaves every other byte zero.
        for name, zeros, letters in (
            ("utf-16-le", head[1:200:2], head[:200:2]),
            ("utf-16-be", head[:200:2], head[1:200:2]),
        ):
            if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
                return name
        raise InputError(
            f"{self.path} is a binary file of an unknown kind, not text; give a run file, a table, GSD, H5MD "
            "or a LAMMPS text dump"
        )


def decoded(data: bytes) -> str:
    """Return text. Bytes that are no UTF-8 are read as Windows-1252, which keeps different names apart."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_LEGACY)
