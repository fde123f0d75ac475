"""Where compiled kernels are kept, so that any number of ranks can start at once from any install."""

import fcntl
import getpass
import hashlib
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for these sources on this processor, or None if there is none.

    numba notices a change only in a kernel's own file, not in what it inlines, hence the hash of all of them.
    """
    import numba
    from llvmlite import binding

    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    host = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    digest.update(repr((numba.__version__, numba.config.CPU_NAME, numba.config.CPU_FEATURES, host)).encode())
    for candidate in (_chosen, _in_home, _in_temporary):
        with suppress(OSError, RuntimeError, KeyError):
            folder = candidate() / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, so that one process compiles while the others sleep.

    Without locks every rank compiles for itself, which is slower but as safe: whole files are renamed into
    place.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            fcntl.flock(stack.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX)
        yield


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Point numba at `folder`, and hold its lock."""
    import numba

    with locked(folder), ExitStack() as stack:
        stack.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
        numba.config.CACHE_DIR = str(folder)
        yield


@cache
def announce(what: str) -> None:
    """Say why the program pauses: once, however many ranks or workers take turns at compiling."""
    if _said_by_sibling(what):
        return
    with suppress(OSError):
        print(
            f"mpiswarm: compiling {what}; later runs reuse the result\n", end="", file=sys.stderr, flush=True
        )


def _said_by_sibling(what: str) -> bool:
    """Return whether a living child of this process's parent has announced `what`.

    Whoever speaks locks one byte of a shared file, which stands for the parent and the words, until it ends.
    """
    if folder := cache_folder():
        byte = zlib.crc32(f"{os.getppid()} {what}".encode())
        try:
            fcntl.lockf(_announcements(folder), fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


@cache
def _announcements(folder: Path) -> int:
    return os.open(folder / "announcements", os.O_WRONLY | os.O_CREAT, 0o666)


def _chosen() -> Path:
    return Path(os.environ["NUMBA_CACHE_DIR"]) / "mpiswarm"


def _in_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mpiswarm"


def _in_temporary() -> Path:
    # The cache holds code, so a folder that someone else made in /tmp is not to be trusted.
    folder = Path(tempfile.gettempdir()) / f"mpiswarm-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(folder)
    return folder
