"""What to tell the user when the file system says no, or a file is damaged."""

import errno
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpiswarm.errors import InputError, RunError

RANK0_CURE = 'add --set output.writer="rank0" to write through one process'
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)

HDF5_ERRORS = (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError, OverflowError)
"""What h5py raises on a damaged file."""


class Mismatch(ValueError):
    """Stored numbers that are not those of their checksum."""


class Damage(InputError):
    """A run file, or a part of one, that cannot be trusted. `finding` says what is wrong, without a cure."""

    finding = ""


class DamagedState(Damage):
    """One frame or restart point that cannot be trusted, which says nothing about the others."""


class Gone(InputError):
    """A part of an open run file that its run has since dropped or replaced."""


def damaged(path: Path, cause: object) -> Damage:
    """Return the error for a run file that cannot be trusted."""
    if "truncated file" in str(cause):
        finding = "its end is cut off"
        error = Damage(f"{path} is damaged: {finding}; copy it again, whole, from where it ran")
    else:
        finding = _detail(cause)
        error = Damage(f"{path} is damaged ({finding}); restore it from a copy, or run it again")
    error.finding = finding
    return error


def damaged_part(path: Path, part: object, cause: object, kind: type[Damage] = Damage) -> Damage:
    """Return the error for one part of a run file, such as a frame."""
    finding = f"{part} is damaged: {_detail(cause)}"
    cure = "restore the file from a copy"
    if isinstance(cause, Mismatch):
        cure += f", or if you changed it on purpose, run `mpiswarm verify --accept {shlex.quote(str(path))}`"
    error = kind(f"in {path}, {finding}; {cure}")
    error.finding = finding
    return error


def _detail(cause: object) -> str:
    return str(cause.args[0] if isinstance(cause, KeyError) and cause.args else cause)


def write_failure(path: Path, error: OSError, *, resumable: bool, parallel: bool = False) -> RunError:
    """Return the error for a write that failed. `parallel` says that it went through MPI-IO."""
    then = "then continue with `mpiswarm resume`" if resumable else "then run again"
    kept = "what was committed is whole" if resumable else "no run file was made"
    if error.errno in _FULL:
        cause, cure = f"the disk is full or a quota is reached ({error.strerror})", "make room"
    elif error.errno == errno.EBUSY:
        cause, cure = str(error.strerror), "let only one run write it"
    elif parallel and (error.errno in _NO_LOCKS or "lock" in str(error).lower().replace("block", "")):
        cause, cure = f"its file system has no locks, which parallel writing needs ({error})", RANK0_CURE
    else:
        cause = error.strerror or str(error)
        cure = f"see if the disk is full, or {RANK0_CURE}" if parallel else "check the disk"
    return RunError(f"cannot write {path}: {cause}; {kept}; {cure}, {then}")


@contextmanager
def opening(path: Path) -> Iterator[None]:
    """Turn a failure to get at `path` into an error for the user."""
    try:
        yield
    except OSError as error:
        if error.errno in _FULL:
            raise RunError(f"cannot write {path}: the disk is full ({error.strerror}); make room") from None
        if not path.parent.exists():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it") from None
        raise InputError(
            f"cannot write {path}: {error.strerror}; choose a place that you can write"
        ) from None
