"""One writer at a time, through a lock on a file beside the run file.

Readers take no part in it. The run file itself is not kept locked, since HDF5 would then refuse to read it.
"""

import errno
import fcntl
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from mpiswarm.errors import InputError

_PATIENCE = 1.5  # Seconds for a killed writer to vanish.
_SILENCE = 90.0  # Without flock, a writer on another host that has not committed for so long counts as dead.
_NO_FLOCK = (
    errno.ENOSYS,
    errno.ENOLCK,
    errno.ENOTSUP,
    errno.EINVAL,
    524,
)  # The last is Linux's own ENOTSUPP.
_HELD = (errno.EAGAIN, errno.EACCES)


def write_lock(path: Path) -> Literal["free", "held", "unsupported"]:
    """Return what MPI-IO would meet if it asked for a write lock on the file, as it does on NFS."""
    with path.open("r+b", buffering=0) as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return "held" if error.errno in _HELD else "unsupported"
    return "free"


class WriterLock:
    """The right to write `path`. It ends with `release`, or with the process."""

    def __init__(self, path: Path) -> None:
        self._path = path.with_name(path.name + ".lock")
        deadline = time.monotonic() + _PATIENCE
        while (owner := self._try()) is not None:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{path} is being written by {owner}; wait for that run, stop it, or choose another file"
                )
            time.sleep(0.05)

    def touch(self) -> None:
        """Show that the writer is alive."""
        with suppress(OSError):
            os.utime(self._fd)

    def release(self) -> None:
        """Give the right up."""
        with suppress(OSError):
            if self._is_current():
                self._path.unlink()
        os.close(self._fd)

    def _try(self) -> str | None:
        """Take the lock, or return who has it."""
        self._fd = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            pid, _, host = os.pread(self._fd, 300, 0).decode(errors="replace").strip().partition(" ")
            # The writer before us removes the file as it leaves, perhaps just after we opened it.
            if self._take(pid, host) and self._is_current():
                with suppress(OSError):  # On a full disk the lock holds all the same.
                    os.ftruncate(self._fd, 0)
                    os.write(self._fd, f"{os.getpid()} {socket.gethostname()}\n".encode())
                return None
        except BaseException:
            os.close(self._fd)
            raise
        os.close(self._fd)
        return f"process {pid} on {host}" if pid.isdecimal() and host.isprintable() else "another process"

    def _take(self, pid: str, host: str) -> bool:
        try:
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _HELD:
                return False
            if error.errno not in _NO_FLOCK:
                raise
            return not (pid.isdecimal() and self._seems_alive(int(pid), host))
        return True

    def _seems_alive(self, pid: int, host: str) -> bool:
        import psutil

        touched = os.fstat(self._fd).st_mtime
        if host != socket.gethostname():
            return time.time() - touched < _SILENCE
        try:
            process = psutil.Process(pid)
            # A process that began after the last sign of life has only inherited the number.
            return process.status() != psutil.STATUS_ZOMBIE and process.create_time() < touched + 2
        except psutil.Error:
            return False

    def _is_current(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._fd), self._path.stat())
        except FileNotFoundError:
            return False
