"""Rank 0's part in writing: the lock, the name, and everything in the file but the particles themselves."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from mpiswarm.config import Config
from mpiswarm.errors import InputError
from mpiswarm.io.runfile import layout
from mpiswarm.io.runfile.commits import CommitFile, NotWritableError, sync
from mpiswarm.io.runfile.failures import opening
from mpiswarm.io.runfile.layout import Place, RunState
from mpiswarm.io.runfile.lock import WriterLock
from mpiswarm.io.runfile.reader import RunFile
from mpiswarm.io.runfile.snapshot import HDF5_ERRORS, damaged

Sample = tuple[int, float, float, float]
"""A step, and the order parameters of `layout.ORDERS` at that step."""


@dataclass(frozen=True)
class Reservation:
    """Room for one state in the file: for each field, where its chunks begin."""

    place: Place
    precision: str
    offsets: tuple[tuple[int, ...], ...]


class RootFile:
    """An open run file. `path` is where it is now, a temporary name until it can be resumed."""

    config: Config
    status: RunState

    def __init__(self, path: Path) -> None:
        # Through a symbolic link, the file itself is locked and replaced.
        self.path = self._final_path = Path(os.path.realpath(path))
        self._overwrite = False
        self._resources = ExitStack()
        self._new_frames: list[int] = []

    @classmethod
    def create(cls, path: Path, config: Config, overwrite: bool, make_file: Callable[[Path], None]) -> Self:
        """Begin a run file. `make_file` creates an empty file, with any striping."""
        store = cls(path)
        with opening(path), store._resources as resources:
            _check_replaceable(path, overwrite=True)
            store._take_lock()
            _check_replaceable(path, overwrite)
            store._overwrite, store.path = overwrite, store.path.with_name(f".{store.path.name}.part")
            store.path.unlink(missing_ok=True)
            resources.callback(store.path.unlink, missing_ok=True)
            make_file(store.path)
            store._open_file()
            layout.create(store._file.hdf5, config)
            store._load()
            store._resources = resources.pop_all()
        return store

    @classmethod
    def reopen(cls, path: Path) -> Self:
        """Open a run file to go on with it."""
        RunFile(path).close()
        store = cls(path)
        with store._resources as resources:
            try:
                with opening(path):
                    store._take_lock()
                    store._open_file()
                store._load()
            except NotWritableError:
                raise InputError(
                    f"{path} was repacked by another program and cannot be extended; begin a new run from "
                    "its last frame by giving it as system.initial"
                ) from None
            except HDF5_ERRORS as error:
                raise error if isinstance(error, InputError) else damaged(path, error) from None
            store._resources = resources.pop_all()
        return store

    def exact_state(self) -> Place | None:
        """Return the newest committed state that is stored in full precision, and stays on a resume."""
        places = [self.status.restart] if self.status.restart else []
        index = layout.frame_count(self._file.hdf5) - 1 - self.status.provisional
        if self.config.output.precision == "float64" and index >= 0:
            places.append(Place(layout.FRAMES, index, int(self._data[layout.FRAME_STEP][index])))
        return max(places, key=lambda place: place.step, default=None)

    def last_steps(self) -> tuple[int, int]:
        """Return the steps of the last committed frame and sample, or -1."""
        frames, samples = self._data[layout.FRAME_STEP], self._data[layout.SAMPLE_STEP]
        return int(frames[-1]) if len(frames) else -1, int(samples[-1]) if len(samples) else -1

    def reserve_frame(self, step: int) -> Reservation:
        """Make room for the next frame."""
        index = len(self._data[layout.FRAME_STEP]) + len(self._new_frames)
        return self._reserve(Place(layout.FRAMES, index, step), self.config.output.precision)

    def reserve_restart(self, step: int) -> Reservation:
        """Make room for a restart point, in the slot that does not hold the committed one."""
        index = 1 - self._committed.restart.index if self._committed.restart else 0
        return self._reserve(Place(layout.SLOTS, index, step), "float64")

    def add(self, place: Place, *, provisional: bool = False) -> None:
        """Note that the ranks have filled a reserved place, so that the next commit includes it."""
        if place.datasets == layout.SLOTS:
            self.status = replace(self.status, restart=place)
        else:
            self._new_frames.append(place.step)
            self.status = replace(self.status, provisional=provisional)

    def commit(self, samples: Sequence[Sample] = (), *, finished: bool | None = None) -> None:
        """Commit what was added, and `samples`. Saying whether the run is `finished` makes it the last."""
        dt = self.config.run.dt
        if self._new_frames:
            self._append(layout.FRAME_SERIES, (self._new_frames, np.array(self._new_frames) * dt))
            self._new_frames = []
        if samples:
            steps, *orders = zip(*samples, strict=True)
            self._append(layout.SAMPLE_SERIES, (steps, np.array(steps) * dt, *orders))
        self.status = replace(self.status, finished=bool(finished))
        self._commit(last=finished is not None)
        if self.path != self._final_path and self.last_steps()[0] >= 0 and self.exact_state():
            self._take_name()

    def rewind(self, step: int, config: Config) -> None:
        """RootFile a new configuration, and drop the provisional frame and everything after `step`."""
        file = self._file.hdf5
        software = layout.read_software(file)
        versions = dict(software)
        for name, version in layout.software_in_use().items():
            earlier = software[name].split(", ") if name in software else []
            versions[name] = ", ".join(dict.fromkeys([*earlier, version]))
        if config != self.config or versions != software:
            layout.write_parameters(file, config, versions)
        self.config, self.status = config, replace(self.status, finished=False)
        self._commit()

        frames = layout.frame_count(file) - self.status.provisional
        for names, steps in (
            ((*layout.FRAME_SERIES, *layout.FRAMES), self._data[layout.FRAME_STEP][:frames]),
            (layout.SAMPLE_SERIES, self._data[layout.SAMPLE_STEP][: layout.sample_count(file)]),
        ):
            for name in names:
                self._data[name].resize(np.searchsorted(steps, step, side="right"), axis=0)
        self.status = replace(self.status, provisional=False)
        self._commit(shrinking=True)

    def release(self) -> None:
        """Let go of the file and the lock, keeping what was committed."""
        with suppress(OSError):
            self._resources.close()

    def _take_lock(self) -> None:
        self._lock = WriterLock(self._final_path)
        self._resources.callback(self._lock.release)

    def _open_file(self) -> None:
        fd = os.open(self.path, os.O_RDWR)
        self._resources.callback(os.close, fd)
        self._file = CommitFile(fd)
        self._resources.callback(self._file.close)

    def _load(self) -> None:
        file = self._file.hdf5
        self.config = layout.read_config(file)
        self.status = self._committed = layout.read_status(file)
        states = (*layout.FRAMES, *layout.SLOTS)
        self._data = {name: file[name] for name in (*states, *layout.FRAME_SERIES, *layout.SAMPLE_SERIES)}
        types = (*layout.field_types(self.config.output.precision), *layout.field_types("float64"))
        for name, dtype in zip(states, types, strict=True):
            if self._data[name].dtype != dtype or not _is_raw(self._data[name]):
                raise NotWritableError
        for names in ((*layout.FRAMES, *layout.FRAME_SERIES), layout.SAMPLE_SERIES, layout.SLOTS):
            lengths = [len(self._data[name]) for name in names]
            # The h5py-mpio writer commits the room for a frame before the frame.
            if max(lengths) > min(lengths) + 1:
                raise damaged(self.path, f"the datasets that go with {names[0]} have lengths {lengths}")

    def _reserve(self, place: Place, precision: str) -> Reservation:
        self._file.check_alone()
        n = self.config.system.count
        offsets = []
        for name, shape in zip(place.datasets, layout.FIELDS.values(), strict=True):
            dataset = self._data[name]
            if len(dataset) <= place.index:
                dataset.id.set_extent((place.index + 1, n, *shape))
            corners = ((place.index, row, *(0 for _ in shape)) for row in range(0, n, layout.chunk_rows(n)))
            offsets.append(tuple(self._file.offset_of(dataset, corner) for corner in corners))
        return Reservation(place, precision, tuple(offsets))

    def _append(self, names: Sequence[str], columns: Sequence[ArrayLike]) -> None:
        for name, column in zip(names, columns, strict=True):
            dataset, values = self._data[name], np.asarray(column)
            length = len(dataset)
            dataset.id.set_extent((length + len(values),))
            dataset[length:] = values

    def _commit(self, *, shrinking: bool = False, last: bool = False) -> None:
        if self.status != self._committed:
            layout.write_status(self._file.hdf5, self.status)
        self._file.commit(shrinking=shrinking, last=last)
        self._committed = self.status
        self._lock.touch()

    def _take_name(self) -> None:
        _check_replaceable(self._final_path, self._overwrite)
        self.path = self.path.replace(self._final_path)
        with suppress(OSError), ExitStack() as stack:
            folder = os.open(self.path.parent, os.O_RDONLY)
            stack.callback(os.close, folder)
            sync(folder)


def _check_replaceable(path: Path, overwrite: bool) -> None:
    if not path.exists():
        return
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "no regular file"
        raise InputError(f"{path} is {kind}; give the name of a file to write, such as run.h5")
    if not overwrite:
        raise InputError(
            f"{path} exists; continue it with `mpiswarm resume`, replace it with --overwrite, "
            "or choose another name"
        )


def _is_raw(dataset: h5py.Dataset) -> bool:
    """Whether ranks can write straight into the chunks of a dataset, which HDF5 will reserve and not fill."""
    settings = dataset.id.get_create_plist()
    return bool(
        dataset.chunks == (1, layout.chunk_rows(dataset.shape[1]), *dataset.shape[2:])
        and dataset.maxshape[0] is None
        and settings.get_nfilters() == 0
        and settings.get_alloc_time() == h5py.h5d.ALLOC_TIME_EARLY
        and settings.get_fill_time() == h5py.h5d.FILL_TIME_NEVER
    )
