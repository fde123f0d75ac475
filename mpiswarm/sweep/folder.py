"""A sweep's directory, and sweep.json in it, which says what the sweep is."""

import dataclasses
import json
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mpiswarm.config import GENERATED_STARTS, Config, System, from_dict, override, to_dict
from mpiswarm.config.reprs import brief
from mpiswarm.config.text import read_text
from mpiswarm.errors import InputError
from mpiswarm.sweep import starts
from mpiswarm.sweep.grid import Axes, Grid, identity, started_from
from mpiswarm.sweep.points import Point, StartFile

FORMAT, VERSION = "mpiswarm-sweep", 2
MANIFEST, POINTS, SUMMARY = "sweep.json", "points", "summary.csv"


@brief("path", "axes", "points")
@dataclasses.dataclass(frozen=True, eq=False)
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
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path / MANIFEST} is damaged or not mpiswarm's ({cause}); restore it, or use another directory"
        ) from None
    raise InputError(
        f"{path} has sweep format {data['version']}, and this mpiswarm reads up to {VERSION}; upgrade it"
    )


def assemble(
    path: Path, keys: Iterable[str], grid: Grid, files: Mapping[str, StartFile] | None = None
) -> Sweep:
    """Return the sweep of these points, numbered in this order."""
    points = tuple(
        Point(
            index, values, config, path / POINTS / f"{index:05d}.h5", (files or {}).get(config.system.initial)
        )
        for index, (values, config) in enumerate(grid)
    )
    axes = {key: tuple({identity(values[key]): values[key] for values, _ in grid}.values()) for key in keys}
    return Sweep(path, points[0].config, axes, points)


def manifest_text(sweep: Sweep) -> str:
    """Return the content of sweep.json."""
    files = {point.config.system.initial: point._start for point in sweep.points}
    data = {
        "format": FORMAT,
        "version": VERSION,
        "config": to_dict(sweep.config),
        "varied": list(sweep.axes),
        "points": [_entry(point) for point in sweep.points],
        "starts": {
            start: {"from_here": starts.way_to(start, sweep.path), **(vars(file) if file else {})}
            for start, file in files.items()
            if start not in GENERATED_STARTS
        },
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


def _entry(point: Point) -> dict[str, Any]:
    # A start file may give n and the species, and need not outlive the sweep.
    system = point.config.system
    return {"values": point.values, "n": system.n, **({"species": system.species} if system.species else {})}


def _from_manifest(path: Path, data: dict[str, Any]) -> Sweep:
    first, grid = from_dict(data["config"]), []
    recorded = data["starts"] if data["version"] > 1 else {}
    moves = {start: starts.found(start, entry["from_here"], path) for start, entry in recorded.items()}
    files = {
        moves[start]: StartFile(entry["digest"], System(n=1, box=entry["box"]).edges)
        for start, entry in recorded.items()
        if "digest" in entry
    }
    for point in data["points"]:
        config = override(first, point["values"])
        n, species = point["n"], point.get("species")
        if (config.system.n, config.system.species) != (n, species):
            config = dataclasses.replace(
                config, system=dataclasses.replace(config.system, n=n, species=species)
            )
        grid.append(started_from(point["values"], config, moves))
    return assemble(path, data["varied"], grid, files)
