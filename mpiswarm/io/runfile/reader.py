"""Reading a run file, lazily, whether its run has finished, was killed, or is still going."""

import copy
import operator
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

import h5py
import numpy as np

from mpiswarm.config import Config
from mpiswarm.errors import InputError
from mpiswarm.frame import ORDERS, FloatArray, Frame, IntArray
from mpiswarm.io.runfile import contents, layout, parameters
from mpiswarm.io.runfile.contents import Rows
from mpiswarm.io.runfile.failures import (
    HDF5_ERRORS,
    Damage,
    DamagedState,
    Gone,
    Mismatch,
    damaged,
    damaged_part,
)
from mpiswarm.io.runfile.layout import SAMPLES, SWARM, TRACKED, Place, Series
from mpiswarm.io.runfile.snapshot import Snapshot, replaced
from mpiswarm.io.series import Observables, Tracks

T = TypeVar("T")


class RunFile:
    """A sequence of frames, each read and checked against its checksum when it is asked for.

    It holds what was committed when it was opened; open the file again to see more of a live run. `software`
    holds the versions of the programs that wrote the file. `identity` is a text that stays with one run
    through resumes, moves and copies. A pickled `RunFile` opens the file again when it first reads, and
    raises if that is another run's by then. Every array that it returns is the caller's own.
    """

    config: Config
    finished: bool
    software: dict[str, str]
    identity: str

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._snapshot: Snapshot | None = Snapshot(self.path)
        self._location = self.path.resolve()
        self._closed = False
        self._observables: Observables | None = None
        try:
            self._snapshot.read(self._read_setup, settled=True)
            self._check_lengths(SWARM, "the list of frames")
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

    @property
    def steps(self) -> IntArray:
        """The step of each frame."""
        return self._steps.copy()

    @property
    def times(self) -> FloatArray:
        """The time of each frame."""
        return self._steps.astype(np.float64) * self.config.run.dt

    @property
    def observables(self) -> Observables:
        """The order parameters and all other recorded series."""
        if self._observables is None:
            rows = self._series(SAMPLES)
            polar, spatial, nematic = (rows.values.pop(name) for name in ORDERS)
            self._observables = Observables(rows.step, rows.time, polar, spatial, nematic, rows.values)
        return copy.deepcopy(self._observables)

    @property
    def tracked(self) -> Tracks | None:
        """The first `output.track` particles at every sample, or None. Each use reads them anew."""
        if not (track := self.config.output.track):
            return None
        rows, names = self._series(TRACKED), self.config.system.species_names
        position, angle, image = rows.values.values()
        return Tracks(
            rows.step, rows.time, position, angle, image, self.box, self._species(range(track)), names
        )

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
        self._closed = True
        if self._snapshot:
            self._snapshot.close()

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, index: int) -> Frame:
        return self.read(index)

    def __iter__(self) -> Iterator[Frame]:
        return map(self.read, range(len(self)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        # The file is not opened while unpickling, since an error there would hang a multiprocessing.Pool.
        fresh = {"path": self._location, "_snapshot": None, "_closed": False, "_observables": None}
        return {**vars(self), **fresh}

    def __repr__(self) -> str:
        state = "finished" if self.finished else "unfinished"
        return f"<RunFile {str(self.path)!r}: {self.n} particles, {len(self)} frames, {state}>"

    def _read_setup(self, file: h5py.File) -> None:
        if not parameters.whole(file):
            raise damaged_part(self.path, "the configuration", Mismatch("it does not match its checksum"))
        try:
            self._parameters = parameters.read(file)
            contents.check_layout(file, self._parameters)
        except InputError as error:
            raise damaged(self.path, f"its configuration is not valid: {error}") from None
        self.config, self.software = self._parameters.config, dict(self._parameters.software)
        self.identity = parameters.identity(file, self._parameters)

    def _read_contents(self, file: h5py.File) -> None:
        stored = (SWARM, *layout.sampled(self.config))
        self._counts = {series: layout.row_count(file, series) for series in stored}
        self._names = {series: layout.element_names(file, series) for series in stored}
        if 8 * max(self._counts.values()) > 1000 * file.id.get_filesize():
            raise damaged(self.path, "it lists more frames or samples than it can hold")
        self._steps = steps = contents.frame_steps(file, self._parameters)
        if len(steps) == 0 or steps[0] < 0 or np.any(np.diff(steps) <= 0):
            raise damaged(self.path, "its frames are missing or out of order")
        status = layout.read_status(file)
        self.finished, self._restart = status.finished, status.restart

    def _look(self, part: object, action: Callable[[h5py.File], T], kind: type[Damage] = Damage) -> T:
        """Return what `action` reads. If that fails, `part` is what is damaged."""
        if self._closed:
            raise ValueError(f"{self.path} is closed; read it inside the `with` block")
        if self._snapshot is None:
            with RunFile(self._location) as again:
                if again.identity != self.identity:
                    raise replaced(self.path)
                self._snapshot, again._snapshot = again._snapshot, None
        assert self._snapshot is not None

        def named(file: h5py.File) -> T:
            try:
                return action(file)
            except HDF5_ERRORS as error:
                if isinstance(error, InputError):
                    raise
                raise damaged_part(self.path, part, error, kind) from None

        return self._snapshot.read(named)

    def _check_lengths(self, series: Series, part: str) -> None:
        if self._parameters.has_checksums:
            self._look(part, partial(contents.check_lengths, series=series, has_checksums=True))

    def _frame(self, index: int) -> Place:
        if isinstance(index, slice):
            raise TypeError("frames are read one at a time; write [run[i] for i in range(len(run))[a:b]]")
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"{self.path} has no frame {index}; it has frames 0 to {len(self) - 1}")
        return Place(layout.FRAMES, int(index) % len(self), int(self._steps[index]))

    def _read(self, place: Place, rows: slice, *, with_species: bool = True) -> Frame:
        def read(piece: range, file: h5py.File) -> list[Any]:
            if not self._holds(file, place):
                raise self._gone(f"step {place.step}")
            return contents.read_fields(file, place, piece, self._parameters.has_checksums)

        wanted = range(self.n)[rows]
        count = len(wanted)
        position, angle, image = np.empty((count, 2)), np.empty(count), np.empty((count, 2), dtype=np.int32)
        for start, piece in contents.pieces(wanted):
            fields = self._look(place, partial(read, piece), DamagedState)
            into = slice(start, start + len(piece))
            position[into], angle[into], image[into] = fields
        time, names = place.step * self.config.run.dt, self.config.system.species_names
        species = self._species(wanted) if with_species else None
        return Frame(position, angle, image, self.box, place.step, time, species, names)

    def _species(self, rows: range) -> IntArray | None:
        if not self.config.system.species:
            return None
        species = np.empty(len(rows), np.int32)
        for start, piece in contents.pieces(rows):
            read = partial(contents.read_species, rows=piece)
            species[start : start + len(piece)] = self._look("the list of species", read)
        if len(rows) and not 0 <= species.min() <= species.max() < len(self.config.system.species):
            raise damaged(self.path, f"{layout.SPECIES} has a number that is no species")
        return species

    def _series(self, series: Series) -> Rows:
        pieces = list(self._series_pieces(series))
        step, time = (np.concatenate([getattr(rows, name) for rows in pieces]) for name in ("step", "time"))
        values = {name: np.concatenate([p.values.pop(name) for p in pieces]) for name in self._names[series]}
        return Rows(step, time, values)

    def _series_pieces(self, series: Series) -> Iterator[Rows]:
        """Yield the checked rows of a series. A damaged one raises last, so that all such are counted."""
        names, what = self._names[series], "observables" if series == SAMPLES else "tracked particles"
        wrong: list[int] = []

        def read(piece: slice, file: h5py.File) -> tuple[Rows, list[int]]:
            if len(file[series.step]) < piece.stop:
                raise self._gone("all its samples")
            rows = contents.read_rows(file, series, names, piece)
            if not self._parameters.has_checksums:
                return rows, []
            # A resume may have added series since the file was opened, and the checksums cover those too.
            later = [name for name in layout.element_names(file, series) if name not in names]
            everything = {**rows.values, **contents.read_rows(file, series, later, piece).values}
            differ = Rows(rows.step, rows.time, everything).sums() != file[series.sums][piece]
            return rows, (piece.start + np.flatnonzero(differ)).tolist()

        self._check_lengths(series, f"the record of the {what}")
        plan = partial(contents.series_pieces, series=series, names=names, count=self._counts[series])
        for piece in self._look(f"the record of the {what}", plan):
            rows, found = self._look(f"the record of the {what}", partial(read, piece))
            wrong += found
            yield rows
        if wrong:
            more = f", nor do {len(wrong) - 1} more up to sample {wrong[-1]}" if len(wrong) > 1 else ""
            cause = Mismatch(f"it does not match its checksum{more}")
            raise damaged_part(self.path, f"sample {wrong[0]} of the {what}", cause)

    def _holds(self, file: h5py.File, place: Place) -> bool:
        if place.datasets == layout.SLOTS:  # A run writes over a restart point once it has a newer one.
            return layout.read_status(file).restart == self._restart
        if place.index >= len(file[SWARM.step]):
            return False
        return bool(
            file[SWARM.step][place.index] == place.step
            or (self._parameters.has_checksums and file[SWARM.sums][place.index, 0] == place.step)
        )

    def _gone(self, what: str) -> Gone:
        return Gone(f"{self.path} no longer holds {what}, since its run has gone on; open it again")


def read_state(run: RunFile, place: Place, rows: slice, *, with_species: bool = True) -> Frame:
    """Read a state for a run to go on from, and check it: the kernels trust it to lie inside the box."""
    frame = run._read(place, rows, with_species=with_species)
    inside = (frame.position >= 0) & (frame.position < run.box)
    if not (inside.all() and np.isfinite(frame.angle).all()):
        raise damaged_part(
            run.path, place, "it has particles outside the box or without a heading", DamagedState
        )
    return frame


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
