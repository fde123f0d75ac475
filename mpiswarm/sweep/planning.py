"""From a request to a sweep on disk: check every point, and hold it against what the directory has."""

import os
import secrets
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mpiswarm.config import CONTENT_KEYS, GENERATED_STARTS, Config, System, differences
from mpiswarm.engine.limits import check_ranks
from mpiswarm.errors import InputError
from mpiswarm.io.starts import completed, open_start
from mpiswarm.sweep import folder, starts
from mpiswarm.sweep.folder import Sweep
from mpiswarm.sweep.grid import Axes, Grid, anchored, describe, identity, span, started_from
from mpiswarm.sweep.moving import following, with_digests
from mpiswarm.sweep.points import claim_path

Check = Callable[[Config], object]
"""A further test of a point that is still to be run, which raises InputError."""


def plan(config: Config, axes: Axes, path: Path, *, extend: bool = False) -> Sweep:
    """Return the sweep that this request asks for in `path`, without writing anything.

    If a sweep is there, the request must be the same one, or with `extend` add values or time to it. Its
    points then keep their numbers, and a request without a seed takes the recorded one. Its start files may
    have moved, but not changed.
    """
    return _plan(config, axes, path, extend)[0]


def _plan(config: Config, axes: Axes, path: Path, extend: bool) -> tuple[Sweep, bool]:
    """Return the sweep, and whether sweep.json does not know where its start files are now."""
    # Launches that start together make sweep.json before the rest, so it is looked for last.
    taken = [name for name in (folder.POINTS, folder.SUMMARY) if os.path.lexists(path / name)]
    known = folder.open_sweep(path) if folder.is_sweep(path) else None
    if known is None and taken:
        raise InputError(f"{path} has {taken[0]} but holds no sweep; choose another directory")
    if os.path.lexists(path) and not path.is_dir():
        raise InputError(f"{path} is not a directory; choose another name for the sweep")
    if config.system.seed is None:
        seed = known.config.system.seed if known else secrets.randbits(31)
        config = replace(config, system=replace(config.system, seed=seed))
    if (start := config.system.initial) not in GENERATED_STARTS:
        _, config = started_from({}, config, {start: starts.absolute(start, Path())})
    grid = span(config, anchored(axes, Path()))
    if known is None:
        return with_digests(folder.assemble(path, axes, _with_counts(grid, None)), None), False
    now = following(known, (point.system.initial for _, point in grid))
    grid = _matched(now, _with_counts(grid, now), extend)
    return with_digests(folder.assemble(path, now.axes, grid), now), now is not known


def establish(config: Config, axes: Axes, path: Path, check: Check, *, extend: bool = False) -> Sweep:
    """Plan a sweep, apply `check` to its points, and only then make or extend its directory."""
    existed = folder.is_sweep(path)
    sweep, moved = _plan(config, axes, path, extend)
    check_points(sweep, check)
    try:
        path.mkdir(parents=True, exist_ok=True)
        if extend or moved or not existed:
            try:
                folder.publish(path / folder.MANIFEST, folder.manifest_text(sweep), replace=existed)
            except FileExistsError:
                # Another task of a job array was first, and its seed counts.
                sweep = plan(config, axes, path)
        sweep.points[0].path.parent.mkdir(exist_ok=True)
        claim_path(sweep.points[0]).parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write in {path}: {error.strerror}; choose another directory") from None
    return sweep


def point_check(ranks: int) -> Check:
    """Return the test that a point fits on `ranks` ranks and that its start file suits it."""
    read: set[System] = set()

    def check(config: Config) -> None:
        check_ranks(config, ranks)
        system = replace(config.system, seed=0)
        if system.initial not in GENERATED_STARTS and system not in read:
            open_start(config)
            read.add(system)

    return check


def check_points(sweep: Sweep, check: Check) -> None:
    """Apply `check` to every point that has no run file yet, and name the first that fails."""
    for point in sweep.points:
        try:
            if not os.path.exists(point.path):  # noqa: PTH110 (never raises)
                check(point.config)
        except InputError as error:
            raise InputError(f"at the point {describe(point.values)}: {error}") from None


def _with_counts(grid: Grid, known: Sweep | None) -> Grid:
    """Fill in n and the species where start files give them, or gave them before they were deleted."""
    recorded = {point.config.system.initial: point.config.system for point in known.points} if known else {}
    resolved: dict[System, System] = {}
    filled = []
    for values, config in grid:
        system = config.system
        if system.initial not in GENERATED_STARTS:
            key = replace(system, seed=0)
            try:
                if system.initial in recorded and not starts.is_there(system.initial):
                    old = recorded[system.initial]
                    resolved[key] = replace(
                        system, n=system.n or old.n, species=system.species or old.species
                    )
                elif key not in resolved:
                    resolved[key] = completed(config, open_start(config)).system
                config = replace(config, system=replace(resolved[key], seed=system.seed))
            except InputError as error:
                raise InputError(f"at the point {describe(values)}: {error}") from None
        filled.append((values, config))
    return filled


def _matched(known: Sweep, grid: Grid, extend: bool) -> Grid:
    """Return `grid` in the order of the known sweep, new points last, or refuse a different sweep."""

    def refuse(difference: str, cure: str = "repeat its command") -> InputError:
        return InputError(
            f"{known.path} holds a different sweep: {difference}; {cure}, or choose another directory"
        )

    if set(known.axes) != set(grid[0][0]):
        raise refuse(f"it varies {', '.join(known.axes)}, not {', '.join(grid[0][0])}")
    asked = {identity(values): config for values, config in grid}
    for point in known.points:
        if identity(point.values) not in asked:
            raise refuse(f"it has the point {describe(point.values)}, which this one lacks")
    first = asked[identity(known.points[0].values)]
    stored = starts.with_species_of(known.config, first)
    for change in sorted(differences(stored, first, CONTENT_KEYS), key=lambda d: d.key == "run.t_end"):
        difference = f"its {change}"
        if change.key != "run.t_end" or change.new < change.old:
            raise refuse(difference)
        if not extend:
            raise refuse(difference, "add --extend to run its points for longer")
    if len(grid) > len(known.points) and not extend:
        raise refuse(
            f"it has {len(known.points)} of these {len(grid)} points", "add --extend to add the rest"
        )
    places = {identity(point.values): point.index for point in known.points}
    grid = sorted(grid, key=lambda entry: places.get(identity(entry[0]), len(places)))
    return [({key: values[key] for key in known.axes}, config) for values, config in grid]
