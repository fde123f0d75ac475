"""Consistent reads from a file that may be written to at the same time, without any lock.

A commit writes its journal, then raises the commit number, then changes the rest, and last removes the
journal. So a view that lays the journal over the file is right for as long as the number does not pass the
view's own.
"""

import os
import stat
import time
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import h5py

from mpiswarm.errors import InputError
from mpiswarm.io.runfile import layout
from mpiswarm.io.runfile.failures import HDF5_ERRORS, damaged
from mpiswarm.io.runfile.journal import pending_journal
from mpiswarm.io.runfile.overlay import Overlay

T = TypeVar("T")

_PATIENCE = 60.0  # Seconds to look for a gap between commits.


def replaced(path: Path) -> InputError:
    """Return the error for a file that is no longer the one that was opened."""
    return InputError(
        f"{path} was replaced by another run after it was opened; open it again to read that one"
    )


class _View(h5py.File):
    """A file that keeps its datasets open, since opening one costs more than reading a small frame."""

    def __init__(self, overlay: Overlay) -> None:
        super().__init__(overlay, "r", rdcc_nbytes=0)
        self._opened: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._opened:
            self._opened[name] = super().__getitem__(name)
        return self._opened[name]


class Snapshot:
    """The newest commit of a run file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._fd = _open(path)
        self._view = ExitStack()
        self._file: h5py.File | None = None
        self._number_at: int | None = None
        self._number = 0
        self._identity = (0, b"")  # Its offset and bytes.
        # HDF5 must let go of a Python file object before the interpreter ends.
        self.close = weakref.finalize(self, _close, self._view, self._fd)
        try:
            self._number_at = self._find_number()
        except BaseException:
            self.close()
            raise

    def read(self, action: Callable[[h5py.File], T], *, settled: bool = False) -> T:
        """Return what `action` makes of the file, running it again if a commit came in between.

        An action must be brief, unless all that it reads is `settled`: left alone by a run's commits.
        """
        if not self.close.alive:
            raise ValueError(f"{self._path} is closed; read it inside the `with` block")
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            try:
                if self._file is None or self._outdated():
                    self._refresh()
                result = action(self._file)
                self._check_identity()
                if settled or not self._outdated():
                    return result
            except HDF5_ERRORS as error:
                self._check_identity()
                if not self._outdated():
                    raise error if isinstance(error, InputError) else damaged(self._path, error) from None
        raise InputError(f"{self._path} changes faster than it can be read; try again when the run has ended")

    def _find_number(self) -> int | None:
        # Until this is known a race cannot be told from damage, so a failure gets a few more tries.
        for pause in (0.01, 0.05):
            try:
                return self.read(self._check_format)
            except InputError:
                self._file = None
                time.sleep(pause)
        return self.read(self._check_format)

    def _check_format(self, file: h5py.File) -> int | None:
        version = layout.format_version(file)
        if version is None:
            raise InputError(
                f"{self._path} is an HDF5 file, but not a run file; give a file that `mpiswarm run` wrote"
            )
        if version > layout.FORMAT_VERSION:
            raise InputError(
                f"{self._path} has format version {version}, and this mpiswarm reads up to version "
                f"{layout.FORMAT_VERSION}; upgrade mpiswarm"
            )
        offset: int | None = file[layout.COMMIT].id.get_offset()
        if layout.IDENTITY in file and (at := file[layout.IDENTITY].id.get_offset()):
            self._identity = (at, os.pread(self._fd, 32, at))
        self._file = None
        return offset

    def _check_identity(self) -> None:
        """Fail if another run was copied over this one, as `cp` does it: into the file that is open here."""
        at, identity = self._identity
        if identity and os.pread(self._fd, len(identity), at) != identity:
            raise replaced(self._path) from None

    def _refresh(self) -> None:
        self._file = None
        self._view.close()
        self._number = self._number_on_disk()
        journal = pending_journal(self._fd)
        overlay = Overlay(self._fd, os.fstat(self._fd).st_size, journal.patches if journal else ())
        if journal and self._number_at is not None:
            self._number = int.from_bytes(overlay.bytes_at(self._number_at, 8), "little")
        self._file = self._view.enter_context(_View(overlay))

    def _number_on_disk(self) -> int:
        if self._number_at is None:
            return 0
        return int.from_bytes(os.pread(self._fd, 8, self._number_at), "little")

    def _outdated(self) -> bool:
        return self._number_on_disk() > self._number


def _open(path: Path) -> int:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            kind = "a folder" if path.is_dir() else "no regular file"
            raise InputError(f"{path} is {kind}; give a run file, such as run.h5")
        with path.open("rb") as file:
            head = file.read(len(layout.SIGNATURE))
            if head != layout.SIGNATURE:
                kind = "not an HDF5 file" if head else "empty"
                raise InputError(f"{path} is {kind}; give a run file that `mpiswarm run` wrote")
            return os.dup(file.fileno())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def _close(view: ExitStack, fd: int) -> None:
    view.close()
    os.close(fd)
