"""Rank 0's part in writing: the lock, the name, and everything in the file but the particles themselves."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import h5py
import numpy as np

from mpiswarm.config import Config
from mpiswarm.errors import InputError
from mpiswarm.frame import IntArray
from mpiswarm.io.runfile import checksums, contents, layout, parameters
from mpiswarm.io.runfile.commits import CommitFile, NotWritableError, sync
from mpiswarm.io.runfile.failures import HDF5_ERRORS, damaged, opening
from mpiswarm.io.runfile.layout import SAMPLES, SWARM, Place, RunState, Series
from mpiswarm.io.runfile.lock import WriterLock
from mpiswarm.io.runfile.parameters import Parameters
from mpiswarm.io.runfile.reader import RunFile
from mpiswarm.io.runfile.samples import Batch, GrowingSeries, add_observables

Species = Callable[[int, int], IntArray]
"""Gives the species numbers of the particles with the ids from `first` up to `stop`."""

_SPECIES_ROWS = 64 * checksums.BLOCK_ROWS


@dataclass(frozen=True)
class Reservation:
    """Room for one state in the file: for each field, where its chunks begin."""

    place: Place
    precision: str
    offsets: tuple[tuple[int, ...], ...]


class RootFile:
    """An open run file. `path` is where it is now, a temporary name until it can be resumed.

    `batches` holds the samples, and any tracked particles, for the next commit.
    """

    parameters: Parameters
    status: RunState
    batches: dict[Series, Batch]

    def __init__(self, path: Path) -> None:
        # Through a symbolic link, the file itself is locked and replaced.
        self.path = self._final_path = Path(os.path.realpath(path))
        self._overwrite = False
        self._resources = ExitStack()
        self._new_frames: dict[int, checksums.Sums] = {}

    @classmethod
    def create(cls, path: Path, run: Parameters, overwrite: bool, make_file: Callable[[Path], None]) -> Self:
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
            layout.create(store._file.hdf5, run.config)
            parameters.write(store._file.hdf5, run)
            store._load(run)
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
                store._load(parameters.read(store._file.hdf5))
            except NotWritableError:
                raise InputError(
                    f"{path} was repacked by another program and cannot be extended; begin a new run from "
                    "its last frame by giving it as system.initial"
                ) from None
            except HDF5_ERRORS as error:
                raise error if isinstance(error, InputError) else damaged(path, error) from None
            store._resources = resources.pop_all()
        return store

    @property
    def config(self) -> Config:
        """The stored configuration."""
        return self.parameters.config

    @property
    def slots(self) -> int:
        """The number of restart points that the file has room for."""
        return len(self._states[layout.SLOTS[0]])

    def exact_states(self) -> Iterator[Place]:
        """Yield the committed states that are stored in full precision and stay on a resume, newest first."""
        file, slots = self._file.hdf5, [restart] if (restart := self.status.restart) else []
        if restart and self.parameters.has_checksums:
            step = int(file[layout.SLOT_SUMS][1 - restart.index, 0])
            slots += [Place(layout.SLOTS, 1 - restart.index, step)] if step < restart.step else []
        if self.config.output.precision == "float64":
            steps = contents.frame_steps(file, self.parameters)
            for index in reversed(range(len(steps) - self.status.provisional)):
                while slots and slots[0].step >= steps[index]:
                    yield slots.pop(0)
                yield Place(layout.FRAMES, index, int(steps[index]))
        yield from slots

    def last_frame(self) -> int:
        """Return the step of the last committed frame, or -1."""
        return int(self._series[SWARM].step[-1]) if len(self._series[SWARM]) else -1

    def store_species(self, species: Species) -> None:
        """Store each particle's species in a new file."""
        file, system, track = self._file.hdf5, self.config.system, self.config.output.track
        sums = []
        for first in range(0, system.count, _SPECIES_ROWS):
            stop = min(first + _SPECIES_ROWS, system.count)
            numbers = np.asarray(species(first, stop), "<i4")
            if numbers.shape != (stop - first,) or not set(np.unique(numbers)) <= set(
                range(len(system.species_names))
            ):
                raise AssertionError(f"the species of particles {first} to {stop - 1} are not the system's")
            self._file.fill(file[layout.SPECIES], first, numbers)
            if first < track:
                self._file.fill(file[layout.TRACKED_SPECIES], first, numbers[: track - first])
            sums.append(contents.species_sums(numbers))
        file[layout.SPECIES_SUMS] = np.concatenate(sums)

    def reserve_frame(self, step: int) -> Reservation:
        """Make room for the next frame."""
        index = len(self._series[SWARM]) + len(self._new_frames)
        return self._reserve(Place(layout.FRAMES, index, step), self.config.output.precision)

    def reserve_restart(self, step: int) -> Reservation:
        """Make room for a restart point, in the slot that does not hold the committed one."""
        index = 1 - self._committed.restart.index if self._committed.restart else 0
        return self._reserve(Place(layout.SLOTS, index, step), "float64")

    def add(self, place: Place, sums: checksums.Sums, *, provisional: bool = False) -> None:
        """Note that the ranks have filled a reserved place, so that the next commit includes it."""
        row = layout.sums_row(place, place.step * self.config.run.dt, sums)
        if place.datasets == layout.SLOTS:
            self.status = replace(self.status, restart=place)
            if self.parameters.has_checksums:
                self._file.hdf5[place.sums][place.index] = row
        else:
            self._new_frames[place.step] = row
            self.status = replace(self.status, provisional=provisional)

    def commit(self, *, finished: bool | None = None) -> None:
        """Commit what was added, and the batches. Saying whether the run is `finished` makes it the last."""
        dt, unnamed = self.config.run.dt, self.path != self._final_path
        stored, held = self._series[SAMPLES].values, None
        if new := {name: shape for name, shape in self.batches[SAMPLES].shapes.items() if name not in stored}:
            # HDF5 frees the old group when it is closed, which must not be before the commit.
            held = self._file.hdf5[SAMPLES.group]
            add_observables(self._file.hdf5, new)
            self._series[SAMPLES] = GrowingSeries(self._file.hdf5, SAMPLES, self.parameters.has_checksums)
        if frames := self._new_frames:
            self._series[SWARM].add_instants(list(frames), dt, np.array(list(frames.values())))
            self._new_frames = {}
        for series, batch in self.batches.items():
            if batch.steps:
                self._series[series].append(batch, dt)
                batch.clear()
        self.status = replace(self.status, finished=bool(finished))
        self._commit(last=finished is not None)
        del held
        if unnamed and len(self._series[SWARM]) and next(self.exact_states(), None):
            self._take_name()

    def rewind(self, place: Place, config: Config) -> None:
        """Store a new configuration, and drop the provisional frame and everything after `place`."""
        file, old = self._file.hdf5, self.parameters
        self.parameters = replace(old, config=config, software=parameters.with_software_in_use(old.software))
        if self.parameters != old:
            parameters.write(file, self.parameters)
        self.status = replace(self.status, finished=False)
        self._commit()

        frames = contents.frame_steps(file, old)
        for series, growing in self._series.items():
            if series == SWARM:
                steps = frames[: len(frames) - self.status.provisional]
            else:
                steps = growing.step[: layout.row_count(file, series)]
            # Counted from the end, so that a damaged step further up does not cut off what follows it.
            growing.cut(int(np.flatnonzero(steps <= place.step).max(initial=-1)) + 1)
        restart = self.status.restart
        if place.datasets == layout.SLOTS or (restart and restart.step >= place.step):
            restart = place if place.datasets == layout.SLOTS else None
        self.status = replace(self.status, provisional=False, restart=restart)
        self._commit(shrinking=True)
        self.batches = {series: self._series[series].batch() for series in self.batches}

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

    def _load(self, run: Parameters) -> None:
        file, self.parameters = self._file.hdf5, run
        self.status = self._committed = layout.read_status(file)
        sampled = layout.sampled(run.config)
        for series in (SWARM, *sampled):
            contents.check_lengths(file, series, run.has_checksums)
        self._series = {
            series: GrowingSeries(file, series, run.has_checksums) for series in (SWARM, *sampled)
        }
        self.batches = {series: self._series[series].batch() for series in sampled}
        self._states = {name: file[name] for name in (*layout.FRAMES, *layout.SLOTS)}
        types = (*layout.field_types(self.config.output.precision), *layout.field_types("float64"))
        for dataset, dtype in zip(self._states.values(), types, strict=True):
            if dataset.dtype != dtype or not _is_raw(dataset):
                raise NotWritableError
        for growing in self._series.values():
            if any(dataset.maxshape[0] is not None or dataset.compression for dataset in growing.datasets):
                raise NotWritableError

    def _reserve(self, place: Place, precision: str) -> Reservation:
        self._file.check_alone()
        n = self.config.system.count
        offsets = []
        for name, shape in zip(place.datasets, layout.SHAPES.values(), strict=True):
            dataset = self._states[name]
            if dataset.id.shape[0] <= place.index:
                dataset.id.set_extent((place.index + 1, n, *shape))
            corners = ((place.index, row, *(0 for _ in shape)) for row in range(0, n, layout.chunk_rows(n)))
            offsets.append(tuple(self._file.offset_of(dataset, corner) for corner in corners))
        return Reservation(place, precision, tuple(offsets))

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
