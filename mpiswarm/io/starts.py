"""The first state of a run: drawn from the seed, or read from a table or another run."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpiswarm.config import GENERATED_STARTS, Config, System
from mpiswarm.config.values import MOST_SPECIES
from mpiswarm.errors import InputError
from mpiswarm.frame import FloatArray, Frame, IntArray, Particles
from mpiswarm.parallel.communicator import Communicator

_PIECE = 2**17

Kinds = Callable[[int, int], IntArray]
"""Gives the species' numbers of the ids in [first, stop)."""


@dataclass(frozen=True)
class Start:
    """`n` particles, of which `read(first, stop)` gives the positions and angles of the ids in [first, stop).

    `species` counts a mixture's particles. Starts that differ have different `description`s.
    """

    n: int
    read: Callable[[int, int], tuple[FloatArray, FloatArray]]
    description: str
    species: Mapping[str, int] | None
    kinds: Kinds
    drawn: bool = False

    def pieces(self, team: Communicator) -> Iterator[Particles]:
        """Yield this rank's share in bounded pieces, as many as on every other rank. Collective."""
        size = min(_PIECE, -(-self.n // team.size))
        for turn in range(0, self.n, size * team.size):
            first = min(turn + team.rank * size, self.n)
            ids = np.arange(first, min(first + size, self.n)).astype(np.uint32)
            with team.together():
                position, angle = self.read(first, first + len(ids))
                kinds = self.kinds(first, first + len(ids)) if self.species else None
            yield Particles(ids, position, angle, np.zeros((len(ids), 2), dtype=np.int32), kinds)

    def noise_key(self, config: Config, team: Communicator) -> int:
        """Return the key of the run's noise: the seed, mixed with a given start. Collective.

        Every run begins at step 0, so with the seed alone each leg of a chain would have the same kicks.
        """
        seed = config.system.seed
        assert seed is not None
        if self.drawn or config.system.same_noise:
            return seed
        digest = sum(team.allgather(sum(map(_digest, self.pieces(team))))) % 2**64
        return int.from_bytes(hashlib.sha256(f"{seed} {digest}".encode()).digest()[:8], "little") >> 1


def resolve(config: Config) -> Config:
    """Return `config` with what it leaves to its start file: n, and the species that the model names."""
    system, values = config.system, (config.model.turn, *(value for _, value in config.model_values()))
    if system.n is not None and (system.species or not any(isinstance(value, Mapping) for value in values)):
        return config
    return completed(config, open_start(config))


def completed(config: Config, start: Start) -> Config:
    """Return `config` with the n and species of its start."""
    if (config.system.n, config.system.species) != (start.n, start.species):
        config = replace(config, system=replace(config.system, n=start.n, species=start.species))
    config.check_species()
    return config


def open_start(config: Config) -> Start:
    """Return the start that `system.initial` names."""
    system = config.system
    if system.initial in GENERATED_STARTS:
        return Start(
            system.count, lambda a, b: _drawn(system, a, b), system.initial, *_in_order(system), drawn=True
        )
    from mpiswarm.io.runfile import is_run_file
    from mpiswarm.io.tables import read_table

    path = Path(system.initial)
    if not os.path.exists(path):  # noqa: PTH110 (never raises)
        raise InputError(f'system.initial: there is no file {path}; give "disordered", "ordered" or a file')
    return (
        _last_frame(path, system)
        if is_run_file(path)
        else from_frame(read_table(path, system.edges), config, str(path))
    )


def from_frame(frame: Frame, config: Config, name: str = "the start") -> Start:
    """Return a frame's positions, wrapped into the box, and headings as a start. Images begin at 0."""
    if not hasattr(frame, "position") or not hasattr(frame, "angle"):
        raise InputError(f"{name} must be a Frame, such as result.frame; got {frame!r:.60}")
    position, angle = (
        np.ascontiguousarray(array, dtype=np.float64) for array in (frame.position, frame.angle)
    )
    if angle.ndim != 1 or position.shape != (len(angle), 2) or not len(angle):
        raise InputError(
            f"{name} needs positions (N, 2) and angles (N,); got {position.shape} and {angle.shape}"
        )
    system, digest = config.system, hashlib.sha256(position.data)
    _check_count(len(angle), system, name)
    if not np.allclose(box := np.broadcast_to(frame.box, 2), system.edges, rtol=1e-9, atol=0):
        warnings.warn(
            f"{name} has a box of {box[0]:g} x {box[1]:g}, but system.box is {system.edges[0]:g} x "
            f"{system.edges[1]:g}; its positions are wrapped into that, not scaled",
            stacklevel=4,
        )
    digest.update(angle.data)
    species = _in_order(system)
    if frame.species is not None:
        numbers, names = _numbered(frame, name)
        digest.update(numbers.data)
        counts = dict(zip(names, np.bincount(numbers, minlength=len(names)).tolist(), strict=True))
        species = _as_given(counts, lambda a, b: numbers[a:b], system, name)
    description = f"a frame of {len(angle)} particles with the digest {digest.hexdigest()[:12]}"
    return Start(
        len(angle), lambda a, b: _checked(a, position[a:b], angle[a:b], system, name), description, *species
    )


def _drawn(system: System, first: int, stop: int) -> tuple[FloatArray, FloatArray]:
    from mpiswarm.kernels.noise import HEADING_STREAM, POSITION_STREAM, draw_uniforms

    assert system.seed is not None
    position = draw_uniforms(first, stop, system.seed, POSITION_STREAM).T * system.edges
    ordered = system.initial == "ordered"
    turns = np.zeros(stop - first) if ordered else draw_uniforms(first, stop, system.seed, HEADING_STREAM)[0]
    return _checked(first, position, 2 * np.pi * turns, system, "")


def _last_frame(path: Path, system: System) -> Start:
    """The file stays open, so that all pieces are of one frame even if its run is still going."""
    from mpiswarm.io.runfile import open_run

    run, (lx, ly) = open_run(path), system.edges
    _check_count(run.n, system, str(path))
    if run.box != (lx, ly):
        raise InputError(
            f"system.box = {lx:g} x {ly:g}, but {path} has a box of {run.box[0]:g} x {run.box[1]:g}; "
            f"set system.box = [{run.box[0]!r}, {run.box[1]!r}]"
        )

    def read(first: int, stop: int) -> tuple[FloatArray, FloatArray]:
        frame = run.last_state(slice(first, stop))
        return _checked(first, frame.position, frame.angle, system, str(path))

    species = _in_order(system)
    if counts := run.config.system.species:
        species = _as_given(
            counts, lambda a, b: np.asarray(run.read(-1, slice(a, b)).species), system, str(path)
        )
    return Start(run.n, read, f"step {run.steps[-1]} of the run {run.identity}", *species)


def _in_order(system: System) -> tuple[Mapping[str, int] | None, Kinds]:
    """Return the configuration's species, one after the other."""
    ends = np.cumsum(list((system.species or {}).values()))
    return system.species, lambda first, stop: np.searchsorted(ends, np.arange(first, stop), side="right")


def _numbered(frame: Frame, name: str) -> tuple[IntArray, tuple[str, ...]]:
    numbers = np.asarray(frame.species)
    most = len(frame.species_names) or MOST_SPECIES
    if (
        numbers.shape != np.shape(frame.angle)
        or numbers.dtype.kind not in "iu"
        or not 0 <= numbers.min() <= numbers.max() < most
    ):
        raise InputError(
            f"the species of {name} must be one whole number from 0 to {most - 1} for each particle"
        )
    return numbers.astype(np.int64), frame.species_names or tuple(map(str, range(numbers.max() + 1)))


def _as_given(
    counts: Mapping[str, int], kinds: Kinds, system: System, name: str
) -> tuple[Mapping[str, int], Kinds]:
    """Return a start's own species, in the order of `system.species`. Numbers stand for places in that."""
    wanted = system.species
    if wanted is None:
        return counts, kinds
    order = list(wanted)
    by_place = counts.keys().isdisjoint(order) and all(k.isdecimal() and int(k) < len(order) for k in counts)
    named = {order[int(key)] if by_place else key: count for key, count in counts.items()}
    if {k: v for k, v in named.items() if v} != {k: v for k, v in wanted.items() if v}:
        found = ", ".join(f"{key} = {count}" for key, count in named.items())
        raise InputError(
            f"system.species does not match {name}, which holds {found}; correct it, or remove it"
        )
    numbers = np.array([order.index(key) if key in order else 0 for key in named])
    return wanted, lambda first, stop: numbers[kinds(first, stop)]


def _check_count(n: int, system: System, name: str) -> None:
    if system.n not in (None, n):
        raise InputError(f"system.n = {system.n}, but {name} holds {n} particles; set it to {n} or remove it")


def _checked(
    first: int, position: FloatArray, angle: FloatArray, system: System, name: str
) -> tuple[FloatArray, FloatArray]:
    if not (np.isfinite(position).all() and np.isfinite(angle).all()):
        row = first + int(np.flatnonzero(~(np.isfinite(position).all(axis=1) & np.isfinite(angle)))[0])
        raise InputError(f"particle {row} of {name} has a position or angle that is not a finite number")
    if len(angle) and (position.min() < 0 or position.max() >= min(system.edges)):
        position = position % system.edges
    return position, angle


def _digest(particles: Particles) -> int:
    """Return a sum of one hash for each particle, which does not depend on how they are shared out."""
    mixed = particles.id.astype(np.uint64)
    for column in (*particles.position.T, particles.angle):
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(factor) + (column + 0.0).view(np.uint64)
    return int((mixed ^ mixed >> np.uint64(32)).sum())
