"""What lies where in a run file: H5MD 1.1, with our groups `parameters`, `restart` and `checksums`."""

import getpass
import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiswarm._version import __version__
from mpiswarm.config import Config
from mpiswarm.frame import FIELDS, ORDERS
from mpiswarm.io.runfile import checksums

FORMAT_VERSION = 2
SIGNATURE = b"\x89HDF\r\n\x1a\n"

SHAPES = {name: shape for name, (_, shape) in FIELDS.items()}
"""What is stored of each particle in every frame, and its shape."""


@dataclass(frozen=True)
class Series:
    """Elements of `group` that have a row for each instant, and share one `step`, `time` and checksum."""

    group: str
    first: tuple[str, ...]
    """The elements that it always has."""
    sums: str

    @property
    def step(self) -> str:
        """The dataset of the steps. Its length is the number of whole rows."""
        return f"{self.group}/{self.first[0]}/step"

    @property
    def time(self) -> str:
        """The dataset of the times."""
        return f"{self.group}/{self.first[0]}/time"

    def value(self, name: str) -> str:
        """Return the dataset of an element's values."""
        return f"{self.group}/{name}/value"


SWARM = Series("particles/swarm", tuple(FIELDS), "checksums/frames")
TRACKED = Series("particles/tracked", tuple(FIELDS), "checksums/tracked")
SAMPLES = Series("observables", ORDERS, "checksums/samples")

FRAMES = tuple(map(SWARM.value, FIELDS))
SLOTS = tuple(f"restart/{name}" for name in FIELDS)
SLOT_SUMS = "checksums/restart"
SPECIES, TRACKED_SPECIES = f"{SWARM.group}/species", f"{TRACKED.group}/species"
SPECIES_SUMS = "checksums/species"
EDGES = f"{SWARM.group}/box/edges"
COMMIT, IDENTITY = "restart/commit", "restart/identity"

_CHUNK_ROWS = 2**18
_SERIES_CHUNK = 256
_SERIES_CHUNK_NUMBERS = 2**13


@dataclass(frozen=True)
class Place:
    """Where a state is stored: the datasets of position, angle and image, and the index into them."""

    datasets: tuple[str, ...]
    index: int
    step: int

    @property
    def sums(self) -> str:
        """The dataset whose row `index` has the step, and then a checksum for each block of particles."""
        return SLOT_SUMS if self.datasets == SLOTS else SWARM.sums

    def __str__(self) -> str:
        name = "the restart point" if self.datasets == SLOTS else f"frame {self.index}"
        return f"{name} (step {self.step})"


@dataclass(frozen=True)
class RunState:
    """How far the run has come. `restart` is the valid slot; `provisional` speaks of the last frame."""

    finished: bool = False
    provisional: bool = False
    restart: Place | None = None


def sampled(config: Config) -> tuple[Series, ...]:
    """Return the series that have a row for each sample."""
    return (SAMPLES, TRACKED) if config.output.track else (SAMPLES,)


def chunk_rows(n: int) -> int:
    """Return the particles in one chunk: chunks are equal and bounded, and none spans two frames."""
    return -(-n // -(-n // _CHUNK_ROWS))


def field_types(precision: str) -> tuple[np.dtype[Any], ...]:
    """Return the stored types of position, angle and image."""
    real = np.dtype(precision).newbyteorder("<")
    return real, real, np.dtype("<i4")


def create(file: h5py.File, config: Config) -> None:
    """Lay out a run without parameters, frames or samples in an empty file."""
    n, track = config.system.count, config.output.track
    # These come first and nameless, so that their headers share the file's first page: one write to that
    # page then changes all their lengths at once. Any other dataset grows before that write.
    growing = dict(zip(FRAMES, _states(file, n, config.output.precision), strict=True))
    for name in (SWARM.time, SAMPLES.time, *map(SAMPLES.value, ORDERS)):
        growing[name] = series_dataset(file, (), "<f8")
    every_series = (SWARM, *sampled(config))
    growing.update({series.step: series_dataset(file, (), "<i8") for series in every_series})
    file.attrs["finished"] = np.int8(0)

    growing.update(zip(SLOTS, _states(file, n, "float64"), strict=True))
    growing[SWARM.sums] = series_dataset(file, (1 + checksums.block_count(n),), "<u8", rows=32)
    growing.update({series.sums: series_dataset(file, (), "<u8") for series in every_series[1:]})
    if track:
        growing[TRACKED.time] = series_dataset(file, (), "<f8")
        for (name, shape), dtype in zip(SHAPES.items(), field_types("float64"), strict=True):
            growing[TRACKED.value(name)] = series_dataset(file, (track, *shape), dtype)
    for name, dataset in growing.items():
        file[name] = dataset
    for series in every_series:
        for name in series.first[1:]:
            for link, target in (("step", series.step), ("time", series.time)):
                file[f"{series.group}/{name}/{link}"] = growing[target]
    _describe(file, config)


def series_dataset(
    file: h5py.File, shape: tuple[int, ...], dtype: Any, *, rows: int = _SERIES_CHUNK, gaps: bool = False
) -> h5py.Dataset:
    """Return a nameless, empty dataset for rows of `shape`. With `gaps`, rows never written read as NaN."""
    chunk = list(shape)
    for axis in range(len(chunk)):
        chunk[axis] = max(1, min(chunk[axis], 2 * _CHUNK_ROWS // math.prod(chunk[axis + 1 :])))
    rows = max(1, min(rows, _SERIES_CHUNK_NUMBERS // math.prod(chunk)))
    return _growing(file, shape, (rows, *chunk), dtype, gaps=gaps)


def relink(file: h5py.File, name: str, group: h5py.Group) -> None:
    """Put a whole, nameless `group` at the top of the file. On the disk, that changes one address."""
    if name in file:
        del file[name]
    file[name] = group


def format_version(file: h5py.File) -> int | None:
    """Return the format version, or None for a file that another program wrote."""
    if "h5md/creator" not in file or as_string(file["h5md/creator"].attrs.get("name", b"")) != "mpiswarm":
        return None
    # The analysis signs its files too.
    return (
        int(file["parameters"].attrs["format_version"]) if "restart" in file or "particles" in file else None
    )


def element_names(file: h5py.File, series: Series) -> tuple[str, ...]:
    """Return the elements that the run has stored, without any that a user has added."""
    others = as_string(file[series.group].attrs.get("others", b"")) if series == SAMPLES else ""
    return (*series.first, *others.splitlines())


def row_count(file: h5py.File, series: Series) -> int:
    """Return the number of whole frames or samples."""
    return min(len(file[name]) for name in (series.step, series.time, *map(series.value, series.first)))


def read_status(file: h5py.File) -> RunState:
    """Return how far the run has come."""
    restart = file["restart"].attrs
    step, slot = int(restart["step"]), int(restart["slot"]) & 1
    place = Place(SLOTS, slot, step) if step >= 0 else None
    return RunState(bool(file.attrs["finished"]), bool(restart["provisional"]), place)


def write_status(file: h5py.File, status: RunState) -> None:
    """Store how far the run has come, in place."""
    restart = file["restart"].attrs
    file.attrs.modify("finished", np.int8(status.finished))
    restart.modify("provisional", np.int8(status.provisional))
    restart.modify("step", status.restart.step if status.restart else -1)
    restart.modify("slot", status.restart.index if status.restart else 0)


def sums_row(place: Place, time: float, sums: checksums.Sums) -> checksums.Sums:
    """Return the row of `place.sums` for a state whose blocks add up to `sums`."""
    instant = checksums.of_instants(place.step, 0.0 if place.datasets == SLOTS else time)
    return np.concatenate([np.array([place.step], "<i8").view("<u8"), sums + instant])


def as_stored(text: str) -> NDArray[np.bytes_]:
    """Return a fixed-length string, as H5MD demands."""
    data = text.encode("utf-8", "surrogateescape")
    return np.array(data, dtype=h5py.string_dtype("ascii" if text.isascii() else "utf-8", max(len(data), 1)))


def as_string(value: object) -> str:
    """Return the text of a stored string."""
    return value.decode("utf-8", "surrogateescape") if isinstance(value, bytes) else str(value)


def _describe(file: h5py.File, config: Config) -> None:
    """Add what has a fixed size."""
    n, track, names = config.system.count, config.output.track, config.system.species_names
    file[COMMIT] = np.zeros(3, dtype="<u8")
    file[IDENTITY] = as_stored(secrets.token_hex(16))
    file["restart"].attrs.update(step=np.int64(-1), slot=np.int8(0), provisional=np.int8(0))
    file[SLOT_SUMS] = np.full((2, 1 + checksums.block_count(n)), -1, "<i8").view("<u8")
    box = file.create_group(f"{SWARM.group}/box")
    box.attrs.update(dimension=np.int32(2), boundary=np.array([b"periodic"] * 2))
    box["edges"] = np.array(config.system.edges)
    if track:
        file[f"{TRACKED.group}/box"] = box
    file.create_group("h5md").attrs["version"] = np.array([1, 1], dtype=np.int32)
    file.create_group("h5md/author").attrs["name"] = as_stored(_user())
    file.create_group("h5md/creator").attrs.update(name=as_stored("mpiswarm"), version=as_stored(__version__))
    lengths: Mapping[str, int] = {SPECIES: n, TRACKED_SPECIES: track} if names else {}
    for name in filter(lengths.get, lengths):
        file[name] = _dataset(file, h5py.h5s.create_simple((lengths[name],)), "<i4", _unfilled())
        file[name].attrs["names"] = np.array([text.encode() for text in names])


def _states(file: h5py.File, n: int, precision: str) -> list[h5py.Dataset]:
    return [
        _growing(file, (n, *shape), (1, chunk_rows(n), *shape), dtype)
        for shape, dtype in zip(SHAPES.values(), field_types(precision), strict=True)
    ]


def _growing(
    file: h5py.File, shape: tuple[int, ...], chunks: tuple[int, ...], dtype: Any, *, gaps: bool = False
) -> h5py.Dataset:
    settings = _unfilled()
    settings.set_chunk(chunks)
    if gaps:
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_INCR)
        settings.set_fill_time(h5py.h5d.FILL_TIME_IFSET)
        settings.set_fill_value(np.array(np.nan))
    return _dataset(file, h5py.h5s.create_simple((0, *shape), (h5py.h5s.UNLIMITED, *shape)), dtype, settings)


def _unfilled() -> h5py.h5p.PropDCID:
    """Return settings under which HDF5 reserves room and writes nothing there, leaving that to the ranks."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    settings.set_obj_track_times(False)
    return settings


def _dataset(
    file: h5py.File, space: h5py.h5s.SpaceID, dtype: Any, settings: h5py.h5p.PropDCID
) -> h5py.Dataset:
    return h5py.Dataset(h5py.h5d.create(file.id, None, h5py.h5t.py_create(np.dtype(dtype)), space, settings))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container may run under a user id that has no name.
        return "unknown"
