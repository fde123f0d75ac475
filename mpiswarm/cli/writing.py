"""The small files that commands write, which replace nothing unless told to."""

from pathlib import Path

from mpiswarm.errors import InputError


def check_free(path: Path, *, overwrite: bool) -> None:
    """Refuse a file that exists, unless it may be replaced. A run file never may."""
    if path.is_file():
        from mpiswarm.io.runfile import is_run_file

        if is_run_file(path):
            raise InputError(f"{path} is an HDF5 file, perhaps a run; choose another name")
    if not overwrite and (path.exists() or path.is_symlink()):
        raise InputError(f"{path} exists; choose another name, or add --overwrite")


def write_text(path: Path, text: str, *, overwrite: bool) -> None:
    """Write a file, and make its folder if need be."""
    check_free(path, overwrite=overwrite)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if overwrite else "x", encoding="utf-8", errors="surrogateescape") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
