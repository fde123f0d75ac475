"""A study's start files. They are known by the particles in them, so that they may move but not change."""

import hashlib
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from mpiswarm.config import GENERATED_STARTS, Config
from mpiswarm.frame import Frame

_PIECE = 2**20


def absolute(start: str | os.PathLike[str], folder: Path) -> str:
    """Return the whole path of a start file that is named relative to `folder`."""
    whole = str((folder / os.path.expanduser(start)).absolute())  # noqa: PTH111 (never raises)
    short = os.path.normpath(whole)
    return short if short == whole or same_place(short, whole) else whole


def same_place(one: str, other: str) -> bool:
    """Return whether two paths name one file, which need not exist."""
    return one == other or ("\0" not in one + other and os.path.realpath(one) == os.path.realpath(other))


def is_there(start: str) -> bool:
    """Return whether a start file exists."""
    return os.path.isfile(start)  # noqa: PTH113 (never raises)


def way_to(start: str, folder: Path) -> str:
    """Return the path of a start file from `folder`, which holds wherever the two are moved together."""
    path = Path(start)
    return os.path.relpath(Path(os.path.realpath(path.parent), path.name), os.path.realpath(folder))


def found(start: str, way: str, folder: Path) -> str:
    """Return where a start file is now that was at `start`, and at `way` from `folder`."""
    moved = os.path.normpath(Path(os.path.realpath(folder), way))
    return start if same_place(start, moved) or (is_there(start) and not is_there(moved)) else moved


def with_species_of(config: Config, other: Config) -> Config:
    """Return a stored `config` for comparing with `other`. Format 1 took no species from a start file."""
    system = config.system
    if (
        system.species
        or system.initial in GENERATED_STARTS
        or system.n != other.system.n
        or not other.system.species
    ):
        return config
    return replace(config, system=replace(system, species=other.system.species))


def digest(start: str, edges: tuple[float, float]) -> str:
    """Return the SHA-256 of a start's particles, which does not depend on how its file was saved."""
    facts = Path(start).stat()
    return _digest(start, edges, (facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns))


@lru_cache(maxsize=1024)
def _digest(start: str, edges: tuple[float, float], _version: tuple[int, ...]) -> str:
    total = hashlib.sha256()
    for _, piece in _pieces(start, edges):
        species = [] if piece.species is None else [piece.species]
        total.update(np.column_stack([piece.position, piece.angle, *species]).astype("<f8", order="C").data)
        total.update("/".join(piece.species_names).encode())
    return total.hexdigest()


def began_from(path: Path, config: Config) -> bool:
    """Return whether the first frame of the run file `path` is the start file of `config`."""
    from mpiswarm.io.runfile import open_run

    edges, count = np.array(config.system.edges), 0
    with open_run(path) as run:
        error = 1e-6 if run.config.output.precision == "float32" else 1e-12
        for rows, piece in _pieces(config.system.initial, config.system.edges):
            first, count = run.read(0, rows), count + piece.n
            if first.n != piece.n:
                return False
            turns = (first.angle - piece.angle) / (2 * np.pi)
            shifts = np.column_stack([(first.position - piece.position) / edges, turns])
            if np.abs(shifts - np.round(shifts)).max() > error * max(1.0, np.abs(piece.angle).max()):
                return False
            if not (first.species is None or piece.species is None or _kinds(first) == _kinds(piece)):
                return False
        return count == run.n


def _kinds(frame: Frame) -> list[int]:
    """Return for each row the first row of its species, which does not depend on how they are numbered."""
    _, firsts, places = np.unique(np.asarray(frame.species), return_index=True, return_inverse=True)
    return firsts[places].tolist()


def _pieces(start: str, edges: tuple[float, float]) -> Iterator[tuple[slice, Frame]]:
    from mpiswarm.io.runfile import is_run_file, open_run
    from mpiswarm.io.tables import BoxWarning, read_table

    if is_run_file(start):
        with open_run(start) as run:
            for first in range(0, run.n, _PIECE):
                yield slice(first, first + _PIECE), run.last_state(slice(first, first + _PIECE))
        return
    with warnings.catch_warnings(action="ignore", category=BoxWarning):
        table = read_table(start, edges)
    yield slice(None), table
