"""How work is shared out through the file system, with no rank to hand it out.

A counter in MPI's one-sided memory would do within one launch, but MPICH may serve it only when the rank
that holds it calls MPI, which a rank busy with its own point never does.
"""

import errno
import fcntl
import os
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from mpiswarm.errors import RunError

# Onlookers test only the second byte, so that a look never makes a claim on the first fail.
_OWNER_BYTE, _SIGN_BYTE = 0, 1
_HELD_ELSEWHERE = (errno.EACCES, errno.EAGAIN)
# Closing any descriptor of a file drops all of this process's locks on it, so these are never reopened.
_held_here: set[Path] = set()


def draw(queue: Path, items: Sequence[int], team: int, teams: int) -> Iterator[int]:
    """Yield the items that fall to one of the teams of a launch, each at the moment that it is asked for.

    `queue` is an empty folder that they share. A team takes an item by creating its file there, which only
    one can do, also where the file system has no locks.
    """
    if teams == 1:
        yield from items
        return
    yield from items[team : team + 1]
    place = teams
    while True:
        # Places go in order, so the taken ones can be skipped without asking for each.
        place = bisect_left(range(len(items)), True, place, key=lambda i: not (queue / str(i)).exists())
        if place >= len(items):
            return
        try:
            (queue / str(place)).touch(exist_ok=False)
        except FileExistsError:
            pass
        except OSError as error:
            raise RunError(f"cannot write in {queue}: {error.strerror}; check the disk and quota") from None
        else:
            yield items[place]
        place += 1


class Claim:
    """A lock that keeps other launches off a point. It ends with its process, however that dies.

    These are POSIX record locks, which NFS, Lustre and GPFS can hold across nodes.
    """

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._descriptor: int | None = None

    def take(self) -> bool:
        """Claim the point, or return False if another process has."""
        if self._path in _held_here:
            return False
        try:
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise RunError(
                f"cannot create {self._path}: {error.strerror}; check the disk and quota"
            ) from None
        _held_here.add(self._path)
        try:
            fcntl.lockf(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _OWNER_BYTE)
            fcntl.lockf(self._descriptor, fcntl.LOCK_EX, 1, _SIGN_BYTE)
        except OSError as error:
            # Any other error means a file system without locks, where `draw` alone keeps teams apart.
            if error.errno in _HELD_ELSEWHERE:
                self.release()
                return False
        return True

    def release(self) -> None:
        """Give the point up, if this holds it."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            _held_here.discard(self._path)
            self._descriptor = None


def is_claimed(path: Path) -> bool:
    """Return whether a living process holds the claim at `path`."""
    if _held_here and path.resolve() in _held_here:
        return True
    with suppress(OSError), path.open("rb") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, _SIGN_BYTE)
        except OSError as error:
            return error.errno in _HELD_ELSEWHERE
    return False
