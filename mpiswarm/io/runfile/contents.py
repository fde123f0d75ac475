"""Checked reads of the parts of a run file. Each is brief enough to fit between two commits of a live run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiswarm.frame import IntArray
from mpiswarm.io.runfile import checksums, layout
from mpiswarm.io.runfile.checksums import BLOCK_ROWS, Sums
from mpiswarm.io.runfile.failures import Mismatch
from mpiswarm.io.runfile.layout import SWARM, Place, Series
from mpiswarm.io.runfile.parameters import Parameters

_PIECE_ROWS = 2**18
_PIECE_BYTES = 2**23
_REALS = (h5py.h5t.IEEE_F64LE, h5py.h5t.IEEE_F32LE)
_INTEGERS = (h5py.h5t.STD_I64LE, h5py.h5t.STD_I32LE)


@dataclass(frozen=True)
class Rows:
    """Some rows of a series."""

    step: IntArray
    time: NDArray[np.float64]
    values: dict[str, NDArray[Any]]

    def sums(self) -> Sums:
        """Return the checksum that each row should have."""
        return checksums.of_samples(self.step, self.time, self.values)


def check_dataset(file: h5py.File, name: str, shape: tuple[int | None, ...] | None = None) -> None:
    """Refuse a dataset that is missing, or not of numbers and of `shape`, in which None is any length."""
    if name not in file or not isinstance(dataset := file[name], h5py.Dataset):
        raise ValueError(f"the dataset {name} is missing")
    # HDF5 can crash converting a garbled type, and the checksums cover the bits, not what they stand for.
    if dataset.id.get_type() not in _types(name):
        raise ValueError(f"the dataset {name} holds the wrong type of number")
    if shape and (
        dataset.ndim != len(shape)
        or any(a not in (b, None) for a, b in zip(shape, dataset.shape, strict=True))
    ):
        raise ValueError(f"{name} has shape {dataset.shape}, which does not go with its configuration")


def check_layout(file: h5py.File, parameters: Parameters) -> None:
    """Refuse a file that lacks a dataset which its configuration calls for."""
    system, track = parameters.config.system, parameters.config.output.track
    n, blocks = system.count, checksums.block_count(system.count)
    shapes: dict[str, tuple[int | None, ...]] = {}
    for series in (SWARM, *layout.sampled(parameters.config)):
        shapes |= dict.fromkeys((series.step, series.time, *map(series.value, series.first)), (None,))
        shapes |= {series.sums: (None,)} if parameters.has_checksums else {}
    for (name, shape), slot in zip(layout.SHAPES.items(), layout.SLOTS, strict=True):
        shapes[SWARM.value(name)] = shapes[slot] = (None, n, *shape)
        shapes |= {layout.TRACKED.value(name): (None, track, *shape)} if track else {}
    if parameters.has_checksums:
        shapes |= {SWARM.sums: (None, 1 + blocks), layout.SLOT_SUMS: (2, 1 + blocks)}
    if system.species:
        shapes |= {layout.SPECIES: (n,), layout.SPECIES_SUMS: (blocks,)}
        shapes |= {layout.TRACKED_SPECIES: (track,)} if track else {}
    for name, expected in shapes.items():
        check_dataset(file, name, expected)


def check_lengths(file: h5py.File, series: Series, has_checksums: bool) -> None:
    """Refuse a series that has lost rows, which would otherwise pass for a shorter one."""
    names = [series.time, *map(series.value, layout.element_names(file, series))]
    count = len(file[series.step])
    for name in [*names, series.sums] if has_checksums else names:
        check_dataset(file, name)
        # The h5py-mpio writer commits the room for a frame before the frame.
        if not count <= len(file[name]) <= count + (name in layout.FRAMES):
            raise Mismatch(f"the lengths differ: {name} has {len(file[name])} rows for {count} steps")


def frame_steps(file: h5py.File, parameters: Parameters) -> IntArray:
    """Return the step of each frame. Where step and time disagree, the copy with the checksums decides."""
    count = layout.row_count(file, SWARM)
    steps: IntArray = file[SWARM.step][:count]
    if parameters.has_checksums:
        doubtful = steps * parameters.config.run.dt != file[SWARM.time][:count]
        doubtful[1:] |= steps[1:] == 0
        for index in np.flatnonzero(doubtful[: len(file[SWARM.sums])]):
            steps[index] = file[SWARM.sums][index, :1].astype(np.int64)[0]
    return steps


def pieces(rows: range) -> Iterator[tuple[int, range]]:
    """Divide `rows` into ranges of bounded span, and yield each with its place among them."""
    apart = abs(rows.step) > 2 * BLOCK_ROWS  # Then the blocks in between need no reading.
    length = 1 if apart else max(1, _PIECE_ROWS // abs(rows.step))
    for start in range(0, len(rows), length):
        yield start, rows[start : start + length]


def whole_blocks(rows: range) -> tuple[slice, slice]:
    """Return the rows of the blocks that hold `rows`, and the slice that picks `rows` from those."""
    low, high = sorted((rows[0], rows[-1]))
    first = low - low % BLOCK_ROWS
    return slice(first, high - high % BLOCK_ROWS + BLOCK_ROWS), slice(
        rows[0] - first, None if rows.stop < first else rows.stop - first, rows.step
    )


def state_sums(file: h5py.File, place: Place, fields: Sequence[NDArray[Any]]) -> Sums:
    """Return the step and the checksums that whole blocks of a state should have."""
    sums = np.zeros(checksums.block_count(len(fields[0])), np.uint64)
    checksums.add_state(sums, 0, fields)
    if place.datasets == layout.SLOTS:
        return layout.sums_row(place, 0.0, sums)
    stated = Place(place.datasets, place.index, int(file[SWARM.step][place.index]))
    return layout.sums_row(stated, file[SWARM.time][place.index], sums)


def read_fields(file: h5py.File, place: Place, rows: range, checked: bool) -> list[NDArray[Any]]:
    """Return position, angle and image of some rows, as they are stored."""
    # HDF5 would make one system call for each row of a strided selection.
    span, chosen = whole_blocks(rows)
    fields = [file[name][place.index, span] for name in place.datasets]
    if checked:
        found, block = state_sums(file, place, fields), span.start // BLOCK_ROWS
        stored = file[place.sums][place.index]
        if stored[0] != found[0] or int(found[0]) != place.step:
            raise Mismatch("its step is not the one stored with its checksums")
        _compare(stored[1 + block : block + len(found)], found[1:], span.start, len(fields[0]))
    return [field[chosen] for field in fields]


def species_sums(species: NDArray[Any]) -> Sums:
    """Return the checksums that whole blocks of species numbers should have."""
    sums = np.ones(checksums.block_count(len(species)), np.uint64)
    checksums.add_rows(sums, "species", 0, species)
    return sums


def read_species(file: h5py.File, rows: range) -> IntArray:
    """Return the species numbers of some rows."""
    span, chosen = whole_blocks(rows)
    species: IntArray = file[layout.SPECIES][span]
    stored = file[layout.SPECIES_SUMS][span.start // BLOCK_ROWS : span.stop // BLOCK_ROWS]
    _compare(stored, species_sums(species), span.start, len(species))
    return species[chosen]


def series_pieces(file: h5py.File, series: Series, names: Sequence[str], count: int) -> list[slice]:
    """Divide the first `count` rows of a series into pieces of bounded size. There is at least one."""
    for name in names:
        check_dataset(file, series.value(name))
    count = min(count, layout.row_count(file, series))
    row = 8 * sum(int(np.prod(file[series.value(name)].shape[1:])) for name in names)
    if row > 1000 * file.id.get_filesize() + 2**20:
        raise ValueError(f"the rows of {series.group} are larger than the file")
    length = max(1, _PIECE_BYTES // row)
    return [slice(start, min(start + length, count)) for start in range(0, max(count, 1), length)]


def read_rows(file: h5py.File, series: Series, names: Sequence[str], rows: slice) -> Rows:
    """Return some rows of the elements `names`, unchecked."""
    values = {name: file[series.value(name)][rows] for name in names}
    for name, column in values.items():
        if len(column) != rows.stop - rows.start:
            raise ValueError(f"{series.value(name)} is shorter than its steps")
    return Rows(file[series.step][rows], file[series.time][rows], values)


def _types(name: str) -> tuple[h5py.h5t.TypeID, ...]:
    if name.startswith("checksums/"):
        return (h5py.h5t.STD_U64LE,)
    of_particles = not name.startswith("observables/") and name.endswith(
        ("/species", "/image", "/image/value")
    )
    return _INTEGERS if of_particles or name.endswith("/step") else _REALS


def _compare(stored: Sums, found: Sums, first: int, count: int) -> None:
    if len(wrong := np.flatnonzero(stored != found)):
        low, high = first + wrong[0] * BLOCK_ROWS, first + min((wrong[-1] + 1) * BLOCK_ROWS, count) - 1
        raise Mismatch(f"particles {low} to {high} do not match their checksum")
