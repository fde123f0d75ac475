"""The MPI calls that carry particles into a file. MPI-IO's failures come out as OSError."""

import errno
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from mpiswarm.parallel.communicator import Communicator

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")

_FUNNEL_TAG = 7001
# Open MPI overruns a buffer from 239 bytes on. A new run's temporary name is a little longer than its own.
_LONGEST_PATH = 220


def can_name(path: Path) -> bool:
    """Whether MPI-IO can open `path`. It takes what precedes a colon for the kind of file system."""
    return ":" not in str(path) and str(path).isprintable() and len(os.fsencode(path)) <= _LONGEST_PATH


def create_file(path: Path, hints: Mapping[str, str]) -> None:
    """Create an empty file from this rank alone. Only now do hints on striping count."""
    from mpi4py import MPI

    with _as_os_error(), hint_info(hints) as info:
        MPI.File.Open(MPI.COMM_SELF, str(path), MPI.MODE_WRONLY | MPI.MODE_CREATE, info).Close()


class SharedFile:
    """A file that all ranks open and close together, and write each on its own."""

    def __init__(self, team: Communicator, path: Path, hints: Mapping[str, str]) -> None:
        from mpi4py import MPI

        assert team.comm is not None
        with _as_os_error(), hint_info(hints) as info:
            self._file = MPI.File.Open(team.comm, str(path), MPI.MODE_WRONLY, info)

    def write_at(self, offset: int, data: memoryview) -> None:
        """Write all of `data`, which is less than 2 GiB."""
        from mpi4py import MPI

        status = MPI.Status()
        with _as_os_error():
            self._file.Write_at(offset, [data, MPI.BYTE], status)
        if status.Get_count(MPI.BYTE) != len(data):
            raise OSError(errno.EIO, "MPI-IO wrote only a part of the data, as it does when the disk is full")

    def close(self) -> None:
        """Close the file, together."""
        with _as_os_error():
            self._file.Close()


def funnel(team: Communicator, item: T, receive: Callable[[T], None]) -> None:
    """Call `receive` on rank 0 with every rank's `item` in turn, so that it holds only one at a time."""
    if team.comm is not None and not team.is_root:
        team.comm.ssend(item, 0, _FUNNEL_TAG)
        return
    receive(item)
    for rank in range(1, team.size):
        assert team.comm is not None
        receive(team.comm.recv(source=rank, tag=_FUNNEL_TAG))


@contextmanager
def hint_info(hints: Mapping[str, str]) -> Iterator["MPI.Info"]:
    """Give hints the form that MPI takes."""
    from mpi4py import MPI

    info = MPI.Info.Create(dict(hints))
    try:
        yield info
    finally:
        info.Free()


@contextmanager
def _as_os_error() -> Iterator[None]:
    from mpi4py import MPI

    try:
        yield
    except MPI.Exception as error:
        text = error.Get_error_string().strip()
        code = {MPI.ERR_NO_SPACE: errno.ENOSPC, MPI.ERR_QUOTA: errno.EDQUOT}.get(error.Get_error_class())
        for known in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if code == known or os.strerror(known) in text:
                raise OSError(known, os.strerror(known)) from None
        raise OSError(errno.EIO, f"MPI-IO failed ({text.splitlines()[-1]})") from None
