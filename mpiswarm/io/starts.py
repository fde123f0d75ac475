"""The first state of a run: drawn from the seed, or read from a table or another run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpiswarm.config import GENERATED_STARTS, Config
from mpiswarm.errors import InputError
from mpiswarm.frame import Frame, Particles
from mpiswarm.parallel.communicator import Communicator

_PIECE = 2**17


@dataclass(frozen=True)
class Start:
    """`n` particles, of which `read(first, stop)` gives those with ids in [first, stop)."""

    n: int
    read: Callable[[int, int], Particles]

    def pieces(self, team: Communicator) -> Iterator[Particles]:
        """Yield this rank's share in bounded pieces, as many as on every other rank. Collective."""
        size = min(_PIECE, -(-self.n // team.size))
        for turn in range(0, self.n, size * team.size):
            first = min(turn + team.rank * size, self.n)
            with team.together():
                piece = self.read(first, min(first + size, self.n))
            yield piece


def resolve(config: Config) -> Config:
    """Return `config` with `system.n`, if it is absent, filled in from the file `system.initial`."""
    if config.system.n is not None:
        return config
    return replace(config, system=replace(config.system, n=open_start(config).n))


def open_start(config: Config) -> Start:
    """Return the start that `system.initial` names."""
    system = config.system
    if system.initial in GENERATED_STARTS:
        return Start(system.count, lambda first, stop: _drawn(config, first, stop))
    from mpiswarm.io.runfile import is_run_file
    from mpiswarm.io.tables import read_table

    path = Path(system.initial)
    if not _exists(path):
        raise InputError(f'system.initial: there is no file {path}; give "disordered", "ordered" or a file')
    if is_run_file(path):
        return _last_frame(path, config)
    return from_frame(read_table(path, system.edges), config, str(path))


def from_frame(frame: Frame, config: Config, name: str = "the start") -> Start:
    """Return a frame's positions, wrapped into the box, and headings as a start. Images begin at 0."""
    position, angle = np.asarray(frame.position, dtype=np.float64), np.asarray(frame.angle, dtype=np.float64)
    if angle.ndim != 1 or position.shape != (len(angle), 2) or not len(angle):
        raise InputError(
            f"{name} needs positions (N, 2) and angles (N,); got {position.shape} and {angle.shape}"
        )
    _check_count(len(angle), config, name)
    edges = config.system.edges
    return Start(len(angle), lambda a, b: _checked(a, position[a:b], angle[a:b], edges, name))


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False


def _drawn(config: Config, first: int, stop: int) -> Particles:
    from mpiswarm.kernels.noise import HEADING_STREAM, POSITION_STREAM, draw_uniforms
    from mpiswarm.kernels.simd import LANES

    system, count = config.system, stop - first
    assert system.seed is not None
    ids = np.arange(first, stop + -count % LANES).astype(np.uint32)
    uniform = np.zeros((4, len(ids)))
    draw_uniforms(ids, system.seed, POSITION_STREAM, uniform[0], uniform[1])
    if system.initial == "disordered":
        draw_uniforms(ids, system.seed, HEADING_STREAM, uniform[2], uniform[3])
    return _checked(
        first, uniform[:2, :count].T * system.edges, 2 * np.pi * uniform[2, :count], system.edges, ""
    )


def _last_frame(path: Path, config: Config) -> Start:
    from mpiswarm.io.runfile import open_run

    edges = config.system.edges
    with open_run(path) as run:
        n, box = run.n, tuple(run.box)
    _check_count(n, config, str(path))
    if box != edges:
        raise InputError(
            f"system.box = {edges[0]:g} x {edges[1]:g}, but {path} has a box of {box[0]:g} x {box[1]:g}; "
            f"set system.box = [{box[0]!r}, {box[1]!r}]"
        )

    def read(first: int, stop: int) -> Particles:
        with open_run(path) as run:
            frame = run.last_state(slice(first, stop))
        return _checked(first, frame.position, frame.angle, edges, str(path))

    return Start(n, read)


def _check_count(n: int, config: Config, name: str) -> None:
    if config.system.n not in (None, n):
        raise InputError(
            f"system.n = {config.system.n}, but {name} holds {n} particles; set it to {n} or remove it"
        )


def _checked(
    first: int, position: np.ndarray, angle: np.ndarray, edges: tuple[float, float], name: str
) -> Particles:
    if not (np.isfinite(position).all() and np.isfinite(angle).all()):
        row = first + int(np.flatnonzero(~(np.isfinite(position).all(axis=1) & np.isfinite(angle)))[0])
        raise InputError(f"particle {row} of {name} has a position or angle that is not a finite number")
    if len(angle) and (position.min() < 0 or position.max() >= min(edges)):
        position = position % edges
    ids = np.arange(first, first + len(angle)).astype(np.uint32)
    return Particles(ids, position, angle, np.zeros((len(angle), 2), dtype=np.int32))
