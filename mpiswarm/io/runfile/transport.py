"""The three ways in which the ranks' particles reach the room that rank 0 has reserved for them."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiswarm.config import Config
from mpiswarm.errors import InputError, SwarmError
from mpiswarm.frame import Particles
from mpiswarm.io.runfile import checksums, layout
from mpiswarm.io.runfile.commits import sync
from mpiswarm.io.runfile.failures import RANK0_CURE
from mpiswarm.io.runfile.lock import write_lock
from mpiswarm.io.runfile.overlay import write_at
from mpiswarm.io.runfile.root_file import Reservation
from mpiswarm.parallel import file_io
from mpiswarm.parallel.communicator import Communicator

Blocks = Callable[[int], Iterator[tuple[int, Particles]]]
"""Collective. Given `rows`, it yields in round r on rank p of P the first row (r P + p) rows, and the
particles that have the next `rows` ids from there, in order."""

Block = tuple[int, list[NDArray[Any]]]
"""A first row, and from there on the fields as they are stored."""

_MOST_ROWS = 2**18


def block_rows(n: int, ranks: int) -> int:
    """Return the particles that a rank handles at once: its even share, up to a bound."""
    return min(_MOST_ROWS, -(-n // ranks))


class Transport:
    """The way that `output.writer` chooses. Failures are returned, not raised, to leave no rank waiting.

    Files are opened for one state at a time, so nothing needs to be closed together after an error.
    """

    def __init__(self, config: Config, team: Communicator, path: Path) -> None:
        self._config, self._team = config, team
        self._unsynced = False
        self._way = config.output.writer
        if self._way == "h5py-mpio" and not h5py.get_config().mpi:
            raise InputError(
                'output.writer = "h5py-mpio" needs an h5py that was built for MPI, and this one was not; '
                'use output.writer = "mpiio", which works with any h5py'
            )
        if self._way != "rank0" and (team.size == 1 or not file_io.can_name(Path(os.path.realpath(path)))):
            self._way = "pwrite"

    @property
    def is_parallel(self) -> bool:
        """Whether ranks other than 0 write."""
        return self._way != "rank0" and self._team.size > 1

    @property
    def needs_committed_room(self) -> bool:
        """Whether room must be committed before it is filled, because HDF5 looks it up in the file."""
        return self._way == "h5py-mpio"

    def make_file(self, path: Path) -> None:
        """Create an empty file, on rank 0."""
        path.touch(exist_ok=False)
        if self._way in ("mpiio", "h5py-mpio") and self._config.output.hints:
            path.unlink()
            file_io.create_file(path, self._config.output.hints)

    def check_reach(self, path: Path) -> None:
        """Refuse a file that this rank is to write and cannot see."""
        if self.is_parallel and not os.access(path, os.W_OK):
            raise InputError(
                f"rank {self._team.rank} cannot reach the run file in {path.parent}; choose a folder that "
                f"all nodes share, or {RANK0_CURE}"
            )

    def send(self, path: Path, room: Reservation, blocks: Blocks) -> tuple[checksums.Sums, OSError | None]:
        """Write one state, together. Return the sums of its blocks, and this rank's first failure."""
        sums = np.zeros(checksums.block_count(self._config.system.count), np.uint64)
        failures: list[OSError] = []
        way = self._way_past_locks(path)
        with ExitStack() as stack:
            put: Callable[[Block], None] = _discard
            with _noting(failures):
                put = stack.enter_context(self._open(way, path, room))

            def receive(block: Block) -> None:
                if len(block[1][0]) and not failures:
                    self._unsynced = True
                    with _noting(failures):
                        put(block)

            for block in self._blocks(blocks, room.precision):
                checksums.add_state(sums, *block)
                if way == "rank0":
                    file_io.funnel(self._team, block, receive)
                else:
                    receive(block)
            with _noting(failures):
                stack.close()
        return self._team.sum(sums), failures[0] if failures else None

    def sync(self, path: Path) -> None:
        """Wait until what this rank wrote is on the disk. For rank 0, the commit does that."""
        if self._unsynced and not self._team.is_root:
            with _descriptor(path) as fd:
                sync(fd)
        self._unsynced = False

    def _way_past_locks(self, path: Path) -> str:
        """Return the way for one state. MPI-IO aborts where it can get no lock, and waits for a reader's."""
        if self._way not in ("mpiio", "h5py-mpio"):
            return self._way
        lock = "free"
        if self._team.is_root:
            with suppress(OSError):  # The write itself will report it.
                lock = write_lock(path)
            if lock == "unsupported":
                warnings.warn(
                    f"the file system of {path.parent} has no locks, which MPI-IO may need, so rank 0 writes "
                    f"for all; {RANK0_CURE} without this warning, or choose another folder",
                    stacklevel=2,
                )
        lock = self._team.broadcast(lock)
        if lock == "unsupported":
            self._way = "rank0"
        return self._way if lock == "free" else "rank0"

    def _blocks(self, blocks: Blocks, precision: str) -> Iterator[Block]:
        n, team = self._config.system.count, self._team
        rows = block_rows(n, team.size)
        missing = sum(min(rows, n - first) for first in range(team.rank * rows, n, team.size * rows))
        for first, particles in blocks(rows):
            missing -= len(particles)
            yield first, _stored(particles, precision, self._config.system.edges)
        if missing:
            raise AssertionError(f"rank {team.rank} lacks {missing} of the particles that it is to write")

    @contextmanager
    def _open(self, way: str, path: Path, room: Reservation) -> Iterator[Callable[[Block], None]]:
        team, hints = self._team, self._config.output.hints
        scatter = partial(_scatter, room, layout.chunk_rows(self._config.system.count))
        if way == "mpiio":
            shared = file_io.SharedFile(team, path, hints)
            with _closing_together(shared.close):
                yield partial(scatter, shared.write_at)
        elif way == "h5py-mpio":
            with file_io.hint_info(hints) as info:
                file = h5py.File(path, "r+", driver="mpio", comm=team.comm, info=info, libver="earliest")
            with _closing_together(partial(_close_hdf5, file)):
                yield partial(_assign, [file[name] for name in room.place.datasets], room.place.index)
        elif way == "pwrite" or team.is_root:
            with _descriptor(path) as fd:
                yield partial(scatter, partial(write_at, fd))
        else:
            yield _discard


def _stored(particles: Particles, precision: str, box: tuple[float, float]) -> list[NDArray[Any]]:
    fields = (particles.position, particles.angle, particles.image)
    arrays = [np.ascontiguousarray(*pair) for pair in zip(fields, layout.field_types(precision), strict=True)]
    if precision == "float32":
        # Rounding must not put a particle on the far edge, which is outside the box.
        arrays[0] = np.minimum(arrays[0], np.nextafter(np.array(box, dtype=np.float32), np.float32(0)))
    return arrays


def _scatter(room: Reservation, rows: int, write: Callable[[int, memoryview], None], block: Block) -> None:
    """Write a block into the chunks, of `rows` particles each, that it overlaps."""
    first, arrays = block
    for array, offsets in zip(arrays, room.offsets, strict=True):
        done = 0
        while done < len(array):
            chunk, row = divmod(first + done, rows)
            part = array[done : done + rows - row]
            write(offsets[chunk] + row * part[:1].nbytes, part.reshape(-1).view(np.uint8).data)
            done += len(part)


def _assign(datasets: list[h5py.Dataset], index: int, block: Block) -> None:
    # Independent writes: h5py skips an empty selection, which would hang a collective one.
    first, arrays = block
    for dataset, array in zip(datasets, arrays, strict=True):
        dataset[index, first : first + len(array)] = array


def _close_hdf5(file: h5py.File) -> None:
    try:
        file.close()
    except RuntimeError as error:
        raise OSError(str(error)) from None


def _discard(block: Block) -> None:
    pass


@contextmanager
def _closing_together(close: Callable[[], None]) -> Iterator[None]:
    """Close a file at the end, except after an error of this rank alone: the others would not join in."""
    try:
        yield
    except SwarmError:
        close()
        raise
    close()


@contextmanager
def _descriptor(path: Path) -> Iterator[int]:
    fd = os.open(path, os.O_WRONLY)
    try:
        yield fd
    finally:
        os.close(fd)


@contextmanager
def _noting(failures: list[OSError]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        failures.append(error)
