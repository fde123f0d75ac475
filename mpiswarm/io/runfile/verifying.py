"""Checking all of a run file, and accepting one that was edited on purpose."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from mpiswarm.errors import InputError, SwarmError
from mpiswarm.frame import ORDERS
from mpiswarm.io.runfile import contents, layout, parameters
from mpiswarm.io.runfile.commits import CommitFile, NotWritableError
from mpiswarm.io.runfile.failures import HDF5_ERRORS, Damage, Gone, damaged, opening
from mpiswarm.io.runfile.layout import SAMPLES, SWARM, Place, Series
from mpiswarm.io.runfile.lock import WriterLock
from mpiswarm.io.runfile.parameters import Parameters
from mpiswarm.io.runfile.reader import RunFile, read_state
from mpiswarm.io.runfile.samples import name_others
from mpiswarm.io.runfile.snapshot import Snapshot


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. `damage` has a sentence for each damaged part.

    A file without `checksums`, of format 1, was only read through. The counts are None if it does not open.
    """

    damage: tuple[str, ...]
    checksums: bool | None = None
    frames: int | None = None
    samples: int | None = None


def verify(path: Path) -> Verdict:
    """Read all of a run file, in bounded pieces. Raise `InputError` for what is no run file."""
    try:
        run = RunFile(path)
    except Damage as error:
        return Verdict((error.finding,))
    damage = []
    with run:
        for check in _checks(run):
            try:
                check()
            except Damage as error:
                damage.append(error.finding)
            except Gone:
                continue  # Its run has gone on, and has dropped or replaced this part.
    return Verdict(tuple(damage), run._parameters.has_checksums, len(run), run._counts[SAMPLES])


def accept(path: Path) -> None:
    """Store the checksums of what the file holds now."""
    Snapshot(path).close()  # It refuses what is no run file.
    with _editing(path) as file:
        try:
            run = parameters.read(file)
            if not run.has_checksums:
                return
            contents.check_layout(file, run)
        except InputError as error:
            raise damaged(path, f"its configuration is not valid: {error}") from None
        if file[layout.EDGES][:].tolist() != list(run.config.system.edges):
            raise InputError(f"in {path}, {layout.EDGES} is not the TOML's system.box; change both")
        _accept_states(file, run)
        names = layout.element_names(file, SAMPLES)
        if (kept := [name for name in names if SAMPLES.value(name) in file]) != list(names):
            name_others(file[SAMPLES.group], kept[len(ORDERS) :])
        for series in layout.sampled(run.config):
            _accept_series(file, series)
        if run.config.system.species:
            pieces = (piece for _, piece in contents.pieces(range(run.config.system.count)))
            sums = [contents.species_sums(file[layout.SPECIES][p.start : p.stop]) for p in pieces]
            file[layout.SPECIES_SUMS][:] = np.concatenate(sums)
            if track := run.config.output.track:
                file[layout.TRACKED_SPECIES][:] = file[layout.SPECIES][:track]
        if not parameters.whole(file):
            parameters.write(file, run)


def _checks(run: RunFile) -> Iterator[Callable[[], object]]:
    def state(place: Place) -> None:
        for _, piece in contents.pieces(range(run.n)):
            read_state(run, place, slice(piece.start, piece.stop), with_species=False)

    def series(which: Series) -> None:
        for _ in run._series_pieces(which):
            pass

    def species() -> None:
        for _, piece in contents.pieces(range(run.n)):
            run._species(piece)
        if track := run.config.output.track:
            copy = run._look("the list of tracked species", lambda file: file[layout.TRACKED_SPECIES][:])
            if not np.array_equal(copy, run._species(range(track))):  # type: ignore[arg-type]
                raise damaged(run.path, f"{layout.TRACKED_SPECIES} is not the start of {layout.SPECIES}")

    if run._restart:
        yield partial(state, run._restart)
    yield from (partial(state, run._frame(index)) for index in range(len(run)))
    yield from (partial(series, which) for which in layout.sampled(run.config))
    if run.config.system.species:
        yield species


def _accept_states(file: h5py.File, run: Parameters) -> None:
    steps = file[SWARM.step][: layout.row_count(file, SWARM)]
    if len(steps) == 0 or steps[0] < 0 or np.any(np.diff(steps) <= 0):
        raise ValueError("its frames are missing or out of order")
    file[SWARM.sums].resize(len(steps), axis=0)
    places = [Place(layout.FRAMES, index, int(step)) for index, step in enumerate(steps)]
    for place in filter(None, [*places, layout.read_status(file).restart]):
        rows = []
        for _, piece in contents.pieces(range(run.config.system.count)):
            rows.append(contents.state_sums(file, place, contents.read_fields(file, place, piece, False)))
        row = np.concatenate([rows[0][:1], *(part[1:] for part in rows)])
        if not np.array_equal(file[place.sums][place.index], row):
            file[place.sums][place.index] = row


def _accept_series(file: h5py.File, series: Series) -> None:
    names, count = layout.element_names(file, series), layout.row_count(file, series)
    file[series.sums].resize(count, axis=0)
    for piece in contents.series_pieces(file, series, names, count):
        file[series.sums][piece] = contents.read_rows(file, series, names, piece).sums()


@contextmanager
def _editing(path: Path) -> Iterator[h5py.File]:
    """Open a file as its only writer. Unless it was repacked, all changes are kept or none."""
    with ExitStack() as stack:
        with opening(path):
            stack.callback(WriterLock(path.resolve()).release)
            fd = os.open(path, os.O_RDWR)
        stack.callback(os.close, fd)
        try:
            try:
                file = CommitFile(fd)
            except NotWritableError:
                yield stack.enter_context(h5py.File(path, "r+", locking=False))
                return
            stack.callback(file.close)
            yield file.hdf5
            with opening(path):
                file.commit(last=True)
        except HDF5_ERRORS as error:
            raise error if isinstance(error, SwarmError) else damaged(path, error) from None
