"""Holding the start files that a launch names against those that its sweep began with."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from mpiswarm.config import GENERATED_STARTS
from mpiswarm.errors import InputError
from mpiswarm.sweep import starts
from mpiswarm.sweep.folder import Sweep, assemble
from mpiswarm.sweep.grid import started_from
from mpiswarm.sweep.points import Point, StartFile


def following(known: Sweep, named: Iterable[str]) -> Sweep:
    """Return `known` with its start files at the paths that are now `named`. Refuse one that has changed."""
    users: dict[str, list[Point]] = {}
    for point in known.points:
        if point.config.system.initial not in GENERATED_STARTS:
            users.setdefault(point.config.system.initial, []).append(point)
    free = [start for start in dict.fromkeys(named) if start not in GENERATED_STARTS]
    moves = {start: start for start in users.keys() & set(free)}
    free = [start for start in free if start not in moves]
    for old in (start for start in users if start not in moves):
        likeness = {new: _likeness(users[old][0], new) for new in free}
        if likeness and any(likeness[best := max(likeness, key=likeness.__getitem__)]):
            moves[old] = best
            free.remove(best)
    for old, new in moves.items():
        _check_unchanged(known.path, users[old], new)
    if all(old == new for old, new in moves.items()):
        return known
    grid = [started_from(point.values, point.config, moves) for point in known.points]
    files = {moves.get(old, old): points[0]._start for old, points in users.items() if points[0]._start}
    return assemble(known.path, known.axes, grid, files)


def with_digests(sweep: Sweep, known: Sweep | None) -> Sweep:
    """Return `sweep` with a record of what each of its start files holds."""
    files = {p.config.system.initial: p._start for p in (known.points if known else ()) if p._start}
    for system in (point.config.system for point in sweep.points):
        if system.initial not in (*GENERATED_STARTS, *files) and starts.is_there(system.initial):
            files[system.initial] = StartFile(starts.digest(system.initial, system.edges), system.edges)
    points = tuple(replace(point, _start=files.get(point.config.system.initial)) for point in sweep.points)
    return replace(sweep, points=points) if files else sweep


def _likeness(point: Point, new: str) -> tuple[bool, bool, int]:
    """Return whether `new` is in the place of the point's start, has its content, and how far its name."""
    old = point.config.system.initial
    pairs = zip(reversed(Path(old).parts), reversed(Path(new).parts), strict=False)
    same_content = bool(point._start and starts.is_there(new) and point._start.is_in(new))
    return starts.same_place(old, new), same_content, len(list(takewhile(lambda p: p[0] == p[1], pairs)))


def _check_unchanged(path: Path, points: list[Point], start: str) -> None:
    if not starts.is_there(start):
        return
    if points[0]._start:
        same = points[0]._start.is_in(start)
    else:
        # Version 1 kept no record, but a run's first frame is one.
        begun = next((p for p in points if p.path.exists() and p.state in ("finished", "stopped")), None)
        moves = {points[0].config.system.initial: start}
        same = begun is None or starts.began_from(begun.path, started_from({}, begun.config, moves)[1])
    if not same:
        raise InputError(
            f"{path} holds a different sweep: its start file {start} has changed since the sweep began; "
            "put the old one back, or choose another directory"
        )
