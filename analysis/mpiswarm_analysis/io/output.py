"""What commands hand back: JSON, CSV, progress, and files that never replace an input or a run."""

import csv
import json
import math
import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from operator import length_hint
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mpiswarm import InputError
from mpiswarm.bridge import new_bar, shows_bars

PathLike = str | os.PathLike[str]
PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
# These are redrawn at will. Any other file may be someone's data.
_REPLACEABLE = (*PICTURES, ".gif", ".mp4", ".html", ".htm")
_BAR_SECONDS, _LOG_SECONDS = 2.0, 10.0
_Item = TypeVar("_Item")
_QUIET = ContextVar("quiet", default=False)


def plain(value: Any) -> Any:
    """Return `value` as JSON types: dataclasses become objects, arrays lists, and NaN or infinity null."""
    if is_dataclass(value) and not isinstance(value, type):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def print_json(value: Any) -> None:
    """Print one strict JSON object on standard output."""
    print(json.dumps(plain(value), indent=2, allow_nan=False))


def error_keys(errors: Mapping[str, Any]) -> dict[str, Any]:
    """Return standard errors under the keys that they have in every command's JSON: NAME_error."""
    return {f"{name}_error": error for name, error in errors.items()}


def with_error(value: float, error: float) -> str:
    """Return `0.812 ± 0.014`, rounded to two digits of the error; or the value alone if it has none."""
    if not math.isfinite(value):
        return "unknown"
    if not error > 1e-12 * abs(value) or error < 1e-20:  # Less than this is rounding.
        return f"{value:.4g}"
    digits = min(8, max(0, 1 - math.floor(math.log10(error))))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def note(message: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    print(message, file=sys.stderr)


def progress(items: Iterable[_Item], label: str, total: int | None = None) -> Iterable[_Item]:
    """Yield `items`. Once they take long, a terminal or a notebook gets a bar, and a log a few lines."""
    if _QUIET.get():
        return items
    if not shows_bars():
        return _logged(items, label, length_hint(items) if total is None else total)
    bar: Iterable[_Item] = new_bar(iterable=items, desc=label, total=total, delay=_BAR_SECONDS, leave=False)
    return bar


@contextmanager
def without_progress() -> Iterator[None]:
    """Show no progress for the loops of a block that is one step of a larger loop."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def _logged(items: Iterable[_Item], label: str, total: int) -> Iterator[_Item]:
    start, due = time.monotonic(), _LOG_SECONDS
    for done, item in enumerate(items, 1):
        yield item
        spent = time.monotonic() - start
        if done == 1:  # The first may include compiling, so it says nothing of the rest.
            first = spent
        elif spent >= due:
            left = (
                f" of {total}, about {(spent - first) * (total - done) / (done - 1):.0f} s left"
                if total
                else ""
            )
            note(f"{label}: {done}{left}")
            due = spent + max(_LOG_SECONDS, spent / 10)


def check_output(
    path: PathLike, *, inputs: Iterable[PathLike] = (), suffixes: Sequence[str] = (), overwrite: bool = False
) -> Path:
    """Return `path` if it is safe to write. Call this before the work, so that a mistake costs no time.

    One of `inputs`, or an HDF5 file, is never replaced. Pictures, movies and pages are. Other files,
    such as tables, are replaced only with `overwrite`, which commands offer as --overwrite.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file to write")
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input of this command; choose another name for the output")
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"cannot tell the format of {path}; end its name in {', '.join(suffixes)}")
    if path.exists():
        if not path.is_file():
            raise InputError(f"{path} is not a regular file; choose another name for the output")
        with path.open("rb") as file:
            if file.read(4) == b"\x89HDF":
                raise InputError(f"{path} is an HDF5 file, perhaps a run; choose another name for the output")
        if not overwrite and path.suffix.lower() not in _REPLACEABLE:
            raise InputError(f"{path} exists; choose another name, or add --overwrite")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder; choose another place")
    return path


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which becomes `path` only if the block succeeds."""
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem[:40]}.{os.getpid()}.partial{Path(path).suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_csv(path: PathLike, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write equally long columns under their names. Numbers keep every digit; NaN and None are empty."""
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    value = plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value
