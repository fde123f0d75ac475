"""A sweep's directory, and sweep.json in it, which says what the sweep is."""

import json
import os
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpiswarm.config import Config, from_dict, override, to_dict
from mpiswarm.config.text import read_text
from mpiswarm.errors import InputError
from mpiswarm.sweep.grid import Axes, Grid, identity
from mpiswarm.sweep.points import Point

FORMAT, VERSION = "mpiswarm-sweep", 1
MANIFEST, POINTS, SUMMARY = "sweep.json", "points", "summary.csv"


@dataclass(frozen=True, eq=False)
class Sweep:
    """A grid of runs in the directory `path`.

    `config` is the first point's configuration, and `axes` maps each varied key to its values. `points` has
    one entry for every combination of them, whether it has run or not.
    """

    path: Path
    config: Config
    axes: Axes
    points: tuple[Point, ...]

    @property
    def finished(self) -> bool:
        """Whether every point is finished, as the files are now."""
        return all(point.state == "finished" for point in reversed(self.points))


def is_sweep(path: str | os.PathLike[str]) -> bool:
    """Return whether `path` is the directory of a sweep."""
    return os.path.isfile(Path(path) / MANIFEST)  # noqa: PTH113 (never raises)


def open_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Read a sweep's directory. It may be unfinished, or running."""
    path = Path(path)
    if not is_sweep(path):
        raise InputError(f"{path} holds no {MANIFEST}; give the directory that `mpiswarm sweep -o` made")
    text = read_text(path / MANIFEST)
    try:
        data = json.loads(text)
        if data["format"] != FORMAT:
            raise ValueError(f"its format is {data['format']!r}")
        if data["version"] <= VERSION:
            return _from_manifest(path, data)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path / MANIFEST} is damaged or not mpiswarm's ({cause}); restore it, or use another directory"
        ) from None
    raise InputError(
        f"{path} has sweep format {data['version']}, and this mpiswarm reads up to {VERSION}; upgrade it"
    )


def assemble(path: Path, keys: Iterable[str], grid: Grid) -> Sweep:
    """Return the sweep of these points, numbered in this order."""
    points = tuple(
        Point(index, values, config, path / POINTS / f"{index:05d}.h5")
        for index, (values, config) in enumerate(grid)
    )
    axes = {key: tuple({identity(values[key]): values[key] for values, _ in grid}.values()) for key in keys}
    return Sweep(path, points[0].config, axes, points)


def manifest_text(sweep: Sweep) -> str:
    """Return the content of sweep.json."""
    data = {
        "format": FORMAT,
        "version": VERSION,
        "config": to_dict(sweep.config),
        "varied": list(sweep.axes),
        # A start file may give n, and need not outlive the sweep.
        "points": [{"values": point.values, "n": point.config.system.n} for point in sweep.points],
    }
    return json.dumps(data, indent=1) + "\n"


def publish(path: Path, text: str, *, replace: bool) -> None:
    """Make a file appear whole or not at all. Without `replace`, raise FileExistsError if there is one."""
    scratch = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with scratch.open("x", encoding="utf-8", errors="surrogateescape", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            try:
                os.link(scratch, path)
                return
            except OSError:
                # Unless the file exists, this file system has no hard links.
                if os.path.lexists(path):
                    raise FileExistsError(path) from None
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _from_manifest(path: Path, data: dict[str, Any]) -> Sweep:
    config = from_dict(data["config"])
    grid = [
        (point["values"], override(config, {"system.n": point["n"]} | point["values"]))
        for point in data["points"]
    ]
    return assemble(path, data["varied"], grid)
