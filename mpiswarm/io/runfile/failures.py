"""What to tell the user when the file system says no."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpiswarm.errors import InputError, RunError

RANK0_CURE = 'add --set output.writer="rank0" to write through one process'
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_failure(path: Path, error: OSError, *, resumable: bool, parallel: bool = False) -> RunError:
    """Return the error for a write that failed. `parallel` says that it went through MPI-IO."""
    then = "then continue with `mpiswarm resume`" if resumable else "then run again"
    kept = "what was committed is whole" if resumable else "no run file was made"
    if error.errno in _FULL:
        cause, cure = f"the disk is full or a quota is reached ({error.strerror})", "make room"
    elif error.errno == errno.EBUSY:
        cause, cure = str(error.strerror), "let only one run write it"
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
