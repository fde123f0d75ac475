"""Reading a run file, lazily, whether its run has finished, was killed, or is still going."""

import operator
import os
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiswarm.config import Config
from mpiswarm.errors import InputError
from mpiswarm.frame import FloatArray, Frame, IntArray
from mpiswarm.io.runfile import layout
from mpiswarm.io.runfile.layout import Place
from mpiswarm.io.runfile.snapshot import Snapshot, damaged
from mpiswarm.io.series import Observables

# Small enough to be read between two commits of a live run.
_PIECE_ROWS = 2**18
_NUMBER_TYPES = (h5py.h5t.IEEE_F64LE, h5py.h5t.IEEE_F32LE, h5py.h5t.STD_I64LE, h5py.h5t.STD_I32LE)


class RunFile:
    """A sequence of frames, each read when it is asked for.

    It holds what was committed when it was opened; open the file again to see more of a live run. `steps` and
    `times` have shape (frames,), and `software` holds the versions of the programs that wrote the file.
    """

    config: Config
    steps: IntArray
    times: FloatArray
    finished: bool
    software: dict[str, str]

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._snapshot = Snapshot(self.path)
        try:
            self._snapshot.read(self._read_setup, settled=True)
            self._snapshot.read(self._read_contents)
        except BaseException:
            self.close()
            raise

    @property
    def n(self) -> int:
        """The number of particles."""
        return self.config.system.count

    @property
    def box(self) -> tuple[float, float]:
        """The side lengths (lx, ly)."""
        return self.config.system.edges

    @cached_property
    def observables(self) -> Observables:
        """The recorded order parameters."""

        def read(file: h5py.File) -> Observables:
            count = min(self._samples, layout.sample_count(file))
            return Observables(*(file[name][:count] for name in layout.SAMPLE_SERIES))

        return self._snapshot.read(read)

    def read(self, index: int, rows: slice = slice(None)) -> Frame:
        """Return the particles `rows` of a frame, in float64. A negative `index` counts from the end."""
        return self._read(self._frame(index), rows)

    def last_state(self, rows: slice = slice(None)) -> Frame:
        """Return the particles `rows` of the last frame, in full precision where the file holds that."""
        last = self._frame(-1)
        rounded = self.config.output.precision != "float64"
        exact = self._restart if rounded and self._restart and self._restart.step == last.step else last
        return read_state(self, exact, rows)

    def close(self) -> None:
        """Let go of the file."""
        self._snapshot.close()

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: int) -> Frame:
        return self.read(index)

    def __iter__(self) -> Iterator[Frame]:
        return map(self.read, range(len(self)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = "finished" if self.finished else "unfinished"
        return f"<RunFile {str(self.path)!r}: {self.n} particles, {len(self)} frames, {state}>"

    def _read_setup(self, file: h5py.File) -> None:
        try:
            self.config = layout.read_config(file)
            n = self.n
        except InputError as error:
            raise damaged(self.path, f"its configuration is not valid: {error}") from None
        for name in (*layout.FRAMES, *layout.FRAME_SERIES, *layout.SAMPLE_SERIES, *layout.SLOTS):
            if not isinstance(file.get(name), h5py.Dataset):
                raise damaged(self.path, f"the dataset {name} is missing")
            if file[name].id.get_type() not in _NUMBER_TYPES:  # HDF5 can crash converting a garbled type.
                raise damaged(self.path, f"the dataset {name} holds an unknown type of number")
        for names in (layout.FRAMES, layout.SLOTS):
            for name, shape in zip(names, layout.FIELDS.values(), strict=True):
                if file[name].shape[1:] != (n, *shape):
                    raise damaged(self.path, f"{name} has shape {file[name].shape}, but system.n is {n}")
        self.software = layout.read_software(file)

    def _read_contents(self, file: h5py.File) -> None:
        count, self._samples = layout.frame_count(file), layout.sample_count(file)
        if 8 * max(count, self._samples) > 1000 * file.id.get_filesize():
            raise damaged(self.path, "it lists more frames or samples than it can hold")
        self.steps, self.times = file[layout.FRAME_STEP][:count], file[layout.FRAME_TIME][:count]
        if count == 0 or self.steps[0] < 0 or np.any(np.diff(self.steps) <= 0):
            raise damaged(self.path, "its frames are missing or out of order")
        status = layout.read_status(file)
        self.finished, self._restart = status.finished, status.restart

    def _frame(self, index: int) -> Place:
        if isinstance(index, slice):
            raise TypeError("frames are read one at a time; write [run[i] for i in range(len(run))[a:b]]")
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"{self.path} has no frame {index}; it has frames 0 to {len(self) - 1}")
        return Place(layout.FRAMES, int(index) % len(self), int(self.steps[index]))

    def _read(self, place: Place, rows: slice) -> Frame:
        wanted = range(self.n)[rows]
        count = len(wanted)
        arrays = (np.empty((count, 2)), np.empty(count), np.empty((count, 2), dtype=np.int32))
        length = max(1, _PIECE_ROWS // abs(wanted.step))
        for start in range(0, count, length):
            targets = [array[start : start + length] for array in arrays]
            self._snapshot.read(partial(self._read_piece, place, wanted[start : start + length], targets))
        return Frame(*arrays, box=self.box, step=place.step, time=place.step * self.config.run.dt)

    def _read_piece(self, place: Place, rows: range, targets: list[NDArray[Any]], file: h5py.File) -> None:
        if not _holds(file, place):
            raise InputError(
                f"{self.path} no longer holds step {place.step}, since its run has gone on; open it again"
            )
        low, high = sorted((rows[0], rows[-1]))
        for name, target in zip(place.datasets, targets, strict=True):
            # HDF5 would make one system call for each row of a strided selection.
            target[:] = file[name][place.index, low : high + 1][:: rows.step]


def read_state(run: RunFile, place: Place, rows: slice) -> Frame:
    """Read a state for a run to go on from, and check it: the kernels trust it to lie inside the box."""
    frame = run._read(place, rows)
    inside = (frame.position >= 0) & (frame.position < run.box)
    if not (inside.all() and np.isfinite(frame.angle).all()):
        raise damaged(run.path, f"step {place.step} has particles outside the box or without a heading")
    return frame


def _holds(file: h5py.File, place: Place) -> bool:
    if place.datasets == layout.SLOTS:
        return layout.read_status(file).restart == place
    steps = file[layout.FRAME_STEP]
    return bool(place.index < len(steps) and steps[place.index] == place.step)


def open_run(path: str | os.PathLike[str]) -> RunFile:
    """Open a run file for reading. Raise `InputError` if it is missing, damaged, or no run file."""
    return RunFile(path)


def is_run_file(path: str | os.PathLike[str]) -> bool:
    """Tell a run file from a table by its first bytes. Whether it is whole and ours, `open_run` finds out."""
    try:
        if not Path(path).is_file():  # Looking into a pipe would use up its first bytes.
            return False
        with Path(path).open("rb") as file:
            return file.read(len(layout.SIGNATURE)) == layout.SIGNATURE
    except OSError:
        return False
